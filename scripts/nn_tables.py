"""Checks the readers of NN tables on others' files, which the repository does not hold.

FOLDER has some of the archives named below, or the folders that they unpack to. The expected deuterons are eigenvalues
on the tables' own meshes, and the tritons come from tables that the potentials' own routines made.
"""

import argparse
import sys
from pathlib import Path

import tnf_hpc
from tnf_hpc.api.potentials import potential_named
from tnf_hpc.nn.potential import deuteron_d_state, deuteron_energy

KINETIC = 41.47106
# The deuteron in MeV, its D state in percent, and the triton at jmax 6 where the tables have its waves.
EXPECTED = {
    "EM500": (-2.22458, 4.514, -7.8536),
    "EMN-N2LO-450": (-2.22458, 3.953, -8.3444),
    "EMN-N3LO-450": (-2.22458, 4.454, -7.9790),
    "EMN-N3LO-500": (-2.22457, 4.146, -8.0910),
    "SMS-N4LOplus-450": (-2.22326, 4.587, -8.1428),
    "SMS-N4LOplus-500": (-2.22326, 5.012, -8.0015),
    "darmstadt-sample:50": (-2.22457, 3.416, None),
    "darmstadt-sample:1.8": (-2.22457, 2.390, None),
}
TOLERANCES = (5e-5, 2e-3, 3e-4)


def measured(nn, with_nuclei):
    potential = potential_named(nn, Path(), KINETIC, lambda message: print("WARNING:", message, file=sys.stderr))
    nuclei = [tnf_hpc.triton(nn=nn, jmax=6, hbar2_over_m=KINETIC, nucleus=x) for x in ("3H", "3He") if with_nuclei]
    return [deuteron_energy(potential), deuteron_d_state(potential), *(nucleus.energy for nucleus in nuclei)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    folder, checked, failed = parser.parse_args().folder, 0, []
    print("| tables | deuteron (MeV) | P(D) (%) | ³H (MeV) | ³He (MeV) |\n" + "| --- " * 5 + "|")
    for name, expected in EXPECTED.items():
        stem, colon, choice = name.partition(":")
        paths = [path for ending in (".tar.xz", ".zip", "") if (path := folder / (stem + ending)).exists()]
        if not paths:
            print(f"{folder} has no {stem}", file=sys.stderr)
            continue
        values = measured(f"{paths[0]}{colon}{choice}", expected[2])
        cells = [f"{value:.{digits}f}" for value, digits in zip(values, (5, 3, 4, 4), strict=False)]
        print(f"| {name} |", " | ".join([*cells, "", ""][:4]).replace("-", "−"), "|", flush=True)
        checked += 1
        if any(abs(x - y) > limit for x, y, limit in zip(values, expected, TOLERANCES, strict=False)):
            failed.append(name)
    print(f"\n{checked} checked, {len(failed)} off: {', '.join(failed) or 'none'}")
    return failed or not checked


if __name__ == "__main__":
    sys.exit(bool(main()))
