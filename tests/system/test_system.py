"""Real SLURM, Open MPI, parallel HDF5, Fortran and file systems; scripts/test-system.sh sets them up."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import MPIEXEC, ROOT, TNF, assert_same_values, compute, distance, small, tnf, tnf_json, written
from processes import kill, rank_pids, slow, start, wait_for_a_finished_unit, wait_for_work

from tnf_hpc import ResultFile

pytestmark = pytest.mark.system
SITE = Path(os.environ.get("TNF_TEST_SITE", ""))
OPEN_MPI = ["mpirun.openmpi", "--oversubscribe"]
ON_ONE_MACHINE = ["--nodes=1", "--ntasks=2", "--mem-per-cpu=1G"]


def shell(*words, status=0, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, timeout=400, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def site_run(ranks, *words):
    return [*OPEN_MPI, "-n", str(ranks), SITE / "tnf", "run", "job.yaml", *words]


def submit(*words, **environment):
    return shell("sbatch", "--parsable", "--output=slurm.out", *words, env=os.environ | environment).stdout.strip()


def until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline, log()
        time.sleep(0.2)


def log():
    return Path("slurm.out").read_text() if Path("slurm.out").exists() else ""


def ending(job):
    """The job's exit status and its number of restarts. A requeued job would otherwise wait two minutes."""
    record = {}

    def ended():
        record.update(re.findall(r"(\w+)=(\S*)", shell("scontrol", "show", "job", job).stdout))
        if record["Reason"] == "BeginTime":
            time.sleep(3)  # the node must first be done with the job's last round
            subprocess.run(["scontrol", "update", f"JobId={job}", "StartTime=now"], check=False)
        return record["JobState"] in ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT")

    until(ended)
    return int(record["ExitCode"].split(":")[0]), int(record["Restarts"])


def long_job():
    """Some ten seconds on two ranks."""
    job = slow("direct")
    return job | {"basis": job["basis"] | {"parity": "both", "jmax": 4}, "grids": {k: {"n": 9, "max": 3} for k in "pq"}}


@pytest.fixture(scope="module")
def long_result(tmp_path_factory):
    return compute(long_job(), tmp_path_factory.mktemp("long") / "expected.h5")


def with_site_mpi():
    return {"PATH": f"{SITE}:/usr/bin:/bin"}


@pytest.mark.parametrize(("script", "site"), [("one-node.sh", False), ("one-node.sh", True), ("many-nodes.sh", False)])
def test_a_job_script_stops_on_slurms_signal_and_continues(script, site, long_result):
    words = [*ON_ONE_MACHINE, "--ntasks-per-node=2", ROOT / "jobs" / script, written(long_job())]
    environment = with_site_mpi() if site else {}
    job = submit(*words, **environment)
    until(lambda: "units on 2 ranks" in log())
    shell("scancel", "--signal=USR1", *["--batch"] * (script == "one-node.sh"), job)
    assert ending(job)[0] == 75, log()
    assert ending(submit(*words, **environment))[0] == 0, log()
    assert_same_values("job.h5", long_result)


def test_the_requeue_script_goes_on_until_the_file_is_finished(long_result):
    job = submit(*ON_ONE_MACHINE, "--time=1", ROOT / "jobs/requeue.sh", written(long_job()), TNF_MARGIN_SECONDS="55")
    status, restarts = ending(job)
    assert (status, restarts > 0) == (0, True), log()
    assert_same_values("job.h5", long_result)


def test_a_generated_script_runs_with_an_awkward_file_name():
    name = "it's $(touch hit); a.h5"
    Path("job.sh").write_text(tnf("script", written(small()), "--ranks", 2, "-o", name, "--partition", "debug").stdout)
    assert ending(submit("job.sh"))[0] == 0, log()
    assert_same_values(name, compute(small()))
    assert not Path("hit").exists()


@pytest.mark.parametrize(
    "launcher", [["srun", "--mpi=none", "-n", 2, *TNF], [MPIEXEC, "-n", 2, SITE / "tnf"]], ids=["srun", "mpich"]
)
def test_the_launcher_of_another_mpi_is_refused(launcher):
    assert shell(*launcher, "run", written(small()), status=2).stderr.count("MPI world of its own") == 1
    assert not Path("job.h5").exists()


@pytest.mark.parametrize(("method", "ranks"), [("recoupling", 2), ("direct", 3)])
def test_parallel_hdf5_writes_the_same_file(method, ranks):
    job = small(method=method, basis=small()["basis"] | {"T": "both"})
    written(job)
    assert "mpio writer" in shell(*site_run(ranks)).stderr
    assert "mpi-io writer" in shell(*site_run(ranks, "-o", "raw.h5", "--set=output.writer=mpi-io")).stderr
    expected, names = compute(job), []
    for path in (Path("job.h5"), Path("raw.h5"), expected):
        assert_same_values(path, expected)
        assert path.stat().st_size == expected.stat().st_size
        with h5py.File(path) as file:
            file.visit((found := []).append)
        names.append(found)
    assert names[0] == names[1] == names[2]
    assert tnf_json("verify", "job.h5")["ok"]


def test_two_nodes_with_a_kill_and_a_continuation(long_result):
    """MPICH takes the ranks of this machine for two nodes, and the run then reads all rows back."""
    written(long_job())
    nodes = {"MPIR_CVAR_NUM_CLIQUES": "2", "UCX_TLS": "self,sm"}
    program = "from tnf_hpc.parallel.world import World; world = World.start(); world.say(str(world.hosts))"
    assert shell(MPIEXEC, "-n", 4, sys.executable, "-c", program, env=os.environ | nodes).stderr.strip() == "2"
    process = start(4, "--set=output.writer=mpi-io", **nodes)
    total = wait_for_work(process)
    wait_for_a_finished_unit(process)
    kill(rank_pids(process)[-1:])
    process.communicate(timeout=60)
    process = start(3, "--set=output.writer=mpi-io", **nodes)
    assert wait_for_work(process) < total
    process.communicate(timeout=200)
    assert_same_values("job.h5", long_result)


@pytest.mark.parametrize("writer", ["posix", "mpi-io"])
@pytest.mark.parametrize("rank", [0, 1])
def test_an_input_output_error_on_one_rank_ends_all_with_its_cause(writer, rank):
    run = [*TNF, "run", written(small(method="direct")), "-o", Path("e.h5").absolute(), f"--set=output.writer={writer}"]
    failing = [
        "strace",
        "-f",
        "-o",
        "log",
        "-P",
        Path("e.h5.work").absolute(),
        "-e",
        "inject=preadv,preadv2:error=EIO:when=4+",
        *run,
    ]
    first, second = (failing, run) if rank == 0 else (run, failing)
    errors = shell(MPIEXEC, "-n", 1, *first, ":", "-n", 1, *second, status=1).stderr
    assert f"Input/output error on rank {rank}" in errors
    assert "damaged" not in errors


def test_a_file_is_made_with_striping_hints():
    program = (
        "import sys; from tnf_hpc.storage import writers as w; w.create_with_hints('a', w.striping_hints(5 << 30))"
    )
    for python in sys.executable, SITE / "python":
        shell(python, "-c", program)
        Path("a").unlink()


def test_the_tasks_of_a_job_array_each_have_their_own_clock():
    job = submit(
        *ON_ONE_MACHINE,
        "--ntasks=1",
        "--time=20",
        "--array=1-2",
        "--output=%a.out",
        "--wrap",
        f'exec bash -x {ROOT}/jobs/requeue.sh {written(small())} -o "$SLURM_ARRAY_TASK_ID.h5"',
    )
    until(lambda: not shell("squeue", "-h", "-j", job).stdout)
    for task in "12":
        assert 1000 < int(re.search(r"budget=(\d+)", Path(f"{task}.out").read_text())[1]) <= 1080
        assert tnf_json("info", f"{task}.h5")["finished"]


def test_fortran_reads_the_printed_input_for_nuhamil():
    grids = {"p": {"n": 4, "max": 2, "mid": 0.5}, "q": {"n": 4, "max": 2.31, "mid": 0.5775}}
    path = compute(
        small(
            operator="V", method="direct", grids=grids, force={"model": "em500-local-500"}, output={"split_terms": True}
        )
    )
    Path("input").write_text(tnf("export", path, 'a "folder"', "--format", "hebeler").stdout)
    Path("read.f90").write_text("""program read_input
character(256) :: path_to_Hebeler_files, Hebeler_fn_head, Hebeler_fn_tails, Regulator, renorm, ramp
integer :: j3max_initial_3nf, RegulatorPower, rank, N3max, jmax3, emax, e2max, e3max
real(8) :: lambda_3nf_nonlocal, LECs(5), hw
logical :: genuine_3bf
namelist /input/ path_to_Hebeler_files, Hebeler_fn_head, Hebeler_fn_tails, Regulator, renorm, ramp, &
  j3max_initial_3nf, RegulatorPower, rank, N3max, jmax3, emax, e2max, e3max, lambda_3nf_nonlocal, LECs, hw, genuine_3bf
open(1, file="input")
read(1, nml=input)
print "(a, /, f5.2)", trim(path_to_Hebeler_files), LECs(4)
end program""")
    shell("gfortran", "read.f90", "-o", "read_input")
    assert shell("./read_input").stdout.splitlines() == [str(Path('a "folder"').absolute()), " 0.83"]


def test_a_killed_parallel_hdf5_job_continues_with_another_mpi(long_result):
    written(long_job())
    process = subprocess.Popen(site_run(2), stderr=subprocess.PIPE, text=True)
    total = wait_for_work(process)
    wait_for_a_finished_unit(process)
    kill(rank_pids(process)[:1])
    process.communicate(timeout=60)
    process = start(3)
    assert wait_for_work(process) < total
    process.communicate(timeout=200)
    assert_same_values("job.h5", long_result)


@pytest.mark.parametrize("writer", ["Writer", "MpiIoWriter", "ParallelHdf5Writer"])
def test_one_write_of_more_than_2_gb(writer):
    program = f"""
from pathlib import Path
import h5py, numpy as np
from mpi4py import MPI
from tnf_hpc.config.load import load
from tnf_hpc.methods.job import Settings
from tnf_hpc.storage import layout, state, writers

job, path = load("job.yaml").job, Path("job.h5")
layout.create(path, job, [Settings(None, 8)], np.zeros((1, 4), int))
writer = writers.{writer}(path, job, state.read_state(path).places, MPI.COMM_WORLD)
rows = np.zeros((110, 110, 2, 110, 110))
rows[:, :, 1, -1, -1] = np.arange(12100).reshape(110, 110)
assert rows.nbytes > 2**31
writer.write(0, 0, 1, 0, rows)
writer.close()
with h5py.File(path) as file:
    assert (file["blocks/J1p_T1/unfinished/matrix"][1, :, :, 1, -1, -1].ravel() == np.arange(12100)).all()
"""
    written(small(basis=small()["basis"] | {"jmax": 0}, grids={k: {"n": 110, "max": 3} for k in "pq"}))
    try:
        shell(SITE / "python" if writer == "ParallelHdf5Writer" else sys.executable, "-c", program)
    finally:
        Path("job.h5").unlink(missing_ok=True)


@pytest.fixture(params=["tmpfs", "ext4"])
def small_disk(tmp_path, request):
    """The ranks write to the first by MPI-IO, and to the second plainly."""
    (folder := tmp_path / "disk").mkdir()
    if request.param == "tmpfs":
        shell("mount", "-t", "tmpfs", "-o", "size=60m", "tmpfs", folder)
    else:
        shell("mkfs.ext4", "-q", "-b", 4096, "image", "80M")
        shell("mount", "-o", "loop", "image", folder)
    yield folder
    shell("umount", folder)


def fill(folder):
    subprocess.run(
        ["dd", "if=/dev/zero", f"of={folder}/filler", "bs=4k", "oflag=append", "conv=notrunc"], capture_output=True
    )


@pytest.mark.parametrize("method", ["recoupling", "direct"])
def test_a_full_disk_stops_the_job_and_loses_nothing(small_disk, method):
    expected, result = compute(slow(method)), small_disk / "job.h5"
    fill(small_disk)
    assert "too little disk space" in tnf("run", written(slow(method)), "-o", result, ranks=2, status=1).stderr
    (small_disk / "filler").unlink()

    process = start(2, "-o", result)
    wait_for_work(process)
    ranks = rank_pids(process)
    for pid in ranks:
        os.kill(pid, signal.SIGSTOP)
    # The job reserves its space, which some file systems cannot; this takes the reservation away.
    with h5py.File(result, locking=False) as file:
        matrix = file["blocks/J3p_T1/unfinished/matrix"]
        offset, size = matrix.id.get_offset(), matrix.nbytes
    shell("fallocate", "--punch-hole", "--offset", offset + size // 2, "--length", size // 2 - 4096, result)
    fill(small_disk)
    for pid in ranks:
        os.kill(pid, signal.SIGCONT)
    assert "the disk is full" in process.communicate(timeout=100)[1]
    assert process.returncode == 75
    (small_disk / "filler").unlink()
    tnf("run", "job.yaml", "-o", result, ranks=3)
    assert_same_values(result, expected)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_the_fortran_reader_gets_the_same_integral(dtype):
    shell("h5fc", ROOT / "docs/read_tnf.f90", "-o", "read_tnf")
    path = compute(small(output={"dtype": dtype}))
    values = np.loadtxt(shell("./read_tnf", path, "J1p_T1", 2, 5).stdout.splitlines())[:, 2]
    with ResultFile(path) as file:
        block, psi = file.block(0.5, 1, 0.5), np.zeros((10, 4, 3))
        psi[4] = np.exp(-np.add.outer(block.p**2, block.q**2 / 2))
        assert distance(values, block.apply(psi)[1].ravel()) < 1e-6


def test_installs_from_a_wheel_and_from_git_work_outside_the_checkout():
    shell(sys.executable, "-m", "venv", "outside")
    shell(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", "wheels", ROOT)
    for source in (next(Path("wheels").glob("*.whl")), f"git+file://{ROOT}"):
        shell("outside/bin/pip", "install", source)
        Path("q.yaml").write_text(shell("outside/bin/tnf", "example", "quickstart").stdout)
        assert "error" in shell("outside/bin/tnf", "run", "q.yaml", "--overwrite", "--set=operator=V").stdout
        assert "extra 'plot'" in shell("outside/bin/tnf", "plot", "quickstart.h5", "-o", "x.png", status=2).stderr
        shell("outside/bin/pip", "uninstall", "-y", "tnf-hpc")
    shutil.rmtree("outside")


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the oldest releases have no wheels for a later Python")
def test_the_oldest_declared_dependencies_give_the_same_values():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    shell(sys.executable, "-m", "venv", "oldest")
    shell("oldest/bin/pip", "install", f"{ROOT}[mpich]", *(line.replace(">=", "==") for line in declared))
    # The second run by recoupling loads the kernels that the first one compiled.
    for method in ("recoupling", "recoupling", "direct"):
        job = small(method=method)
        shell("oldest/bin/mpiexec", "-n", 2, "oldest/bin/tnf", "run", written(job), "--overwrite")
        assert_same_values("job.h5", compute(job))
    shutil.rmtree("oldest")
