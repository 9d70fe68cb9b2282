import shutil

import h5py
import numpy as np
import pytest
from helpers import CONFIGS, METHODS, OPERATORS, compute, distance, matrices, small, tnf, tnf_json, written
from scipy.integrate import quad
from scipy.special import spherical_jn

from tnf_hpc import InputError, ResultFile
from tnf_hpc.basis.constants import HBARC
from tnf_hpc.basis.spin import dot, sigma
from tnf_hpc.config.load import load
from tnf_hpc.forces.checks import check_force
from tnf_hpc.forces.evaluation import evaluate
from tnf_hpc.forces.models import MODELS

Q2, Q3 = np.array([0.3, -0.9, 0.5]), np.array([1.4, 0.2, -0.7])
# One of each family, whose members differ in their constants alone.
NAMED = [*list(MODELS)[:4], "em500-lnl", "1.8/2.0", "sms-450", pytest.param("emn-n3lo-500-a", marks=pytest.mark.long)]
FINE = {"jmax": 7, "p": {"n": 12}, "q": {"n": 12}, "nx": 12, "chebyshev": 20}


def at_transfers(section):
    return evaluate(load(small(force=section)).job.checked_force, Q2, Q3)


@pytest.mark.parametrize("name", NAMED)
def test_every_model_has_the_symmetries_and_a_file_that_verifies(name):
    check_force(load(small(force={"model": name})).job.force)
    with ResultFile(compute(small(force={"model": name}, method="direct", inner=FINE))) as file:
        assert file.block(0.5, 1, 0.5).error < 1e-3


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("name", ["urbana-ix", "em500-lnl", "tm99"])
def test_the_two_methods_agree(name, operator):
    job = small(force={"model": name}, operator=operator, inner=FINE, grids={"p": [0.3, 0.9], "q": [0.5, 1.0]})
    assert distance(*(matrices(compute(job | {"method": method}))[0] for method in METHODS)) < 2e-4


def test_urbana_equals_its_definition_by_commutators():
    mass = (134.9739 + 2 * 139.5675) / 3 / HBARC

    def Y(r):
        return np.exp(-mass * r) / (mass * r) * (1 - np.exp(-2.1 * r * r))

    def T(r):
        return (1 + 3 / (mass * r) + 3 / (mass * r) ** 2) * Y(r) * (1 - np.exp(-2.1 * r * r))

    def transform(function, l, Q):
        return (
            4
            * np.pi
            * quad(lambda r: r * r * function(r) * spherical_jn(l, np.linalg.norm(Q) * r), 0, 50, limit=200)[0]
        )

    def X(nucleon, Q):
        first, second = (np.tensordot(Q / np.linalg.norm(Q), sigma(n), 1) for n in (1, nucleon))
        spins = dot(sigma(1), sigma(nucleon))
        return transform(Y, 0, Q) * spins - transform(T, 2, Q) * (3 * first @ second - spins)

    a, b, s, t = X(2, Q2), X(3, Q3), dot(sigma(1), sigma(2)), dot(sigma(3), sigma(1))
    V = -0.0293 * (np.kron(a @ b + b @ a, s @ t + t @ s) + np.kron(a @ b - b @ a, s @ t - t @ s) / 4)
    V += 0.0048 * np.prod([transform(lambda r: T(r) ** 2, 0, Q) for Q in (Q2, Q3)]) * np.eye(64)
    assert distance(at_transfers({"model": "urbana-ix"}), V / HBARC / (2 * np.pi) ** 6) < 1e-7


def test_tm_prime_moves_the_c_term_into_a():
    assert MODELS["tm-prime"].constants["a"] == pytest.approx(
        MODELS["tm"].constants["a"] - 2 * MODELS["tm"].constants["c"]
    )
    assert (
        distance(at_transfers({"model": "tm", "constants": {"a": -0.87, "c": 0}}), at_transfers({"model": "TM'"})) == 0
    )


def test_parameters_can_be_overridden():
    default, halved = (at_transfers({"model": "n2lo", "constants": {"cE": 1, "f_pi": F}}) for F in (92.4, 46.2))
    assert distance(halved, 16 * default) < 1e-14


@pytest.mark.parametrize("method", METHODS)
def test_the_nonlocal_regulator_multiplies_bra_and_ket(method):
    sections = {"model": "1.8/2.0"}, {"model": "1.8/2.0", "regulator": "none"}
    grids = {"p": [0.5, 1.8], "q": [0.3, 1.0, 2.0]}
    regulated, bare = (matrices(compute(small(force=x, method=method, grids=grids)))[0] for x in sections)
    factor = np.exp(-((np.add.outer(np.square(grids["p"]), 0.75 * np.square(grids["q"])) / 4) ** 4))
    assert distance(regulated, bare * factor[:, :, None, None, None] * factor) < 1e-13


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("operator", "name"), list(zip(OPERATORS, ["tm", "em500-lnl", "urbana-ix"], strict=True)))
@pytest.mark.long
def test_split_terms_add_up(operator, name, method):
    job = small(force={"model": name}, operator=operator, method=method)
    with h5py.File(compute(job | {"output": {"split_terms": True}}, "split.h5")) as file:
        group = file["blocks/J1p_T1"]
        assert "matrix" not in group
        total = sum(value * group["terms"][key][:] for key, value in MODELS[name].constants.items())
    assert distance(total, matrices(compute(job))[0]) < 1e-12


def test_models_lists_constants_and_sources():
    assert tnf_json("models")["1.8/2.0"]["constants"]["cD"] == 1.264
    assert "NuHamil" in tnf("models").stdout


@pytest.mark.long
def test_a_users_force_runs_under_mpi_and_verifies_without_its_code(tmp_path):
    shutil.copy(CONFIGS / "pi_rho.py", tmp_path)
    job = small(force={"file": "pi_rho.py"}, inner=FINE, grids={"p": [0.3, 0.9], "q": [0.5, 1.0]})
    tnf("run", written(job), "-o", "own.h5", ranks=2)
    assert distance(matrices("own.h5")[0], matrices(compute(job | {"method": "direct"}))[0]) < 2e-4
    source = tmp_path / "pi_rho.py"
    source.write_text(source.read_text().replace("3.90", "3.95"))
    assert "pi_rho.py has changed" in tnf("run", "job.yaml", "-o", "own.h5", status=2).stderr
    source.unlink()
    assert tnf_json("verify", "own.h5")["error"] < 2e-4


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (", term.mirrored()", "", "not symmetric in nucleons 2 and 3"),
        ("Isospin.TAU_CROSS", "Isospin.TAU_DOT", "time reversal"),
        ("Structure.SIGMA_Q", "Structure.ONE", "parity"),
        ("Structure.SIGMA_Q", "Structure.SIGMA", "scalar vertex to a vector"),
        ('{"strength"', '{"other"', "constant 'strength'"),
        ("5.0", "1 / 0", "own.py:9 raised ZeroDivisionError"),
        ("def force", "def other", "must define a function force"),
    ],
)
def test_a_faulty_users_force_is_refused(tmp_path, old, new, cause):
    (tmp_path / "own.py").write_text((CONFIGS / "pi_rho.py").read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        load(small(force={"file": "own.py"}))
