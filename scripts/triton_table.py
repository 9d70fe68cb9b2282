"""Reproduces published tables of binding energies.

paper: the paper's tritons with AV14 and Tucson-Melbourne, through files. One file at jmax 5 serves every row, since a
lower jmax is its leading part.
nogga: ³H and ³He of Nogga, Kamada, Glöckle and Barrett, Phys. Rev. C 65, 054003, tables I and II, matrix-free.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from benchmark import MPIEXEC, PAPER, options

import tnf_hpc

PUBLISHED = {2: (7.58, 9.34, 9.51), 3: (7.67, 9.27, 9.25), 4: (7.68, 9.34, 9.36), 5: (7.69, 9.329, 9.324)}
TNF = [sys.executable, "-m", "tnf_hpc"]
OURS = ["method=direct", "inner=", "output.dtype=float32"]
# Each is (changes to configs/paper.yaml, the solver's mesh).
VARIANTS = {
    "ours": (
        [*OURS, "grids.p={n: 26, max: 14, mid: 2.5}", "grids.q={n: 22, max: 14, mid: 2}", "tolerance=5e-4"],
        "56,36,28",
    ),
    "coarser": (
        [*OURS, "grids.p={n: 22, max: 12, mid: 2.3}", "grids.q={n: 18, max: 12, mid: 1.8}", "tolerance=1e-3"],
        "48,32,24",
    ),
    "paper": ([], "48,32,24"),
}
# The NN potential, the force, the published ³H and ³He, and by how many MeV ours may differ.
NOGGA = {
    "AV18": ("av18", None, (-7.628, -6.917), 0.01),
    "AV18 + TM, 5.156 m_π": ("av18", {"model": "tm", "cutoff": "5.156 m_pi"}, (-8.478, -7.733), 0.01),
    "AV18 + TM′, 4.756 m_π": ("av18", {"model": "tm-prime", "cutoff": "4.756 m_pi"}, (-8.448, -7.706), 0.01),
    "AV18 + Urbana IX": ("av18", {"model": "urbana-ix"}, (-8.484, -7.739), 0.01),
    "CD-Bonn": ("cd-bonn", None, (-8.013, -7.288), 0.02),
    "CD-Bonn + TM, 4.784 m_π": ("cd-bonn", {"model": "tm", "cutoff": "4.784 m_pi"}, (-8.478, -7.735), 0.02),
}
NOGGA_SETTINGS = {
    "operator": "V(1+P)",
    "basis": {"J": "1/2", "parity": "+", "T": "both", "jmax": 6},
    "grids": {"p": {"n": 26, "max": 14, "mid": 2.5}, "q": {"n": 22, "max": 14, "mid": 2}},
    "inner": {"jmax": 9, "p": {"n": 30}, "q": {"n": 30}, "nx": 18},
}


def binding_energies(files, mesh):
    def solve(jmax):
        words = [*TNF, "triton", *files, "--nn", "av14", "--jmax", str(jmax), "--mesh", mesh, "--json"]
        return -json.loads(subprocess.check_output(words))["energy_mev"]

    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(solve, PUBLISHED))


def table(settings, mesh, file, ranks):
    columns = [binding_energies([], mesh)]
    for operator in ("V(1+P)", "V"):
        words = [*TNF, "run", PAPER, "-o", file, "--overwrite", *options([*settings, f"operator={operator}"])]
        subprocess.run([MPIEXEC, "-n", str(ranks), *words], check=True, stdout=sys.stderr)
        columns.append(binding_energies([file], mesh))
    return np.transpose(columns)


def noggas_table():
    print("| | ³H: published | ours | r_p | ³He: published | ours | r_p |\n" + "| --- " * 7 + "|")
    missed = False
    for name, (nn, force, published, tolerance) in NOGGA.items():
        cells = []
        for nucleus, energy in zip(("3H", "3He"), published, strict=True):
            configuration = force and NOGGA_SETTINGS | {"force": force}
            ours = tnf_hpc.triton(configuration, nn=nn, jmax=6, nucleus=nucleus, mass_difference=True)
            cells += [f"{energy:.3f}", f"{ours.energy:.4f}", f"{ours.radii['proton']:.3f}"]
            missed |= abs(ours.energy - energy) > tolerance
        print(f"| {name} |", " | ".join(cells).replace("-", "−"), "|", flush=True)
    return missed


def papers_table(ranks):
    with tempfile.TemporaryDirectory() as folder:
        results = {name: table(*variant, Path(folder, "force.h5"), ranks) for name, variant in VARIANTS.items()}
    print(
        "| jmax | NN: paper | ours | E⁽¹⁾: paper | ours | 16×16 | E⁽²⁾: paper | ours | 16×16 |\n" + "| --- " * 9 + "|"
    )
    for (jmax, published), ours, paper in zip(PUBLISHED.items(), results["ours"], results["paper"], strict=True):
        cells = [
            f"{x} | {y:.4f}" + f" | {z:.4f}" * (i > 0)
            for i, (x, y, z) in enumerate(zip(published, ours, paper, strict=True))
        ]
        print(f"| {jmax} |", " | ".join(cells), "|")
    off, change = (abs(results["ours"] - other).max() for other in (list(PUBLISHED.values()), results["coarser"]))
    print(
        f"\nLargest difference from the paper: {1e3 * off:.1f} keV. "
        f"Largest change on coarser grids: {1e3 * change:.2f} keV."
    )
    return off > 0.02 or change > 0.002


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", nargs="?", choices=["paper", "nogga"], default="paper")
    parser.add_argument("--ranks", type=int, default=2, help="for the paper's table")
    arguments = parser.parse_args()
    return noggas_table() if arguments.table == "nogga" else papers_table(arguments.ranks)


if __name__ == "__main__":
    sys.exit(int(main()))
