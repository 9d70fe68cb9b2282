"""A user's force, written as a formula."""

from pathlib import Path

import pytest
from helpers import OPERATORS, compute, distance, matrices, small, tnf, tnf_json, written

from tnf_hpc import InputError
from tnf_hpc.config.load import load

TUCSON_MELBOURNE = """
import numpy as np
from tnf_hpc.forces import Force, Formula, cross

M, m = 139.6 / 197.3269804, 938.926 / 197.3269804

def f(q):
    return ((5.8**2 - 1) * M**2 / ((5.8 * M) ** 2 + q**2)) ** 2 / (q**2 + M**2)

def w(q2, q3, sigma1, sigma2, sigma3, tau1, tau2, tau3):
    braces = (tau2 @ tau3) * (1.13 * M**2 + 2.58 * (q2 @ q3) + 1.0 * (q2**2 + q3**2))
    braces -= 0.753 * (tau1 @ cross(tau2, tau3)) * np.dot(sigma1, np.cross(q2, q3))
    return -179.7 / (8 * m**2 * M**3) * f(abs(q2)) * f(np.linalg.norm(q3)) * (sigma2 @ q2) * (sigma3 @ q3) * braces

def force():
    return Force([Formula("tm", w)], {"tm": 1.0})
"""
ARGUMENTS = "q1, q2, q3, k1, k2, k3, sigma1, sigma2, sigma3, tau1, tau2, tau3"
SPIN_ORBIT = "1j * (cross(q2, k2 - k3) @ sigma2) * np.exp(-q1**2) / (1 + abs(q3)**2)"


def own(kernel, arguments=ARGUMENTS, options="", **changes):
    Path("own.py").write_text(
        "import numpy as np\nfrom tnf_hpc.forces import *\n\n"
        f"def w({arguments}):\n    return {kernel}\n\n"
        f"def force():\n    return Force([Formula('mine', w{options})], {{'mine': 1.0}})\n"
    )
    return small(force={"file": "own.py"}, **changes)


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("regulator", [None, {"local": {"cutoff": "2 fm^-1", "power": 2}}])
def test_tucson_melbourne_as_a_formula(operator, regulator):
    Path("tm.py").write_text(TUCSON_MELBOURNE)
    written_out, built_in = (
        matrices(compute(small(force=section | {"regulator": regulator}, operator=operator, method="direct")))[0]
        for section in ({"file": "tm.py"}, {"model": "tm"})
    )
    assert distance(written_out, built_in) < 1e-12


def test_a_costly_formula_is_tabulated_to_the_same_result():
    exact, tabulated = (matrices(compute(own(SPIN_ORBIT, options=x, operator="V")))[0] for x in ("", ", costly=True"))
    assert 0 < distance(tabulated, exact) < 1e-4


@pytest.mark.long
def test_a_formula_runs_under_mpi_and_verifies_without_its_code():
    job = own(SPIN_ORBIT, inner=None, tolerance=1e-4)
    job["force"]["regulator"] = {"local": {"cutoff": "2 fm^-1", "power": 2}}
    tnf("run", written(job), "-o", "own.h5", ranks=2)
    own(SPIN_ORBIT.replace("(1 +", "(1.001 +"))
    assert "own.py has changed" in tnf("run", "job.yaml", "-o", "own.h5", status=2).stderr
    Path("own.py").unlink()
    assert tnf_json("verify", "own.h5")["error"] < 1e-4


@pytest.mark.parametrize(
    ("kernel", "cause"),
    [
        ("sigma2 @ q2", "'mine' do not conserve parity"),
        ("1j * (sigma2 @ sigma3)", "'mine' are not Hermitian"),
        ("cross(q2, k2) @ sigma2", "'mine' are not Hermitian"),
        ("(sigma1 @ cross(sigma2, sigma3)) * abs(q2)", "'mine' are not invariant under time reversal"),
        ("np.sqrt(1 - q2**2)", "term 'mine': it gives NaN"),
        ("np.where(abs(q1) < 21, 1.0, np.nan)", "term 'mine': it gives NaN"),
        ("k1 @ k2", "term 'mine': it is quadratic in the mean momenta"),
        ("(sigma1 @ k1) * (sigma2 @ k2)", "term 'mine': it is quadratic in the mean momenta"),
        ("np.exp(q2 @ k1)", "term 'mine': .*own.py:5 raised TypeError.*no vector, spin or mean momentum"),
        ("1 / (sigma2 @ sigma3)", "divides by an operator"),
        ("sigma2 * q2", "multiplies two vectors"),
        ("sigma2 @ tau2", "a vector and an isospin vector"),
        ("sigma2 @ q2 * sigma3 @ q3 @ q1", "needs its brackets"),
        ("cross(sigma2, q2)", "a vector, not a scalar"),
        ("q2 + 1", "adds a scalar to a vector"),
        ("None", "holds a NoneType"),
        ("np.ones(5)", "shape"),
        ("tau1 @ cross(tau2, tau3) * (sigma2 @ sigma3)", "add up to zero"),
    ],
)
def test_a_faulty_formula_is_refused_by_name(kernel, cause):
    with pytest.raises(InputError, match=cause):
        load(own(kernel, grids={"p": [1, 6], "q": [1, 6]}))


def test_an_unknown_argument_is_named():
    with pytest.raises(InputError, match="takes 's2'; the arguments are q1"):
        load(own("1.0", arguments="q2, s2"))


@pytest.mark.parametrize("force", [{"file": "own.py"}, {"model": "sms-450"}, {"model": "emn-n3lo-450-a"}])
def test_recoupling_refuses_and_names_the_direct_method(force):
    job = own("abs(q1)") | {"force": force}
    assert load(job).job.method.value == "direct"
    with pytest.raises(InputError, match=r"no such form: (mine|cD|two_pion).*Use method: direct"):
        load(job | {"method": "recoupling"})
