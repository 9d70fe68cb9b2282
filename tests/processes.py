"""Starts, watches and kills real jobs."""

import os
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from helpers import command, small


def slow(method):
    """One block that takes a second or two."""
    n = 8 if method == "recoupling" else 16
    return small(
        method=method,
        basis={"J": "3/2", "parity": "+", "T": "1/2", "jmax": 2},
        grids={"p": {"n": 7, "max": 3}, "q": {"n": 7, "max": 3}},
        inner={"jmax": 5 if method == "recoupling" else 9, "p": {"n": n}, "q": {"n": n}, "nx": 10, "chebyshev": 28},
    )


def launch(*words, ranks=0, **environment):
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "env": os.environ | environment}
    return subprocess.Popen(command(*words, ranks=ranks), text=True, **options)


def start(ranks, *words, **environment):
    return launch("run", "job.yaml", *words, ranks=ranks, **environment)


def wait_for_work(process):
    while "units on" not in (line := process.stderr.readline()):
        assert line
    return int(line.split()[0])


def wait_for_a_finished_unit(process, name="job.h5.work"):
    """The first units' marks follow the header of the work file."""
    while process.poll() is None and not any(Path(name).read_bytes()[64:68]):
        time.sleep(0.01)


def tree(pid):
    """A process of ours and all its descendants, parents first."""
    try:
        children = [
            int(x) for task in Path(f"/proc/{pid}/task").iterdir() for x in (task / "children").read_text().split()
        ]
    except OSError:
        return []
    return [pid, *(member for child in children for member in tree(child))]


def rank_pids(process):
    return [pid for pid in tree(process.pid) if len(tree(pid)) == 1]


def kill(pids):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
