import os
import signal
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import METHODS, assert_same_values, command, compute, small, tnf, tnf_json, written
from kills import KINDS, survives
from processes import rank_pids, slow, start, wait_for_a_finished_unit, wait_for_work

from tnf_hpc import InputError, ResultFile
from tnf_hpc.storage import journal

RESULT = Path("job.h5")


def stopped_early(job):
    tnf("run", written(job), "--set", "resources.wall_time=0.001 s", status=75)
    return RESULT


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_random_kills_change_no_value(kind):
    assert survives(kind, 6) >= 1


@pytest.mark.parametrize(
    ("method", "number"),
    [("recoupling", signal.SIGTERM), ("direct", signal.SIGUSR1)],
)
@pytest.mark.long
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


def flip_a_bit(path, offset):
    with open(path, "r+b") as file:
        file.seek(offset)
        byte = file.read(1)[0]
        file.seek(offset)
        file.write(bytes([byte ^ 0x20]))


@pytest.mark.parametrize("method", ["direct", pytest.param("recoupling", marks=pytest.mark.long)])
def test_a_damaged_work_file_is_computed_again(method):
    stopped_early(small(method=method))
    stored = np.flatnonzero(np.fromfile("job.h5.work", np.uint8)[200:])
    flip_a_bit("job.h5.work", 200 + int(stored[20]))
    assert "failed its checksum" in tnf("run", "job.yaml").stderr
    assert_same_values(RESULT, compute(small(method=method)))


def test_damaged_rows_of_an_unfinished_file_are_computed_again():
    job = small(method="direct", operator="V")
    with h5py.File(stopped_early(job)) as file:
        group = file["blocks/J1p_T1"]
        matrix, row = group["unfinished/matrix"], np.flatnonzero(group["checksums"][:])[0]
        offset = matrix.id.get_offset() + int(row) * matrix[0, 0, 0].nbytes + 7
    flip_a_bit(RESULT, offset)
    assert "failed its checksum" in tnf("run", "job.yaml").stderr
    assert_same_values(RESULT, compute(job))


def test_a_file_that_is_open_for_writing_is_refused_and_survives():
    job = small(method="direct", operator="V")
    with h5py.File(stopped_early(job), "a"):
        assert "open for writing in another program" in tnf("run", "job.yaml", status=1).stderr
    tnf("run", "job.yaml")
    assert_same_values(RESULT, compute(job))


def test_a_limit_on_file_sizes_is_one_line_before_any_work():
    job = written(small(method="direct", operator="V", grids={k: {"n": 20, "max": 3} for k in "pq"}))
    done = subprocess.run(
        ["sh", "-c", 'ulimit -f 10000; exec "$@"', "sh", *command("run", job)], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "ulimit -f" in done.stderr
    assert not list(Path().glob("job.h5*"))
