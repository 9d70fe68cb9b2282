"""The published tritons of the chiral forces; docs/chiral.md has the tables.

FOLDER holds the NN tables named below, as archives or folders. The repository does not hold them.
"""

import argparse
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import tnf_hpc
from tnf_hpc.forces.models import MODELS

KINETIC = 41.47106
CONFIGS = Path(__file__).resolve().parent.parent / "configs"
# E(³H), ⟨V3N⟩ and E(³He) in MeV, from Phys. Rev. C 106, 064002, table I.
SMS = {450: (-8.483, -0.460, -7.740), 500: (-8.484, -0.672, -7.744)}
TRITON, ALLOWED = -8.482, 0.010


def tables(folder, name):
    return next(str(path) for ending in (".tar.xz", ".zip", "") if (path := folder / (name + ending)).exists())


def configuration(force, end):
    grids = {"p": {"n": 20, "max": end, "mid": 1.8}, "q": {"n": 20, "max": end * 1.15, "mid": 1.8}}
    basis = {"J": "1/2", "parity": "+", "T": "both", "jmax": 5}
    return {"force": force, "operator": "V(1+P)", "basis": basis, "grids": grids, "tolerance": 3e-4}


def row(name, *cells):
    print(f"| {name} |", " | ".join(cells).replace("-", "−"), "|", flush=True)


def sms(folder):
    for cutoff, published in SMS.items():
        for constants in ({}, {"f_pi": 92.2}):
            force = configuration({"model": f"sms-{cutoff}", "constants": constants}, 7)
            nn = tables(folder, f"SMS-N4LOplus-{cutoff}")
            triton, helium = (tnf_hpc.triton(force, nn=nn, hbar2_over_m=KINETIC, nucleus=x) for x in ("3H", "3He"))
            ours = triton.energy, triton.three_body, helium.energy
            row(
                f"sms-{cutoff} {constants or ''}", *(f"{x:.4f} ({y:.3f})" for x, y in zip(ours, published, strict=True))
            )
            yield from (triton.energy - published[0], helium.energy - published[2]) if not constants else ()


def n3lo(folder):
    for cutoff in (450, 500):
        with tempfile.TemporaryDirectory() as temporary:
            file, scale = Path(temporary, "n3lo.h5"), cutoff / 450
            settings = [f"force={{model: emn-n3lo-{cutoff}-a}}", "output.split_terms=true"]
            settings += [f"grids.p.max={3.2 * scale}", f"grids.q.max={3.7 * scale}"]
            command = [sys.executable, "-m", "tnf_hpc", "run", CONFIGS / "n3lo.yaml", "-o", file]
            subprocess.run([*command, *(f"--set={x}" for x in settings)], check=True)
            for name in (f"emn-n3lo-{cutoff}-{letter}" for letter in "abc"):
                constants = {key: MODELS[name].constants[key] for key in ("cD", "cE")}
                nn = tables(folder, f"EMN-N3LO-{cutoff}")
                result = tnf_hpc.triton(file, nn=nn, hbar2_over_m=KINETIC, constants=constants)
                terms = ", ".join(f"{term} {value:.3f}" for term, value in result.terms.items())
                row(name, f"{result.energy:.4f}", f"{result.three_body:.3f}", terms)
                yield result.energy - TRITON


def em500(folder):
    """No energy is published for these, so none is checked."""
    for name in ("nogga-a", "nogga-b", "em500-local-500", "em500-lnl"):
        for constants in ({}, {"f_pi": 92.2}):
            force = configuration({"model": name, "constants": constants}, 5)
            result = tnf_hpc.triton(force, nn=tables(folder, "EM500"), hbar2_over_m=KINETIC)
            row(f"{name} {constants or ''}", f"{result.energy:.4f}")
    return []


def main():
    sections = {section.__name__: section for section in (sms, n3lo, em500)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"default: all of {', '.join(sections)}")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", ".*no T=3/2 block")
    misses = [abs(x) for name in arguments.sections or sections for x in sections[name](arguments.folder)]
    print(f"\n{len(misses)} energies checked; the worst is {1e3 * max(misses, default=0):.1f} keV off")
    return max(misses, default=0) > ALLOWED


if __name__ == "__main__":
    sys.exit(main())
