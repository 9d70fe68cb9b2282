import csv
import json
import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import h5py
import numpy as np

from tnf_hpc.basis.channels import BlockBasis, Channel
from tnf_hpc.config.load import load
from tnf_hpc.forces.n3lo import TOPOLOGIES
from tnf_hpc.methods.direct.elements import Momenta
from tnf_hpc.parallel.world import World
from tnf_hpc.runs.matrix import run

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parent.parent
CONFIGS = ROOT / "configs"
OPERATORS = ["V", "V(1+P)", "(1+P)V(1+P)"]
METHODS = ["recoupling", "direct"]
MPIEXEC = os.environ.get("TNF_TEST_MPIEXEC", shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec")
TNF = [sys.executable, "-m", "tnf_hpc"]


def small(**changes):
    """A configuration of a fraction of a second."""
    return {
        "force": {"model": "tm"},
        "operator": "V(1+P)",
        "basis": {"J": "1/2", "parity": "+", "T": "1/2", "jmax": 1},
        "grids": {"p": {"n": 4, "max": 1.5}, "q": {"n": 3, "max": 1.5}},
        "inner": {"jmax": 3, "p": {"n": 7}, "q": {"n": 6}, "nx": 8, "chebyshev": 12},
        "tolerance": 0.2,
    } | changes


def written(configuration, name="job.yaml"):
    Path(name).write_text(json.dumps(configuration))
    return name


def compute(configuration, name="result.h5"):
    """Runs a job in this process, and returns its file."""
    loaded = load(configuration)
    run(World(), loaded.job, Path(name), loaded.resources, True, time.monotonic())
    return Path(name).absolute()


def command(*words, ranks=0):
    return [*([*MPIEXEC.split(), "-n", str(ranks)] if ranks else []), *TNF, *map(str, words)]


def tnf(*words, ranks=0, status=0, **environment):
    done = subprocess.run(
        command(*words, ranks=ranks), capture_output=True, text=True, timeout=240, env=os.environ | environment
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def tnf_json(*words):
    return json.loads(tnf(*words, "--json").stdout)


def matrices(path):
    """Every matrix of a file, read with nothing but h5py."""
    with h5py.File(path) as file:
        return [group["matrix"][:] for group in file["blocks"].values()]


def distance(values, expected):
    return abs(values - expected).max() / abs(expected).max()


def assert_same_values(path, other):
    for values, expected in zip(matrices(path), matrices(other), strict=True):
        assert distance(values, expected) < 1e-12


def force_section(name):
    """The `force` section for a name in the reference table."""
    model, _, term = name.partition(":")
    if model == "tm":
        return {"model": "tm", "constants": {other: 0 for other in "abcd" if term and other != term}}
    if model == "sms450":
        return {"model": "n2lo-sms", "cutoff": "450 MeV", "constants": {term: 1}}
    if model == "contact":
        return {"model": "n2lo", "constants": {f"c{term}": 1}}
    if model == "n3lo":
        term, changed, _ = term.partition("-beta9=0")
        term = term.replace("2pi", "two_pion").replace("1pi", "one_pion").replace("ring", "rings").replace("-", "_")
        return {
            "model": "n3lo",
            "constants": dict.fromkeys(TOPOLOGIES, 0) | {term: 1, "beta9": 0 if changed else -0.25},
        }
    regulator = {"local": {"cutoff": "500 MeV", "power": 2}} if "local" in model else None
    return {"model": "n2lo", "constants": {term: 1}, "regulator": regulator}


@dataclass
class Case:
    """The reference rows of one force, operator, block and set of momenta."""

    force: str
    operator: str
    block: BlockBasis
    momenta: Momenta
    bras: list
    kets: list
    values: np.ndarray

    def __str__(self):
        return f"{self.force}-{self.operator}-{self.block.name}-{self.momenta.p}"

    def error(self, elements):
        return np.linalg.norm(elements[self.bras, self.kets] - self.values) / np.linalg.norm(self.values)

    def configuration(self, **changes):
        b, m = self.block, self.momenta
        return {
            "force": force_section(self.force),
            "operator": self.operator,
            "basis": {"J": b.two_J / 2, "parity": b.parity, "T": b.two_T / 2, "jmax": b.jmax},
            "grids": {"p": sorted({m.p, m.p_ket}), "q": sorted({m.q, m.q_ket})},
        } | changes

    def error_of_file(self, path):
        m = self.momenta
        index = [int(a > b) for a, b in ((m.p, m.p_ket), (m.q, m.q_ket), (m.p_ket, m.p), (m.q_ket, m.q))]
        return self.error(matrices(path)[0][:, index[0], index[1], :, index[2], index[3]])


def table(name):
    return list(csv.DictReader((DATA / f"{name}.csv").read_text().splitlines()))


@cache
def reference_cases(name="elements"):
    groups = {}
    for row in list(csv.reader((DATA / f"{name}.csv").read_text().splitlines()))[1:]:
        groups.setdefault(tuple(row[:9]), []).append(row)
    cases = []
    for key, rows in groups.items():
        bras, kets = ([Channel(*map(int, row[first : first + 6])) for row in rows] for first in (9, 15))
        block = BlockBasis(*map(int, key[2:5]), max(channel.j for channel in bras + kets))
        indices = ([block.channels.index(channel) for channel in each] for each in (bras, kets))
        values = np.array([float(row[21]) for row in rows])
        cases.append(Case(key[0], key[1], block, Momenta(*map(float, key[5:])), *indices, values))
    return cases
