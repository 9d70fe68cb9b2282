import h5py
import numpy as np
import pytest
from helpers import CONFIGS, compute, small, tnf, tnf_json, written

import tnf_hpc

COARSE = ["--mesh", "28,18,14"]


def test_the_malfliet_tjon_triton_and_its_saved_wave_function():
    result = tnf_json("triton", "--nn", "MT-I-III", "--jmax", 1, "--save", "psi.h5")
    assert result["energy_mev"] == pytest.approx(-8.5358, abs=1e-3)
    assert result["hamiltonian_mev"] == pytest.approx(result["energy_mev"], abs=0.01)
    with h5py.File("psi.h5") as file:
        weights = np.outer(*(file[f"grids/{k}"][:] ** 2 * file[f"grids/{k}_weights"] for k in "pq"))
        assert 3 * (file["faddeev_component"][:] * file["wave_function"] * weights).sum() == pytest.approx(1, abs=1e-4)
    assert "--overwrite" in tnf("triton", "--nn", "av14", "--save", "psi.h5", status=2).stderr


@pytest.mark.long
def test_av18_alone_and_with_urbana_ix():
    """Pieper and Wiringa, nucl-th/0103005, table 1."""
    assert tnf_json("triton", "--nn", "av18", *COARSE)["energy_mev"] == pytest.approx(-7.623, abs=0.01)
    urbana = ["--set", "force={model: urbana-ix}", "--set", "inner={jmax: 7, p: {n: 18}, q: {n: 18}, nx: 12}"]
    result = tnf_json("triton", CONFIGS / "triton.yaml", "--nn", "av18", *urbana, *COARSE)
    assert result["energy_mev"] == pytest.approx(-8.478, abs=0.02)


@pytest.mark.parametrize(
    ("operator", "energy"), [(None, -7.58), pytest.param("V(1+P)", -9.34, marks=pytest.mark.long), ("V", -9.51)]
)
def test_the_papers_table_at_jmax_2(operator, energy):
    if operator:
        tnf("run", CONFIGS / "quickstart.yaml", "--set", f"operator={operator}", ranks=2)
    result = tnf_json("triton", *["quickstart.h5"] * bool(operator), "--nn", "av14", "--jmax", 2, *COARSE)
    assert result["energy_mev"] == pytest.approx(energy, abs=0.02)


@pytest.mark.long
def test_a_split_file_with_new_constants_equals_the_matrix_free_operator():
    job = small(grids={"p": {"n": 8, "max": 4}, "q": {"n": 8, "max": 4}})
    split = compute(job | {"force": {"model": "1.8/2.0", "regulator": "none"}, "output": {"split_terms": True}})
    common = ["--nn", "av8p", "--constant", "cD=-0.5", *COARSE]
    stored = tnf_json("triton", split, "--nonlocal-regulator", "2 fm^-1", 4, *common)
    free = tnf_json("triton", written(job | {"force": {"model": "1.8/2.0"}}), *common)
    assert stored["energy_mev"] == pytest.approx(free["energy_mev"], abs=1e-5)
    assert stored["v_3n_terms_mev"] == pytest.approx(free["v_3n_terms_mev"], abs=1e-5)
    assert sum(stored["v_3n_terms_mev"].values()) == pytest.approx(stored["v_3n_mev"])


@pytest.mark.long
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


@pytest.mark.long
def test_the_cd_bonn_triton():
    assert tnf_hpc.triton(nn="cd-bonn", jmax=6).energy == pytest.approx(-7.9985, abs=3e-3)


def test_python_gives_the_commands_triton():
    triton = tnf_hpc.triton(nn="mt-i-iii", jmax=1)
    assert triton.energy == pytest.approx(-8.5358, abs=1e-3)
    assert 3 * (triton.component * triton.wave_function * triton.measure).sum() == pytest.approx(1, abs=1e-4)


@pytest.mark.long
def test_grids_that_cut_the_wave_function_off_get_a_warning():
    def warnings(force, end):
        path = compute(
            small(force={"model": force}, operator="V", method="direct", grids={k: {"n": 6, "max": end} for k in "pq"})
        )
        return tnf("triton", path, "--nn", "av14", *COARSE).stderr

    assert "cuts the wave function off" in warnings("tm", 3)
    assert "cuts" not in warnings("tm", 10) + warnings("1.8/2.0", 4)
