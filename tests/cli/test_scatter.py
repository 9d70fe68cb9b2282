import csv
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import DATA, compute, small, tnf, tnf_json, written
from matplotlib.image import imread

from tnf_hpc import InputError, scatter
from tnf_hpc.cli.main import main
from tnf_hpc.config.measurements import read_measurements

pytestmark = pytest.mark.filterwarnings("ignore:--max-J", "ignore:.*raise --mesh")
QUICK = ["--nn", "av14", "--energy", "10.3", "--jmax", "1", "--max-J", "3/2", "--mesh", "20,10,14,7"]
ELASTIC = """reference,system,e_lab_mev,observable,theta_cm_deg,value,error
Ours,nd,10.25,Ay,65.5,0.04,0.01
Ours,nd,10.25,dsigma_mb_sr,90,41.5,
"""


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    path = tmp_path_factory.mktemp("scatter") / "amplitudes.h5"
    return path, tnf_json("scatter", *QUICK, "--breakup", "nn,30,60,100", "--angles", 30, 120, "-o", path)["results"][0]


def test_the_json_has_the_fixed_keys(solved):
    result = solved[1]
    assert {"energy_mev", "total_mb", "elastic_mb", "error"} < result.keys()
    assert {"two_J", "parity", "channels", "s_real", "s_imag"} < result["blocks"][0].keys()
    assert result["blocks"][0]["channels"] == [[0, 1], [2, 3]]
    assert {len(x) for x in result["elastic"].values()} == {2}
    assert {"dsigma_mb_sr", "Ay", "iT11", "T20", "T21", "T22", "Cyy", "Ky_xz"} < result["elastic"].keys()
    assert {len(result["breakup"][0][x]) for x in ("S_mev", "E1_mev", "E2_mev", "d5sigma", "Ay", "Ay_d")} == {241}


def test_saved_amplitudes_give_other_angles_and_all_tables(solved):
    path, result = solved
    (again,) = scatter(path, angles=[120, 7])
    assert again.elastic["Ay"][0] == pytest.approx(result["elastic"]["Ay"][1], abs=1e-12)
    text = tnf("scatter", path, "--qfs", "np", "--observables", "knd_y_y", "--csv", "tables").stdout
    assert all(part in text for part in ("no Coulomb", "2S1/2", "Knd_y_y", "np quasi-free"))
    rows = list(csv.DictReader(Path("tables/breakup.csv").read_text().splitlines()))
    assert [float(row["d5sigma"]) for row in rows] == pytest.approx(result["breakup"][0]["d5sigma"])
    assert len(list(Path("tables").iterdir())) == 6
    assert tnf_json("info", path)["energies"] == [{"energy_mev": 10.3, "max_J": "3/2", "blocks": 4}]


def test_a_file_of_format_1_opens_whole():
    with pytest.warns(UserWarning, match="max-J"):
        (result,) = scatter(DATA / "scattering-1.h5", breakup="nn,space-star")
    assert result.blocks[0].phases_deg["2S1/2"].real % 180 == pytest.approx(105.49, abs=0.05)
    assert result.breakup_mb == pytest.approx(result.total_mb - result.elastic_mb, rel=1e-2)


def test_a_finished_file_is_kept_and_a_damaged_one_refused(solved, capsys):
    before = Path(shutil.copy(solved[0], "a.h5")).read_bytes()
    assert "already finished" in tnf("scatter", *QUICK, "-o", "a.h5").stderr
    assert "jmax is 1 in the file and 2 here" in tnf("scatter", *QUICK, "--jmax", 2, "-o", "a.h5", status=2).stderr
    assert Path("a.h5").read_bytes() == before
    with h5py.File("a.h5", "r+") as file:
        file["energies/0/blocks/J3m/breakup"][3, 5, 1] *= 2
    with pytest.raises(InputError, match="fails its checksum"):
        scatter("a.h5")


def test_a_stopped_run_continues_on_other_ranks_past_damaged_work(solved):
    options = {"nn": "av14", "energy": "10.3 MeV", "jmax": 1, "max_J": 1.5, "mesh": [20, 10, 14, 7], "angles": [30]}
    job = written({"scattering": options})
    # One rank finishes exactly one unit in no time. Of two, the slower may be stopped within its first.
    for _ in range(2):
        tnf("scatter", job, "-o", "a.h5", "--set=resources.wall_time=0.001s", status=75)
    work = bytearray(Path("a.h5.work").read_bytes())
    work[np.flatnonzero(np.frombuffer(work, np.uint8))[-100]] ^= 4
    Path("a.h5.work").write_bytes(work)
    done = tnf("scatter", job, "-o", "a.h5", "--json", "--angles", "30", "120", ranks=3)
    assert "3 units on 3 ranks" in done.stderr
    assert json.loads(done.stdout)["results"][0]["elastic"] == solved[1]["elastic"]
    assert not list(Path().glob("a.h5.*"))


def test_plots_lay_measurements_over_the_curves(solved):
    Path("data.csv").write_text(ELASTIC)
    words = ["plot", str(solved[0]), "--observables", "Ay", "d5sigma", "-o"]
    assert main([*words, "plain.png"]) == main([*words, "data.png", "--data", "data.csv"]) == 0
    assert 0 < np.mean(imread("plain.png") != imread("data.png")) < 0.2


@pytest.mark.parametrize(
    "text",
    [
        ELASTIC.replace(",", ";").replace(".", ","),
        "My data\n\n" + ELASTIC.upper() + ",,,\n",
        "\ufeff" + ELASTIC.replace(",", "\t"),
    ],
)
def test_measurements_as_spreadsheets_save_them(text):
    Path("data.csv").write_text(text)
    found = [(x.energy_mev, x.observable, x.x, x.value, x.error) for x in read_measurements(Path("data.csv"))]
    assert found == [(10.25, "Ay", 65.5, 0.04, 0.01), (10.25, "dsigma_mb_sr", 90, 41.5, 0)]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.04", "0,04", "data.csv:2: .*decimal comma"),
        (",Ay,", ",Ayq,", "data.csv:2: .*not known"),
        ("value", "y", "column value"),
    ],
)
def test_faulty_measurements(old, new, cause):
    Path("data.csv").write_text(ELASTIC.replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_measurements(Path("data.csv"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"energy": -1}, "is negative"),
        ({"energy": 250}, "too high"),
        ({"energy": "10,3"}, "decimal comma"),
        ({"energy": None}, "give --energy"),
        ({"energy": 3, "breakup": "nn,30,30,180"}, "below the threshold of 3.337 MeV"),
        ({"breakup": "nn,100,100,180"}, "no kinematic solution"),
        ({"breakup": "np,qfs,80"}, "must stay below 48"),
        ({"breakup": "pp,30,30,180"}, "only one proton"),
        ({"breakup": "nn,30,5,30,180"}, "decimal points"),
        ({"energy": 4, "qfs": "np"}, "needs over 4.45 MeV"),
        ({"max_J": 4}, "half-integer"),
        ({"nn": "av19"}, "did you mean"),
    ],
)
def test_bad_input_is_named_before_any_work(options, cause):
    with pytest.raises(InputError, match=cause):
        scatter(**{"nn": "av14", "energy": 10.3} | options)


def test_a_force_that_cannot_serve_is_refused():
    path = compute(small(method="direct", operator="V", grids={k: {"n": 4, "max": 2} for k in "pq"}))
    assert "p grid of" in tnf("scatter", path, "--nn", "av14", "--energy", 190, status=2).stderr
    with pytest.raises(InputError, match="up to jmax = 1 only"):
        scatter(path, nn="av14", energy=10, jmax=2)
    with pytest.raises(InputError, match="holds the force"):
        scatter(path, nn="av14", energy=10, output=path, overwrite=True)
