"""Compares the stored error with that of every element against a much finer run; docs/method.md has the result."""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

V, ONE, BOTH = "V", "V(1+P)", "(1+P)V(1+P)"
# The force, the operator, J, parity, T, jmax, the points and the end of both grids, and the tolerance.
CASES = [
    ("tm", ONE, "1/2", "+", "1/2", 1, 7, 7, 1e-3),
    ("tm", ONE, "1/2", "+", "1/2", 2, 12, 20, 3e-4),
    ("tm", BOTH, "3/2", "-", "1/2", 1, 11, 10, 1e-3),
    ("tm", ONE, "9/2", "+", "1/2", 1, 10, 5, 1e-3),
    ("tm", V, "7/2", "-", "1/2", 2, 10, 10, 1e-5),
    ("urbana-ix", ONE, "1/2", "+", "1/2", 2, 11, 10, 1e-3),
    ("urbana-ix", BOTH, "5/2", "+", "3/2", 2, 10, 20, 3e-3),
    ("urbana-ix", ONE, "7/2", "-", "1/2", 1, 9, 5, 1e-3),
    ("em500-local-500", ONE, "1/2", "-", "1/2", 2, 11, 10, 1e-3),
    ("em500-local-500", BOTH, "9/2", "-", "1/2", 1, 9, 5, 1e-3),
    ("em500-lnl", ONE, "3/2", "+", "1/2", 2, 10, 20, 1e-3),
    ("1.8/2.0", BOTH, "1/2", "+", "1/2", 3, 12, 5, 1e-4),
    ("n2losat", ONE, "5/2", "-", "1/2", 1, 10, 10, 1e-3),
]
RECOUPLING = {"method": "recoupling", "inner": {"jmax": 7, "p": {"n": 14}, "q": {"n": 14}}, "tolerance": 0.1}


def computed(configuration, folder):
    """The matrix, its stored error and worst corner, and its inner settings."""
    job, path = Path(folder, "job.yaml"), Path(folder, "job.h5")
    job.write_text(json.dumps(configuration))
    line = [sys.executable, "-m", "tnf_hpc", "run", job, "-o", path, "--overwrite"]
    subprocess.run(line, check=True, capture_output=True)
    with h5py.File(path) as file:
        (group,) = file["blocks"].values()
        return (
            group["matrix"][:],
            group.attrs["error"],
            group.attrs["error_at_corners"],
            json.loads(group.attrs["inner"]),
        )


def much_finer(inner):
    finer = {"chebyshev": inner["chebyshev"] * 3 // 2}
    if "jmax" in inner:
        points = {"n": inner["p"]["n"] * 3 // 2}
        finer |= {"jmax": inner["jmax"] + 6, "p": points, "q": points, "nx": inner["nx"] + 6, "interpolation": "even"}
    return finer


def true_errors(values, exact):
    squares, norms = ((x**2).sum(axis=(0, 3)) for x in (values - exact, exact))
    return np.sqrt(squares.sum() / norms.sum()), np.sqrt(squares / np.maximum(norms, norms.mean())).max()


def main():
    print("| block | method | tolerance | stored | true | true / stored | worst corner: stored | true |")
    for force, operator, J, parity, T, jmax, n, end, tolerance in [CASES[int(i)] for i in sys.argv[1:]] or CASES:
        job = {
            "force": {"model": force},
            "operator": operator,
            "basis": {"J": J, "parity": parity, "T": T, "jmax": jmax},
            "grids": {name: {"n": n, "max": end} for name in "pq"},
            "method": "direct",
            "tolerance": tolerance,
        }
        with tempfile.TemporaryDirectory() as folder:
            direct = computed(job, folder)
            exact = computed(job | {"inner": much_finer(direct[3])}, folder)[0]
            runs = [("direct", tolerance, direct), ("recoupling", "", computed(job | RECOUPLING, folder))]
        for method, asked, (values, error, corner, _) in runs:
            true, worst = true_errors(values, exact)
            print(
                f"| {force}, {operator}, {J}{parity}, T = {T}, up to {end} | {method} | {asked} | {error:.1e} "
                f"| {true:.1e} | {true / error:.2f} | {corner:.1e} | {worst:.1e} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
