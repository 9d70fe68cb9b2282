"""Reproduces the paper's table of triton binding energies (AV14 and Tucson-Melbourne) through files.

One file at jmax 5 serves every row, since a lower jmax is its leading part.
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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ranks", type=int, default=2)
    ranks = parser.parse_args().ranks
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


if __name__ == "__main__":
    sys.exit(int(main()))
