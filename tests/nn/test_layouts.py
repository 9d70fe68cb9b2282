"""Folders and archives as users have them. The tables hold CD-Bonn, whose pairs differ."""

import shutil
import tarfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from helpers import distance, small

import tnf_hpc
from tnf_hpc import InputError
from tnf_hpc.api.potentials import check_coverage, potential_named
from tnf_hpc.api.sources import ForceChanges, open_force
from tnf_hpc.basis.grids import Grid
from tnf_hpc.nn.builtin import POTENTIALS
from tnf_hpc.nn.potential import DEUTERON, SINGLET, Wave, waves_up_to
from tnf_hpc.nn.tables.potential import TabulatedPotential

BONN, MESH = POTENTIALS["cd-bonn"], Grid.hyperbolic(32, 20, 2.2)
K, P = MESH.array, np.array([0.3, 1.1, 2.5])
HEADER = "vlowk itz =  0 l =  0 s =  1 jt =  1 kvnn =  7  Lambda =  12.00"


@cache
def in_fm(wave):
    return BONN.matrix(wave, K) * np.pi / 2 / BONN.kinetic


def saved(name, rows, top=""):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(top + (" %.6e" * rows.shape[1] + "\n") * len(rows) % tuple(rows.flat))


def with_momenta(values):
    return np.column_stack([np.repeat(K, len(K)), np.tile(K, len(K)), values.reshape(len(K) ** 2, -1)])


def ohio(name, wave, values=None):
    """In their phases."""
    values = (in_fm(wave) if values is None else values) * np.where(np.eye(len(wave.ls)), 1, -1)[:, None, :, None]
    saved(name, with_momenta(values.transpose(1, 3, 0, 2)), f"# {HEADER}\n")


def ohio_folder(jmax=1, pairs=("np",)):
    for wave in (x._replace(pair=pair) for x in waves_up_to(jmax) for pair in pairs if x.t or pair == "np"):
        ohio(f"tables/vnn_{wave.label}_{wave.pair}.out", wave)


def darmstadt(wave, value, scale=1, ending=""):
    for a, b in np.ndindex(len(wave.ls), len(wave.ls)):
        code = f"SLLJT_{wave.s}{wave.ls[a]}{wave.ls[b]}{wave.j}{wave.t}"
        name = f"tables/{code}/VNN_OBE_Bonn_{code}_lambda_{value}_Np_32_{wave.pair}{ending}.dat"
        mesh = "".join(f"{w:.5e} {k:.5e}\n" for w, k in zip(MESH.weights, K, strict=True))
        saved(name, with_momenta(scale * in_fm(wave)[a, :, b]), mesh)


def read(choice="", path="tables", like_pair="nn"):
    return TabulatedPotential(Path(path), choice, BONN.kinetic, like_pair)


def assert_holds(tables, wave, scale=1):
    assert distance(tables.matrix(wave, P), scale * BONN.matrix(wave, P)) < 2e-3


def findings(name="tables", jmax=1, like_pair="nn", force=None):
    found = []
    check_coverage(
        potential_named(name, Path(), BONN.kinetic, found.append, found.append, like_pair), force, jmax, found.append
    )
    return "\n".join(found)


@pytest.fixture
def real_ohio_folder():
    """Each potential has its own scale."""
    names = {
        "vnn_{}_kvnn_07_lam12.0_reg_0_3_0": 1,
        "vsrg_{}_kvnn_07_lam12.0_reg_0_3_0": 2,
        "vnn_{}_kvnn_07_srg_Wegner_lambda2.0": 3,
        "vnn_{}_kvnn_07_srg_T_lambda2.0": 4,
        "vnn_{}_kvnn_07_srg_T_lambda1.5": 5,
        "omega_{}_kvnn_07_magnus_T_lambda1.5": 6,
    }
    for name, scale in names.items():
        ohio(f"tables/{name.format('3S1')}.out", DEUTERON, scale * in_fm(DEUTERON))
    for name in ("deuteron_3S1_kvnn_07", "vsrg_3S1_kvnn_07_lam12.0_reg_0_3_0_mesh", "u_3S1_kvnn_07", "._vnn_3S1"):
        Path(f"tables/{name}.out").write_text("no potential\n1 2\n")


def test_a_folder_of_several_potentials_lists_them_and_takes_a_choice(real_ohio_folder):
    with pytest.raises(InputError, match="holds 5 potentials") as error:
        read()
    assert "vnn_kvnn_07_lam12.0_reg_0_3_0  (bare, 1 wave)" in str(error.value) and "omega" not in str(error.value)
    choices = {"bare": 1, "12": 2, "vsrg": 2, "wegner": 3, "T, λ=2": 4, "vnn_kvnn_07_srg_T_lambda2.0": 4, "1.50": 5}
    for choice, scale in choices.items():
        assert_holds(read(choice), DEUTERON, scale)
    # The 3 in reg_0_3_0 is no lambda.
    for choice, message in {"2": "2 potentials that match", "3": "no potentials", "1,5": "decimal comma"}.items():
        with pytest.raises(InputError, match=message):
            read(choice)


def test_waves_of_different_lambdas_are_not_mixed():
    ohio("tables/vnn_3S1_srg_T_lambda2.0.out", DEUTERON)
    ohio("tables/vnn_1S0_srg_T_lambda1.5.out", SINGLET)
    with pytest.raises(InputError, match="holds 2 potentials"):
        read()


@pytest.mark.parametrize("labels", [("1K7", "3K8", "3L8"), ("1J7", "3J8", "3K8")])
def test_the_letter_j_is_skipped_unless_the_folder_has_it(labels):
    waves = dict(zip(labels, (Wave(0, 7, 0), Wave(1, 8, 1), Wave(1, 8, 0)), strict=True))
    for label, wave in (waves | {"3S1": DEUTERON}).items():
        ohio(f"tables/vnn_{label}_x.out", wave)
    for wave in waves.values():
        assert distance(read().matrix(wave, K), BONN.matrix(wave, K)) < 1e-5


@pytest.mark.parametrize("packing", [None, "xztar", "zip"])
def test_the_darmstadt_layout_in_a_folder_or_an_archive(packing):
    for value, scale in ("50.00", 1), ("1.80", 2):
        darmstadt(DEUTERON, value, scale)
        darmstadt(SINGLET, value, scale)
        darmstadt(SINGLET._replace(pair="nn"), value, scale, "_nocut")
    path = shutil.make_archive("packed", packing, ".", "tables") if packing else "tables"
    tables = read("1.8", path)
    for wave in DEUTERON, SINGLET, SINGLET._replace(pair="nn"):
        assert_holds(tables, wave, 2)
    assert tables.identity(1) == read("1.8").identity(1) != read("50").identity(1)
    with pytest.raises(InputError, match=r"no np table SLLJT_11101 \(3P0\)"):
        findings(f"{path}:50")


def test_an_archive_is_read_without_extracting_it_and_a_damaged_one_is_named():
    ohio("table", DEUTERON)
    Path("inner").mkdir()
    with tarfile.open("inner/packed.tar.xz", "w:xz") as tar:
        tar.add("table", "../vnn_3S1.out")
    assert_holds(read(path="inner/packed.tar.xz"), DEUTERON)
    assert sorted(path.name for path in Path().rglob("*")) == ["inner", "packed.tar.xz", "table"]
    Path("short.tar.xz").write_bytes(Path("inner/packed.tar.xz").read_bytes()[:-2000])
    for name, message in {"short.tar.xz": "cut short", "table": "single file", "inner": "no NN tables"}.items():
        with pytest.raises(InputError, match=message):
            read(path=name)


def test_tables_as_fortran_and_windows_write_them():
    ohio("tables/vnn_3S1.out", DEUTERON)
    path = Path("tables/vnn_3S1.out")
    lines = path.read_text().replace("e+", "D+").replace("e-", "D-").splitlines()
    lines[1] = " ".join([*lines[1].split()[:5], "1.5-120"])
    path.write_bytes("\r\n".join(lines).encode("utf-16"))
    assert_holds(read(), DEUTERON)


def test_each_nucleus_takes_its_own_pair_and_says_what_stands_in():
    ohio_folder(pairs=("np", "nn", "pp"))
    assert "stands for" not in findings() + findings(like_pair="pp")
    assert "deuteron -2.22" in findings()
    for pair in "nn", "pp":
        assert (
            distance(read().matrix(SINGLET._replace(pair=pair), K), BONN.matrix(SINGLET._replace(pair=pair), K)) < 1e-5
        )
    Path("tables/vnn_3P1_nn.out").unlink()
    assert "no nn force in 3P1" in findings()
    Path("tables/vnn_1S0_pp.out").unlink()
    assert "nn stands for it" in findings(like_pair="pp")
    with pytest.raises(InputError, match=r"no table vnn_1D2.*lower --jmax to 1"):
        findings(jmax=2)


def test_a_coulomb_force_in_the_pp_tables_does_not_count_twice():
    ohio_folder()
    r = np.linspace(0.005, 9.995, 1000)
    bessel, pp = np.sinc(np.outer(K, r) / np.pi), SINGLET._replace(pair="pp")
    ohio("tables/vnn_1S0_pp.out", pp, in_fm(pp) + (1.44 / BONN.kinetic * 0.01 * bessel * r @ bessel.T)[:, None])
    with pytest.raises(InputError, match="count twice"), pytest.warns(UserWarning):
        tnf_hpc.triton(nn="tables", nucleus="3He", jmax=1)


COUPLED = Wave(1, 2, 1)


@pytest.mark.parametrize(
    ("wave", "change", "message"),
    [
        (COUPLED, lambda V: V * np.array([[1, -1], [-1, 1]])[:, None, :, None], "3P2 (np) whose sign"),
        (COUPLED, lambda V: V.transpose(0, 3, 2, 1), "exchanged in the coupling of 3P2"),
        (
            DEUTERON,
            lambda V: V.transpose(0, 3, 2, 1),
            "refused: tables gives no bound deuteron: its 3S1-3D1 coupling has l and l'",
        ),
        (DEUTERON, lambda V: V * 41.47, "divided by hbar^2/m"),
        (DEUTERON, lambda V: V * 2 / np.pi, "multiplied by pi/2"),
        (SINGLET, lambda V: V * 2 / np.pi, "scattering length of"),
        (SINGLET, lambda V: V * np.pi / 2, "refused: tables binds the 1S0"),
        (Wave(0, 1, 0), lambda V: 0 * V, "zero in 1P1"),
    ],
)
def test_one_wrong_wave_is_named(wave, change, message):
    ohio_folder(2)
    ohio(f"tables/vnn_{wave.label}_np.out", wave, change(in_fm(wave)))
    try:
        found = findings(jmax=2)
    except InputError as error:
        found = f"refused: {error}"
    assert message in found


def test_sound_tables_get_no_other_warning_than_that_of_their_phase():
    ohio_folder(2, ("np", "nn"))
    phase, summary = findings(jmax=2).splitlines()
    assert "i^l" in phase
    np_length, nn_length = (float(word) for word in summary.partition("length")[2].split() if word[0] == "-")
    # Machleidt's values; his nn has the neutron's mass, which adds 0.15 fm.
    assert (np_length, nn_length) == pytest.approx((-23.738, -18.968 + 0.15), abs=0.05)


def test_tables_that_end_before_the_three_nucleon_force_get_a_warning():
    ohio_folder()
    tables, grids = read(), {name: {"n": 4, "max": 5} for name in "pq"}
    tables.p_max = 3.5
    for model, expected in ("tm", True), ("1.8/2.0", False):
        found = []
        check_coverage(
            tables, open_force(small(force={"model": model}, grids=grids), ForceChanges(), print), 1, found.append
        )
        assert any("cuts the three-nucleon force off" in message for message in found) == expected
