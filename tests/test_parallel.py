import json
import os
import pty
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import CONFIGS, METHODS, MPIEXEC, assert_same_values, command, compute, small, tnf, written

from tnf_hpc.config.load import load
from tnf_hpc.methods.direct.multipoles import Expansion
from tnf_hpc.parallel.choice import choose_settings, job_samples
from tnf_hpc.parallel.plan import make_plan
from tnf_hpc.parallel.schedule import schedule, unit_seconds
from tnf_hpc.parallel.units import Work
from tnf_hpc.parallel.world import World

BASIS = {"J": ["1/2", "3/2"], "parity": "+", "T": "both", "jmax": 1}


def work_of(source, ranks=1, memory=None, assignments=()):
    loaded = load(source, assignments)
    samples, memory = job_samples(loaded.job), memory or loaded.resources.memory
    return Work(loaded.job, choose_settings(World(), loaded.job, samples, memory).settings, samples, memory, ranks)


@pytest.mark.parametrize(("method", "operator"), [("recoupling", "V"), ("direct", "(1+P)V(1+P)"), ("direct", "V")])
def test_any_number_of_ranks_and_any_writer_give_the_same_values(method, operator):
    job = small(method=method, operator=operator, basis=BASIS, grids={"p": {"n": 4, "max": 2}, "q": {"n": 5, "max": 2}})
    if (method, operator) == ("direct", "V"):  # with shared tables, and trials beyond the first guess
        job |= {"inner": None, "tolerance": 1e-6, "grids": {"p": {"n": 10, "max": 10}, "q": {"n": 9, "max": 20}}}
    expected = compute(job)
    for ranks, writer in (2, "mpi-io"), (3, "posix"), (4, "auto"):
        log = tnf("run", written(job), "--overwrite", f"--set=output.writer={writer}", ranks=ranks).stderr
        assert f"on {ranks} ranks, {writer.replace('auto', '')}" in log
        assert_same_values("job.h5", expected)


@pytest.mark.parametrize("ranks", [3, 4])
def test_each_node_builds_its_own_tables(ranks):
    """MPICH can treat the ranks of one machine as two nodes."""
    job = small(operator="V", method="direct", basis=BASIS, inner=None, tolerance=1e-5)
    tnf("run", written(job), ranks=ranks, MPIR_CVAR_NUM_CLIQUES="2", UCX_TLS="self,sm")
    assert_same_values("job.h5", compute(job))


def test_idle_ranks_take_each_item_of_a_slow_one_once():
    program = """
import json, time
from tnf_hpc.parallel.world import World

world = World.start()

def work(items):
    return [item for item in items if not time.sleep(0.02 * (world.rank == 0))]

shares = [range(300), range(300, 302), []]
done = [world.work_through(shares, gain, work) for gain in (lambda _, left: 0, lambda _, left: len(left) - 20)]
world.say(json.dumps(done))
world.close()
"""
    line = [*MPIEXEC.split(), "-n", "3", sys.executable, "-c", program]
    eager, choosy = json.loads(subprocess.run(line, capture_output=True, check=True, timeout=60).stderr)
    for done in eager, choosy:
        assert sorted(item for own in done for item in own) == list(range(302))
        assert done[0] == list(range(len(done[0])))
    assert len(eager[0]) < 150
    assert 18 <= len(choosy[0]) < 150


@pytest.mark.parametrize("method", METHODS)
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
def test_a_memory_limit_cuts_the_units_and_changes_no_value(method, operator):
    job = small(method=method, operator=operator, grids={"p": {"n": 9, "max": 2}, "q": {"n": 8, "max": 2}})
    free = work_of(job)
    limit = free.costs[0].least_memory + 1e6
    tight = work_of(job, memory=limit)
    assert len(tight.tiles) > len(free.tiles)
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


@pytest.mark.parametrize(("name", "ranks"), [("paper", 2), ("paper", 16), ("production", 256), ("production", 1000)])
def test_the_schedule_gives_every_unit_to_one_rank_and_keeps_all_busy(name, ranks):
    work = work_of(CONFIGS / f"{name}.yaml", ranks)
    units = work.stages(work.checks, work.tiles, work.rows)[0]
    shares = schedule(units, ranks, work.setup_seconds)
    assert sorted(map(id, (unit for share in shares for unit in share))) == sorted(map(id, units))
    loads = np.array([sum(map(unit_seconds, share)) for share in shares])
    assert loads.mean() > {2: 0.95, 16: 0.7, 256: 0.85, 1000: 0.5}[ranks] * loads.max()


def test_rows_that_share_coefficients_mostly_go_to_one_rank():
    work = work_of(CONFIGS / "paper.yaml", 2, assignments=["operator=V", "method=direct", "inner={chebyshev: 40}"])
    first, second = ({unit.family for unit in share} for share in schedule(work.rows, 2, work.setup_seconds))
    assert len(first & second) < len(first | second) / 2


def test_checks_join_the_assembly_unless_one_would_outlast_it():
    for ranks, stage in (2, 1), (256, 0):
        work = work_of(CONFIGS / "paper.yaml", ranks)
        stages = work.stages(work.checks, work.tiles, work.rows)
        assert stages[stage][: len(work.checks)] == work.checks
        assert sum(map(len, stages)) == len(work.checks) + len(work.tiles) + len(work.rows)


def test_direct_v_loads_no_numba_and_only_rank_0_loads_hdf5():
    script = """import os, sys
from tnf_hpc.cli.main import main
main(sys.argv[1:])
open("loaded" + os.environ["PMI_RANK"], "w").write(" ".join({"h5py", "numba"} & sys.modules.keys()))"""
    job = written(small(method="direct", operator="V"))
    subprocess.run(
        [MPIEXEC, "-n", "2", sys.executable, "-c", script, "run", job, "--set=output.writer=posix"], check=True
    )
    assert [Path(f"loaded{rank}").read_text() for rank in (0, 1)] == ["h5py", ""]


def test_the_basis_of_shared_multipoles_does_not_depend_on_how_it_was_found():
    terms = load(small()).job.checked_force
    first, second = (Expansion(x, complete=True).tensors for x in (terms, terms[::-1]))
    for a, b in zip(first, second, strict=True):
        np.testing.assert_allclose(a.spin, b.spin, atol=1e-12)


def test_the_simulated_efficiency_of_production_on_256_ranks():
    plan = replace(make_plan(load(CONFIGS / "production.yaml").job, 3e9, 256), flops=70e9)
    assert plan.on_one_rank().schedule_seconds > 0.8 * 256 * plan.schedule_seconds
