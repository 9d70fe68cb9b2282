import csv
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import CONFIGS, DATA, compute, small, tnf, tnf_json, written

from tnf_hpc.basis.grids import Grid
from tnf_hpc.nn.builtin import POTENTIALS
from tnf_hpc.nn.local import LocalPotential, av18_electromagnetic, av18_strong
from tnf_hpc.nn.potential import Wave, deuteron_energy

STRONG = POTENTIALS | {"av18": LocalPotential(av18_strong, 41.47)}
COARSE = ["--mesh", "28,18,14"]


def table(name):
    return list(csv.DictReader((DATA / f"{name}.csv").read_text().splitlines()))


def wave_of(row):
    l, s, j = (int(row[key]) for key in "lsj")
    return Wave(s, j, (l + s + 1) % 2, row["pair"])


@pytest.mark.parametrize("name", ["av14", "av18", "av8p"])
def test_potentials_equal_wiringas_tables(name):
    for row in table(f"{name}_partial_waves"):
        value = STRONG[name].radial(wave_of(row), int(row["lp"]), int(row["l"]), np.array([float(row["r_fm"])]))
        assert value[0] == pytest.approx(float(row["V_MeV"]), abs=1e-7)
    for row in table(f"{name}_momentum"):
        wave = wave_of(row)
        matrix = STRONG[name].matrix(wave, np.array([float(row["pp_invfm"]), float(row["p_invfm"])]))
        value = matrix[wave.ls.index(int(row["lp"])), 0, wave.ls.index(int(row["l"])), 1]
        assert value == pytest.approx(float(row["V_MeVfm3"]), abs=1e-5)


@pytest.mark.parametrize("pair", ["np", "nn"])
def test_electromagnetic_terms_equal_wiringas_table(pair):
    for row in table("av18_em"):
        expected = [float(row.get(key, 0)) for key in (f"C1{pair}", f"ss_{pair}", f"S12_{pair}", f"LS_{pair}")]
        assert av18_electromagnetic(pair, np.array([float(row["r_fm"])]))[:, 0] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "energy"), [("av14", -2.224882), ("av18", -2.224574), ("av8p", -2.242211), ("mt-i-iii", -2.230688)]
)
def test_deuterons(name, energy):
    assert deuteron_energy(POTENTIALS[name]) == pytest.approx(energy, abs=1e-5)


def test_the_malfliet_tjon_triton_and_its_saved_wave_function():
    result = tnf_json("triton", "--nn", "MT-I-III", "--jmax", 1, "--save", "psi.h5")
    assert result["energy_mev"] == pytest.approx(-8.5358, abs=1e-3)
    assert result["hamiltonian_mev"] == pytest.approx(result["energy_mev"], abs=0.01)
    with h5py.File("psi.h5") as file:
        weights = np.outer(*(file[f"grids/{k}"][:] ** 2 * file[f"grids/{k}_weights"] for k in "pq"))
        assert 3 * (file["faddeev_component"][:] * file["wave_function"] * weights).sum() == pytest.approx(1, abs=1e-4)
    assert "--overwrite" in tnf("triton", "--nn", "av14", "--save", "psi.h5", status=2).stderr


def test_av18_alone_and_with_urbana_ix():
    """Pieper and Wiringa, nucl-th/0103005, table 1."""
    assert tnf_json("triton", "--nn", "av18", *COARSE)["energy_mev"] == pytest.approx(-7.623, abs=0.01)
    urbana = ["--set", "force={model: urbana-ix}", "--set", "inner={jmax: 7, p: {n: 18}, q: {n: 18}, nx: 12}"]
    result = tnf_json("triton", CONFIGS / "triton.yaml", "--nn", "av18", *urbana, *COARSE)
    assert result["energy_mev"] == pytest.approx(-8.478, abs=0.02)


@pytest.mark.parametrize(("operator", "energy"), [(None, -7.58), ("V(1+P)", -9.34), ("V", -9.51)])
def test_the_papers_table_at_jmax_2(operator, energy):
    if operator:
        tnf("run", CONFIGS / "quickstart.yaml", "--set", f"operator={operator}", ranks=2)
    result = tnf_json("triton", *["quickstart.h5"] * bool(operator), "--nn", "av14", "--jmax", 2, *COARSE)
    assert result["energy_mev"] == pytest.approx(energy, abs=0.02)


def test_a_split_file_with_new_constants_equals_the_matrix_free_operator():
    job = small(grids={"p": {"n": 8, "max": 4}, "q": {"n": 8, "max": 4}})
    split = compute(job | {"force": {"model": "1.8/2.0", "regulator": "none"}, "output": {"split_terms": True}})
    common = ["--nn", "av8p", "--constant", "cD=-0.5", *COARSE]
    stored = tnf_json("triton", split, "--nonlocal-regulator", "2 fm^-1", 4, *common)
    free = tnf_json("triton", written(job | {"force": {"model": "1.8/2.0"}}), *common)
    assert stored["energy_mev"] == pytest.approx(free["energy_mev"], abs=1e-5)
    assert stored["v_3n_terms_mev"] == pytest.approx(free["v_3n_terms_mev"], abs=1e-5)
    assert sum(stored["v_3n_terms_mev"].values()) == pytest.approx(stored["v_3n_mev"])


def test_the_symmetrized_operator_gives_the_same_force():
    """Cut to jmax the two differ, but for a force that is weak and long-ranged not by much."""
    job = small(
        force={"model": "tm99", "cutoff": "2 m_pi", "constants": {"a": 0, "d": 0}}, basis=small()["basis"] | {"jmax": 3}
    )
    job |= {
        "grids": {"p": {"n": 10, "max": 4}, "q": {"n": 10, "max": 4}},
        "inner": {"jmax": 5, "p": {"n": 12}, "q": {"n": 12}},
    }
    first, second = (
        tnf_json("triton", written(job | {"operator": operator}), "--nn", "av14", *COARSE)["v_3n_mev"]
        for operator in ("V(1+P)", "(1+P)V(1+P)")
    )
    assert second == pytest.approx(first, rel=0.02)


@pytest.mark.parametrize("phase", [1, -1])
def test_tables_give_the_potential_that_they_were_made_from(phase):
    potential, k = POTENTIALS["av14"], Grid.hyperbolic(70, 30, 3).array
    Path("tables").mkdir()
    for label, wave in {
        "1S0": (0, 0, 1),
        "3P0": (1, 0, 1),
        "1P1": (0, 1, 0),
        "3S1": (1, 1, 0),
        "3P1": (1, 1, 1),
    }.items():
        V = potential.matrix(Wave(*wave), k) * np.pi / 2 / potential.kinetic
        V *= np.where(np.eye(len(V)), 1, phase)[:, None, :, None]
        columns = np.column_stack([np.repeat(k, 70), np.tile(k, 70), V.transpose(1, 3, 0, 2).reshape(70 * 70, -1)])
        np.savetxt(f"tables/vnn_{label}_kvnn_06.out", columns)
    common = ["--jmax", 1, *COARSE]
    result = tnf_json("triton", "--nn", "tables", "--hbar2-over-m", potential.kinetic, "--save", "psi.h5", *common)
    assert result["energy_mev"] == pytest.approx(
        tnf_json("triton", "--nn", "av14", "--save", "own.h5", *common)["energy_mev"], abs=1e-3
    )
    with h5py.File("psi.h5") as tabulated, h5py.File("own.h5") as own:
        assert np.vdot(tabulated["wave_function"][5], own["wave_function"][5]) > 0  # a D wave
    assert "no table vnn_1D2" in tnf("triton", "--nn", "tables", status=2).stderr
