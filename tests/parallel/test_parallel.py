import os
import pty
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from helpers import CONFIGS, DATA, METHODS, MPIEXEC, assert_same_values, command, compute, small, tnf, written

from tnf_hpc.accuracy.choice import first_guess
from tnf_hpc.config.load import load
from tnf_hpc.parallel.schedule import schedule, unit_seconds
from tnf_hpc.runs.plan import make_plan
from tnf_hpc.runs.work import Work

GIVEN = DATA / "release-0.1/configs"  # these fix their inner settings
LONG = pytest.mark.long
BASIS = {"J": ["1/2", "3/2"], "parity": "+", "T": "both", "jmax": 1}


def work_of(source, ranks=1, memory=None):
    loaded = load(source)
    job, memory = loaded.job, memory or loaded.resources.memory
    return Work(job, [first_guess(job, index, memory) for index in range(len(job.blocks))], memory, ranks)


@pytest.mark.parametrize(
    ("method", "operator"),
    [pytest.param("recoupling", "V", marks=LONG), ("direct", "(1+P)V(1+P)"), pytest.param("direct", "V", marks=LONG)],
)
def test_any_number_of_ranks_and_any_writer_give_the_same_values(method, operator):
    job = small(method=method, operator=operator, basis=BASIS, grids={"p": {"n": 4, "max": 2}, "q": {"n": 5, "max": 2}})
    if (method, operator) == ("direct", "V"):  # with trials
        job |= {"inner": None, "tolerance": 1e-6, "grids": {"p": {"n": 10, "max": 10}, "q": {"n": 9, "max": 20}}}
    expected = compute(job)
    for ranks, writer in (2, "mpi-io"), (3, "posix"), (4, "auto"):
        log = tnf("run", written(job), "--overwrite", f"--set=output.writer={writer}", ranks=ranks).stderr
        assert f"on {ranks} ranks, {writer.replace('auto', '')}" in log
        assert_same_values("job.h5", expected)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.long
def test_more_ranks_than_units(method):
    job = small(
        method=method, basis={"J": 0.5, "parity": 1, "T": 1.5, "jmax": 0}, grids={"p": [1], "q": [1]}, inner=None
    )
    assert len(work_of(job).rows) < 4
    tnf("run", written(job), "-o", "a name: with a colon.h5", "--set=output.writer=mpi-io", ranks=4)
    assert_same_values("a name: with a colon.h5", compute(job))


@pytest.mark.parametrize(
    ("method", "operator"), [("recoupling", "V"), ("recoupling", "V(1+P)"), ("direct", "(1+P)V(1+P)")]
)
@pytest.mark.long
def test_a_memory_limit_cuts_the_units_and_changes_no_value(method, operator):
    job = small(method=method, operator=operator, grids={"p": {"n": 9, "max": 2}, "q": {"n": 8, "max": 2}})
    free = work_of(job)
    limit = free.least_memory + 1e5
    tight = work_of(job, memory=limit)
    assert len(tight.parts) > len(free.parts)
    assert tight.memory <= limit
    assert_same_values(compute(job | {"resources": {"memory": f"{limit / 1e6} MB"}}, "tight.h5"), compute(job))


def test_an_exception_on_one_rank_ends_the_job_with_one_message(tmp_path):
    faulty = """

def propagator(mass, cutoff):
    def radial(Q):
        from mpi4py import MPI

        if MPI.COMM_WORLD.rank == 1 and Q.ndim > 1:
            raise ValueError("no such meson")
        return 1 / (Q * Q + mass**2)

    return radial
"""
    (tmp_path / "own.py").write_text((CONFIGS / "pi_rho.py").read_text().replace("Propagator(", "propagator(") + faulty)
    errors = tnf("run", written(small(force={"file": "own.py"})), ranks=3, status=1).stderr
    assert errors.count("tnf: error") == 1
    assert "ValueError on rank 1: no such meson" in errors


def test_bad_input_is_reported_once():
    assert tnf("run", written(small(operater="V")), ranks=3, status=2).stderr.count("did you mean 'operator'") == 1


def test_without_an_mpi_library_it_runs_as_one_process():
    assert "posix writer" in tnf("run", written(small()), MPI4PY_LIBMPI="/nonexistent/libmpi.so").stderr
    assert_same_values("job.h5", compute(small()))


def test_a_launcher_without_a_matching_mpi_is_refused_once(tmp_path):
    errors = tnf("run", written(small()), ranks=2, status=2, MPI4PY_LIBMPI="/nonexistent/libmpi.so").stderr
    assert errors.count("each is an MPI world of its own") == 1
    assert not (tmp_path / "job.h5").exists()


def test_progress_is_a_bar_on_a_terminal_and_lines_in_a_log():
    log = tnf("run", written(small(method="direct", operator="V"))).stderr
    assert "progress: 100.0 %" in log
    assert "left" in log
    reader, terminal = pty.openpty()
    subprocess.run(command("run", "job.yaml", "--overwrite"), stderr=terminal, check=True)
    assert b"\r[" + b"#" * 30 + b"]" in os.read(reader, 1 << 16)


@pytest.mark.parametrize(
    ("name", "ranks"), [("paper", 2), ("paper", 16), ("production", 256), pytest.param("production", 1000, marks=LONG)]
)
def test_the_schedule_gives_every_unit_to_one_rank_and_keeps_all_busy(name, ranks):
    work = work_of(GIVEN / f"{name}.yaml", ranks)
    shares = schedule(units := work.parts, ranks)
    assert sorted(map(id, (unit for share in shares for unit in share))) == sorted(map(id, units))
    tables = [sum({unit.group: unit.setup_seconds for unit in share}.values()) for share in shares]
    loads = np.array([sum(map(unit_seconds, share)) for share in shares]) + tables
    assert loads.mean() > {2: 0.95, 16: 0.7, 256: 0.9, 1000: 0.5}[ranks] * loads.max()


TABLES_DOMINATE = pytest.mark.xfail(strict=True, reason="76 %: each rank builds the tables of two triangles in 8 s")


@LONG
@pytest.mark.parametrize("ranks", [128, pytest.param(256, marks=TABLES_DOMINATE)])
def test_the_simulated_efficiency_of_production(ranks):
    plan = replace(make_plan(load(GIVEN / "production.yaml").job, 3e9, ranks), flops=70e9)
    assert plan.on_one_rank().schedule_seconds > 0.8 * ranks * plan.schedule_seconds


@pytest.mark.long
def test_single_precision_rounds_alike_however_the_job_is_cut():
    inner = {"jmax": 3, "p": {"n": 27}, "q": {"n": 27}, "nx": 6, "chebyshev": 14}
    job = small(method="direct", inner=inner, grids={"p": {"n": 9, "max": 2}, "q": {"n": 9, "max": 2}})
    limit = work_of(job).least_memory + 3e6
    assert len(work_of(job, memory=limit).parts) > len(work_of(job).parts)
    assert_same_values(compute(job | {"resources": {"memory": f"{limit / 1e6} MB"}}, "tight.h5"), compute(job))


def test_a_rank_that_cannot_write_its_messages_ends_all_of_them():
    run = command("run", written(small(method="direct", operator="V")))
    line = [MPIEXEC, "-n", "1", "sh", "-c", 'exec "$@" 2>/dev/full', "sh", *run, ":", "-n", "1", *run]
    done = subprocess.run(line, capture_output=True, text=True, timeout=60)
    assert done.returncode
    assert "No space left on device on rank 0" in done.stdout


def test_the_shell_of_an_interactive_step_runs_on_one_rank():
    variables = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "SLURM_PTY_PORT": "4000"}
    assert "on 1 rank" in tnf("run", written(small(method="direct", operator="V")), **variables).stderr


def test_memory_that_was_granted_to_the_submitting_job_does_not_count():
    variables = {"SLURM_MEM_PER_NODE": "100", "SLURM_MEM_PER_CPU": "2000", "SLURM_CPUS_ON_NODE": "2"}
    assert "met" in tnf("run", written(small(method="direct", operator="V")), **variables).stdout
