import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import h5py
import pytest
from helpers import CONFIGS, ROOT, command, compute, small, tnf, tnf_json, written
from matplotlib.image import imread

from tnf_hpc.cli.main import main
from tnf_hpc.cli.script import launcher


def test_examples_are_listed_and_printed():
    assert {"quickstart", "paper", "production"} <= {line.split()[0] for line in tnf("example").stdout.splitlines()}
    assert tnf("example", "Paper").stdout == (CONFIGS / "paper.yaml").read_text()
    assert "did you mean 'paper'" in tnf("example", "papr", status=2).stderr


@pytest.mark.parametrize(
    "changes", [{}, {"method": "direct", "inner": None, "output": {"split_terms": True, "dtype": "float32"}}]
)
@pytest.mark.long
def test_the_plan_gives_the_exact_size(changes):
    job = small(basis={"J": "1/2..3/2", "parity": "both", "T": "both", "jmax": 1}, **changes)
    path = compute(job)
    assert tnf_json("plan", written(job))["file_bytes"] == path.stat().st_size == tnf_json("info", path)["file_bytes"]


def test_the_plan_marks_its_simulation():
    assert "(simulated)" in tnf("plan", CONFIGS / "paper.yaml", "--ranks", 4).stdout


def test_info_says_what_a_file_holds():
    text = tnf("info", compute(small())).stdout
    assert all(part in text for part in ("finished", "V(1+P)", "J1p_T1: 10 channels", "error"))


@pytest.mark.long
def test_plot_draws_the_chosen_pairs():
    path = compute(small())
    tnf("plot", path, "-o", "picture.png", "--pair", "0,4", "--block", "1/2,+,1/2")
    picture = imread("picture.png")
    assert picture.shape[:2] == (630, 1080)
    assert picture.std() > 0.1
    assert "from 0 to 9" in tnf("plot", path, "-o", "picture.png", "--pair", "0,10", status=2).stderr


@pytest.mark.parametrize("kind", ["truncated", "foreign", "text", "newer"])
def test_every_command_explains_a_bad_file(kind, capsys):
    path = compute(small(method="direct", operator="V"))
    if kind == "truncated":
        os.truncate(path, path.stat().st_size // 2)
    elif kind == "text":
        path.write_text("not a result")
    else:
        with h5py.File(path, "w" if kind == "foreign" else "r+") as file:
            file.attrs["format_version"] = 99
    cause = {
        "truncated": "is truncated",
        "foreign": "not one that tnf run wrote",
        "text": "not an HDF5",
        "newer": "upgrade",
    }[kind]
    before = path.read_bytes()
    for words in (
        ["info"],
        ["verify"],
        ["plot", "-o", "x.png"],
        ["triton", "--nn", "av14"],
        ["export", "out", "--format", "hebeler"],
    ):
        assert main([words[0], str(path), *words[1:]]) == 2
        assert cause in capsys.readouterr().err
    assert cause in tnf("run", written(small()), "-o", path, status=2).stderr
    assert path.read_bytes() == before


def test_users_text_stays_text_in_a_job_script():
    name = written(small(), "a 'b' $(touch hit) `touch hit`\n#SBATCH --hit.yaml")
    output, setting = "x; touch hit.h5", "tolerance=0.5 # $(touch hit)"
    header, body = tnf("script", name, "-o", output, "--set", setting).stdout.split("set -u")
    assert "#SBATCH --hit" not in header
    words = shlex.split(body, comments=True)
    start = words.index("run") + 1
    assert words[start : start + 3] == [
        str(Path(name).absolute()),
        f"--output={Path(output).absolute()}",
        f"--set={setting}",
    ]
    assert "not a SLURM name" in tnf("script", name, "--partition", "a\n#SBATCH --x", status=2).stderr


def test_a_closed_pipe_is_no_damage():
    process = subprocess.Popen(command("info", compute(small())), stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    process.stdout.close()
    assert process.stderr.read() == b""
    process.wait()


def test_omp_num_threads_reaches_numpys_blas():
    program = (
        "import os; from tnf_hpc.cli.main import main; main(['example']); print(os.environ['OPENBLAS_NUM_THREADS'])"
    )
    environment = {key: value for key, value in os.environ.items() if not key.endswith("_NUM_THREADS")}
    for variables, threads in ({}, "1"), ({"OMP_NUM_THREADS": "2"}, "2"):
        assert (
            subprocess.check_output([sys.executable, "-c", program], env=environment | variables, text=True).split()[-1]
            == threads
        )


@pytest.mark.parametrize("script", sorted((ROOT / "jobs").glob("*.sh")), ids=lambda path: path.stem)
def test_the_example_scripts_are_what_tnf_script_prints(script, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    made = next(line for line in script.read_text().splitlines() if line.startswith("# Made by: tnf "))
    assert main(shlex.split(made)[4:]) == 0
    assert capsys.readouterr().out == script.read_text()


@pytest.mark.parametrize(
    ("library", "nodes", "words"),
    [
        ("MPICH Version: 5.0", 1, "mpirun -n"),
        ("MPICH Version: 5.0", 4, "pmi2"),
        ("Open MPI v4.1.4", 4, "pmix"),
        ("Intel(R) MPI Library 2021", 4, "I_MPI_JOB_SIGNAL_PROPAGATION=1 mpirun"),
        ("MPI VERSION : CRAY MPICH version 8", 1, "srun"),
    ],
)
def test_the_launcher_follows_the_mpi_library(library, nodes, words):
    assert words in launcher(library, nodes, "mpirun")[0]


@pytest.mark.parametrize("inner", [None, {"jmax": 22, "p": {"n": 20}, "q": {"n": 20}, "chebyshev": 20}])
@pytest.mark.long
def test_the_plan_of_the_largest_block_fits_a_login_node(inner):
    job = small(method="direct", operator="V(1+P)" if inner else "V", inner=inner, resources={"memory": "20 GB"})
    job["basis"] |= {"J": "41/2", "jmax": 20}
    process = subprocess.Popen(command("plan", written(job), "--json"), stdout=subprocess.PIPE)
    assert json.load(process.stdout)["blocks"][0]["channels"] == 1762
    assert os.wait4(process.pid, 0)[2].ru_maxrss < 1e6
