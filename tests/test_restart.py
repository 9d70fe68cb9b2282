import os
import random
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import METHODS, assert_same_values, command, compute, small, tnf, tnf_json, written

from tnf_hpc import InputError, ResultFile
from tnf_hpc.storage import journal

RESULT = Path("job.h5")


def slow(method):
    """One block that takes a second or two."""
    n = 8 if method == "recoupling" else 16
    return small(
        method=method,
        basis={"J": "3/2", "parity": "+", "T": "1/2", "jmax": 2},
        grids={"p": {"n": 7, "max": 3}, "q": {"n": 7, "max": 3}},
        inner={"jmax": 5 if method == "recoupling" else 9, "p": {"n": n}, "q": {"n": n}, "nx": 10, "chebyshev": 28},
    )


def start(ranks, *words):
    return subprocess.Popen(
        command("run", "job.yaml", *words, ranks=ranks), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )


def wait_for_work(process):
    while "units on" not in (line := process.stderr.readline()):
        assert line
    return int(line.split()[0])


def wait_for_a_finished_unit(process):
    """The reference elements come first."""
    while process.poll() is None:
        with h5py.File(RESULT, locking=False) as file:
            if not np.isnan(file["blocks/J3p_T1/reference"][:]).all():
                return
        time.sleep(0.01)


def family(pid):
    """A process of ours and all its descendants, parents first."""
    try:
        children = [
            int(x) for task in Path(f"/proc/{pid}/task").iterdir() for x in (task / "children").read_text().split()
        ]
    except OSError:
        return []
    return [pid, *(member for child in children for member in family(child))]


def rank_pids(process):
    return [pid for pid in family(process.pid) if len(family(pid)) == 1]


def kill(pids):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


def stopped_early(job):
    tnf("run", written(job), "--set", "resources.wall_time=0.001 s", status=75)
    return RESULT


@pytest.mark.long
@pytest.mark.parametrize("method", METHODS)
def test_twenty_kills_change_no_value(method):
    expected, chance = compute(slow(method)), random.Random(method)
    written(slow(method))
    began = time.monotonic()
    tnf("run", "job.yaml", "-o", "timed.h5", ranks=2)
    span, kills = time.monotonic() - began, 0
    while kills < 20:
        process = start(chance.choice([1, 2, 3]), "--set=output.writer=" + chance.choice(["posix", "mpi-io"]))
        try:
            process.communicate(timeout=chance.uniform(0, 0.8) * span)
            assert process.returncode == 0
        except subprocess.TimeoutExpired:
            ranks = rank_pids(process)
            kill([chance.choice(ranks)] if ranks and chance.random() < 0.5 else family(process.pid))
            process.communicate(timeout=60)
            kills += 1
        if RESULT.exists() and not Path("job.h5.journal").exists():
            with h5py.File(RESULT, locking=False) as file:
                finished = "matrix" in file["blocks/J3p_T1"]
            if finished:
                assert_same_values(RESULT, expected)
                RESULT.unlink()
    tnf("run", "job.yaml", ranks=2)
    assert_same_values(RESULT, expected)
    assert tnf_json("verify", RESULT)["ok"]
    assert not list(Path().glob("job.h5.*"))


@pytest.mark.parametrize(("method", "number"), [("recoupling", signal.SIGTERM), ("direct", signal.SIGUSR1)])
def test_a_signal_to_one_rank_stops_all_and_keeps_the_work(method, number):
    expected = compute(slow(method))
    written(slow(method))
    process = start(2)
    total = wait_for_work(process)
    wait_for_a_finished_unit(process)
    os.kill(rank_pids(process)[-1], number)
    assert number.name in process.communicate(timeout=60)[1]
    assert process.returncode == 75
    process = start(3)
    assert 0 < wait_for_work(process) < total
    process.communicate(timeout=120)
    assert_same_values(RESULT, expected)


@pytest.mark.parametrize("method", METHODS)
def test_an_unfinished_file_passes_for_finished_nowhere_and_continues(method):
    path = stopped_early(small(method=method, operator="V"))
    with h5py.File(path) as file:
        assert "matrix" not in file["blocks/J1p_T1"]
    assert tnf_json("info", path)["finished"] is False
    assert "unfinished" in tnf("verify", path, status=1).stderr
    with ResultFile(path) as file, pytest.raises(InputError, match="unfinished"):
        file.block(0.5, 1, 0.5)
    Path("job.h5.work").unlink()
    tnf("run", "job.yaml", "--set", "resources.memory=1 GB", ranks=2)
    assert_same_values(path, compute(small(method=method, operator="V")))


def test_another_configuration_is_refused_by_name():
    before = stopped_early(small()).read_bytes()
    errors = tnf("run", "job.yaml", "--set", "force.constants.d=-0.7", status=2).stderr
    assert "force.constants.d is -0.753 in the file and -0.7 here" in errors
    assert RESULT.read_bytes() == before


def test_a_finished_file_is_replaced_only_on_request():
    before = compute(small(), "job.h5").read_bytes()
    assert "already finished" in tnf("run", written(small())).stderr
    assert "--overwrite" in tnf("run", "job.yaml", "--set", "operator=V", status=2).stderr
    assert RESULT.read_bytes() == before
    tnf("run", "job.yaml", "--set", "operator=V", "--overwrite")
    assert tnf_json("info", RESULT)["operator"] == "V"


@pytest.mark.long
def test_a_second_job_on_one_file_is_refused():
    expected = compute(slow("direct"))
    written(slow("direct"))
    process = start(0)
    wait_for_work(process)
    process.send_signal(signal.SIGSTOP)
    try:
        assert "another job is writing" in tnf("run", "job.yaml", "--overwrite", status=1).stderr
    finally:
        process.send_signal(signal.SIGCONT)
    process.communicate(timeout=120)
    assert_same_values(RESULT, expected)


def test_a_kill_while_the_metadata_changes_is_repaired(monkeypatch):
    def killed(path):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(journal, "replay", killed)
        compute(small(), "job.h5")
    assert Path("job.h5.journal").exists()
    assert "already finished" in tnf("run", written(small())).stderr
    assert_same_values(RESULT, compute(small()))


def test_too_little_disk_is_reported_before_anything_is_computed():
    huge = small(basis=small()["basis"] | {"jmax": 5}, grids={"p": {"n": 250, "max": 5}, "q": {"n": 250, "max": 5}})
    assert "too little disk space" in tnf("run", written(huge), status=1).stderr
    assert not RESULT.exists()


def test_too_little_memory_is_reported_before_anything_is_computed():
    assert "too little memory" in tnf("run", written(small()), status=1, SLURM_MEM_PER_NODE="100").stderr
    assert "resources.memory allows 50 MB" in tnf("run", "job.yaml", "--set", "resources.memory=50MB", status=2).stderr
    assert not RESULT.exists()
