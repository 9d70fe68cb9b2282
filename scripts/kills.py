"""Kills jobs at random times, and checks that they continue to the values of an undisturbed run.

python scripts/kills.py COUNT [KIND ...]
"""

import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

import h5py
import numpy as np
from helpers import small, tnf, written
from processes import kill, launch, rank_pids, tree

KINDS = ["recoupling", "direct", "scattering"]


def _words(kind):
    if kind == "scattering":
        return ["scatter", "--nn", "av14", "--energy", 10, "--jmax", 1, "--max-J", "7/2", "--mesh", "20,10,14,7"]
    grid, inner = {"n": 6, "max": 3}, {"jmax": 5, "p": {"n": 8}, "q": {"n": 8}, "nx": 8, "chebyshev": 20}
    basis = {"J": "3/2", "parity": "both", "T": "1/2", "jmax": 2 if kind == "direct" else 1}
    return ["run", written(small(method=kind, basis=basis, grids={"p": grid, "q": grid}, inner=inner))]


def _values(path):
    found = []
    with h5py.File(path) as file:
        file.visititems(
            lambda name, x: found.append(x[:].ravel()) if name.endswith(("matrix", "elastic", "breakup")) else None
        )
    return np.concatenate(found)


def survives(kind, count):
    """How many jobs came to their end along so many kills, in the working folder."""
    words, chance, result = _words(kind), random.Random(kind), Path("killed.h5")
    tnf(*words, "-o", "expected.h5")  # compiles the kernels
    began = time.monotonic()
    tnf(*words, "-o", "expected.h5", "--overwrite", ranks=2)
    span, expected, kills, finished = time.monotonic() - began, _values("expected.h5"), 0, 0
    while kills < count or list(Path().glob("killed.h5*")):
        writer = ["--set=output.writer=" + chance.choice(["posix", "mpi-io"])] * (kind != "scattering")
        process = launch(*words, "-o", result, *writer, ranks=chance.choice([1, 2, 3]))
        try:
            errors = process.communicate(timeout=chance.uniform(0.1, 1) * span if kills < count else 200)[1]
        except subprocess.TimeoutExpired:
            ranks = rank_pids(process)
            kill([chance.choice(ranks)] if ranks and chance.random() < 0.5 else tree(process.pid))
            process.communicate(timeout=60)
            kills += 1
            continue
        assert process.returncode == 0, errors
        assert abs(_values(result) - expected).max() < 1e-12 * abs(expected).max()
        result.unlink()
        assert not list(Path().glob("killed.h5.*"))
        finished += 1
    return finished


if __name__ == "__main__":
    for name in sys.argv[2:] or KINDS:
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            print(
                f"{name}: {survives(name, int(sys.argv[1]))} jobs ended with the same values over {sys.argv[1]} kills",
                flush=True,
            )
