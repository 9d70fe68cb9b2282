import json
import shutil
from pathlib import Path

import h5py
import pytest
import yaml
from helpers import DATA, compute, small, written
from matplotlib.image import imread

from tnf_hpc import triton
from tnf_hpc.cli.main import main
from tnf_hpc.config.document import from_python
from tnf_hpc.config.fit import parse_fit

pytestmark = pytest.mark.filterwarnings("ignore:.*finer --mesh")
JOB = small(
    force={"model": "n2lo", "constants": {"c1": -0.81, "c3": -3.2, "c4": 5.4}},
    grids={k: {"n": 6, "max": 3} for k in "pq"},
    scattering={"mesh": "16,8,12,6"},
)
JOB["force"]["regulator"] = {"nonlocal": {"cutoff": "400 MeV", "power": 4}}
QUICK = ["--nn", "av14", "--mesh", "20,14,10"]
HEADER = "system,e_lab_mev,observable,theta_cm_deg,value,error\n"


def run(capsys, *words, status=0):
    assert main(list(map(str, words))) == status
    return capsys.readouterr()


def test_the_printed_section_is_the_users_and_gives_the_triton(capsys):
    printed = run(capsys, "fit", written(JOB), *QUICK, "--cD", "-1e-1", "--energy-mev", 8.3, "--constant", "c4=3")
    section = yaml.safe_load(printed.out[printed.out.index("force:") :])
    assert section["force"]["regulator"] == JOB["force"]["regulator"] and "not given" not in printed.err
    assert section["force"]["constants"].items() >= {"c3": -3.2, "c4": 3, "cD": -0.1}.items()
    assert triton(JOB | section, nn="av14", mesh=(20, 14, 10)).energy == pytest.approx(-8.3, abs=2e-4)


def test_no_solution_is_an_error_that_keeps_the_curve(capsys):
    words = "fit", written(JOB), *QUICK, "--cD", "-1:1:1", "--doublet", 2, 0.01, "-o", "fit.h5", "--json"
    printed = run(capsys, *words, status=1)
    assert "no solution for cD from -1 to 1" in printed.err
    result = json.loads(printed.out)
    assert result["cD"] == [-1, 0, 1] and len(result["cE"]) == 3 and not result["solutions"]
    assert result["problem"]["scattering"]["mesh"] == [16, 8, 12, 6]
    assert json.loads(run(capsys, "info", "fit.h5", "--json").out) == {"finished": True} | result
    assert "--overwrite" in run(capsys, *words, status=2).err


def test_a_file_of_format_1_is_shown_and_a_damaged_one_refused(capsys):
    shutil.copy(DATA / "fit-1.h5", "fit.h5")
    text = run(capsys, "info", "fit.h5").out
    assert "3 cross sections at 65 MeV" in text and "# cD = 1.30" in text
    assert "it comes from tnf fit" in run(capsys, "fit", "fit.h5", *QUICK, status=2).err
    with h5py.File("fit.h5", "r+") as file:
        file["curve/cE"][0] *= -1
    assert "checksum" in run(capsys, "info", "fit.h5", status=2).err


@pytest.mark.long
def test_each_kind_of_fit_is_drawn(capsys):
    run(capsys, "fit", written(JOB), *QUICK, "--cD", -4, 4, "-o", "curve.h5")
    run(capsys, "fit", written(JOB), *QUICK, "--cD", -4, 4, "--doublet", 2, 0.1, "-o", "length.h5", status=1)
    run(capsys, "fit", written(JOB | {"force": {"model": "tm"}}), *QUICK, "--cutoff", 2, 3, "-o", "tm.h5", status=1)
    Path("more.csv").write_text(f"{HEADER}nd,64.8,dsigma_mb_sr,90,2,0.1")
    for path, panels in (("curve.h5", 1), ("tm.h5", 1), ("length.h5", 3), (DATA / "fit-1.h5", 3)):
        warnings = run(capsys, "plot", path, "-o", "fit.png", "--data", "more.csv").err
        assert ("no measurement is drawn" in warnings) == isinstance(path, str)
        assert (imread("fit.png").shape[1] > 1000) == (panels == 3)
    assert "tnf scatter" in run(capsys, "plot", "tm.h5", "-o", "fit.png", "--qfs", "np", status=2).err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "give the values of cD"),
        ("--cD 0,5", "decimal comma"),
        ("--cD 2:-2:1", "no range"),
        ("--cD 0:1:0", "positive step"),
        ("--cD 1 --doublet 0.645 0.007", "needs a range"),
        ("--cD 0 1 --doublet 0.645", "and its error"),
        ("--cD 0 1 --doublet 0.645 0.007 --data data.csv", "one second datum"),
        ("--cD 0 1 --data data.csv", "at 10, 65 MeV; choose"),
        ("--cD 0 1 --data data.csv --data-energy 10", "at 90 degrees needs a positive value and error"),
        ("--cD 0 1 --data data.csv --data-energy 65 --data-angles 30 60", "no cross section from 30 to 60"),
        ("--cD 1 --max-J 5/2", "no effect without --data"),
        ("--cD 1 --constant cE=1", "the fit finds cE"),
        ("--cD 1 --energy-mev -2", "below the deuteron"),
        ("--cD 1 --set basis.J=3/2", "no block J=1/2+"),
        ("--cD 1 -o job.yaml --overwrite", "the fit reads job.yaml"),
        ("--cutoff 4 5", "--cutoff is for Tucson-Melbourne"),
        ("--cD 1 --set force={model:~tm}", "has no cD and cE"),
        ("--cutoff 5 --set force={model:~tm}", "2 to 40 different values"),
        ("--set force={model:~urbana-ix}", "nothing to fit"),
    ],
)
def test_bad_input_names_its_cause(words, cause, capsys):
    Path("data.csv").write_text(f"{HEADER}nd,10,dsigma_mb_sr,90,41,\nnd,65,dsigma_mb_sr,90,2,0.1")
    words = [word.replace("~", " ") for word in words.split()]
    assert cause in run(capsys, "fit", written(JOB), *QUICK, *words, status=2).err


@pytest.mark.long
@pytest.mark.parametrize(("model", "cause"), [("1.8/2.0", "split_terms"), ("tm", "give its configuration")])
def test_a_file_whose_force_is_fixed_is_refused(model, cause, capsys):
    path = compute(small(force={"model": model}, grids={k: {"n": 4, "max": 3} for k in "pq"}))
    assert cause in run(capsys, "fit", path, *QUICK, status=2).err


def parsed(warn=pytest.fail, **values):
    return parse_fit({name: from_python(value, name) for name, value in values.items()}, warn)


@pytest.mark.parametrize("text", ["0.645 0.007", "0.645±0.007 fm", "0.645 +/- 7e-3", "0.645(7) fm", "(0.645, 0.007)"])
def test_a_length_as_people_type_it(text):
    datum = parsed(doublet=text).datum
    assert (*datum.value, *datum.error) == (0.645, 0.007)


@pytest.mark.parametrize("text", ["-1 −0.5 0", "-1,-0.5,0", "[-1, -1/2, 0]", "-1:0:0.5", "-1 : -0.5 : 0.5; 0"])
def test_values_as_people_type_them(text):
    assert parsed(cD=text).cD.tolist() == [-1, -0.5, 0]


def test_proton_data_at_forward_angles_get_a_warning():
    Path("data.csv").write_text(f"{HEADER}pd,65,dsigma_mb_sr,12,30,1\npd,65,dsigma_mb_sr,90,2,0.1")
    parsed((warnings := []).append, data="data.csv")
    assert "no Coulomb force" in warnings[0]
    assert parsed(data="data.csv", data_angles="30:180").datum.theta_cm_deg.tolist() == [90]
