"""Both methods against the reference elements, published values and brute force."""

import numpy as np
import pytest
from helpers import METHODS, OPERATORS, compute, distance, matrices, reference_cases, small
from quadrature import element

from tnf_hpc import force_operator
from tnf_hpc.basis.grids import Grid
from tnf_hpc.config.load import load
from tnf_hpc.methods.direct.elements import Integrator, Momenta, Resolution
from tnf_hpc.methods.recoupling.chain import Chain
from tnf_hpc.permutation.interpolation import Scheme
from tnf_hpc.permutation.sides import Inner

CASES = reference_cases()
LOW = [case for case in CASES if max(case.momenta) <= 1.3]
HIGH = next(case for case in CASES if case.momenta.q == 12)
MEDIUM = next(case for case in CASES if case.momenta.p == 3)
PAPER = Inner(5, Grid.hyperbolic(20, 16, 2), Grid.hyperbolic(20, 20, 2), 24, Scheme.HERMITE)


def integrated(configuration, momenta, error=1e-7):
    job = load(configuration).job
    return Integrator(job.checked_force, job.operator, job.blocks).elements(
        momenta, Resolution.for_error(error, momenta)
    )[0]


def recoupled(configuration, momenta, inner, kets):
    job, (p, q, p_ket, q_ket) = load(configuration).job, np.array(momenta)[:, None]
    chain = Chain(job.checked_force, job.blocks[0], job.operator, (p, q), (p_ket, q_ket), inner)
    count = len(job.blocks[0].channels)
    elements = np.zeros((count, count))
    for ket in set(kets):
        elements[:, ket] = chain(np.eye(count)[:, [ket]])[:, 0]
    return elements


def recoupling_error(case, inner):
    return case.error(recoupled(case.configuration(), case.momenta, inner, case.kets))


@pytest.mark.parametrize("case", CASES, ids=str)
def test_single_elements_by_direct_integration(case):
    assert case.error(integrated(case.configuration(), case.momenta)) < 1e-6


@pytest.mark.parametrize("case", [case for case in CASES if case.operator == "V"], ids=str)
def test_whole_blocks_of_v_by_the_direct_method(case):
    assert case.error_of_file(compute(case.configuration(method="direct", tolerance=1e-6))) < 1e-5


@pytest.mark.parametrize("case", [case for case in CASES if case.operator != "V"], ids=str)
@pytest.mark.long
def test_whole_blocks_with_permutations_by_the_direct_method(case):
    assert case.error_of_file(compute(case.configuration(method="direct", tolerance=1e-5))) < 1e-4


@pytest.mark.parametrize("case", [*LOW, MEDIUM], ids=str)
def test_recoupling_with_the_papers_settings(case):
    assert recoupling_error(case, PAPER) < (5e-2 if case is MEDIUM or case.block.two_J == 7 else 1e-2)


@pytest.mark.parametrize("case", LOW, ids=str)
def test_converged_recoupling(case):
    grid = Grid.hyperbolic(15 + case.block.two_J, 2.0)
    assert recoupling_error(case, Inner(9 + case.block.two_J // 2, grid, grid, 14, Scheme.LAGRANGE)) < 1e-4


def test_the_error_falls_with_the_inner_grid_and_jmax():
    def error(jmax, n):
        grid = Grid.hyperbolic(n, 5)
        return recoupling_error(MEDIUM, Inner(jmax, grid, grid, 16, Scheme.HERMITE))

    assert error(5, 8) > 2 * error(5, 16) > 4 * error(9, 20)


@pytest.mark.long
def test_converged_recoupling_of_v_up_to_6():
    momenta, grid = Momenta(6.0, 5.0, 5.5, 6.0), Grid.hyperbolic(36, 9, 4)
    exact = integrated(small(operator="V"), momenta)
    values = recoupled(small(operator="V"), momenta, Inner(12, grid, grid, 28, Scheme.LAGRANGE), range(10))
    assert np.linalg.norm(values - exact) < 2e-3 * np.linalg.norm(exact)


def test_elements_keep_their_size_where_the_old_decomposition_fails():
    high = [i for i, c in enumerate(HIGH.block.channels) if min(c.l, c.lam) >= 4]
    exact = integrated(HIGH.configuration(), HIGH.momenta, 1e-3)[np.ix_(high, high[:6])]
    values = recoupled(HIGH.configuration(), HIGH.momenta, PAPER, high[:6])[np.ix_(high, high[:6])]
    assert 0.5 < np.linalg.norm(values) / np.linalg.norm(exact) < 1.5
    assert abs(values).max() < 1.5 * abs(exact).max()


@pytest.mark.parametrize("operator", ["V", "V(1+P)"])
@pytest.mark.parametrize(("two_J", "parity", "two_T"), [(1, 1, 1), (3, -1, 1), (5, 1, 3)])
def test_five_fold_quadrature_agrees(operator, two_J, parity, two_T):
    configuration = small(operator=operator, basis={"J": two_J / 2, "parity": parity, "T": two_T / 2, "jmax": 2})
    momenta, channels = Momenta(0.5, 0.6, 0.4, 0.7), load(configuration).job.blocks[0].channels
    elements = integrated(configuration, momenta)
    for bra, ket in np.random.default_rng(1).integers(len(channels), size=(4, 2)):
        brute = element(channels[bra], channels[ket], two_J, two_T, momenta, 14, with_permutation=operator != "V")
        assert elements[bra, ket] == pytest.approx(brute, abs=2e-6 * abs(elements).max())


def test_golaks_table():
    """Eur. Phys. J. A 43, 241, table 2."""
    constants = {"c1": -0.81, "c3": -3.4, "c4": 3.4, "cD": 0, "cE": 0, "m_pi": 138.0, "hbarc": 197.33}
    job = small(
        force={"model": "n2lo", "constants": constants}, operator="V", method="direct", inner=None, tolerance=1e-9
    )
    matrix = matrices(compute(job | {"grids": {"p": [1, 3], "q": [2, 4]}}))[0][:, 1, 1, :, 0, 0] * (2 * np.pi) ** 6
    singlet, triplet = (i for i, c in enumerate(load(job).job.blocks[0].channels) if c.l == c.lam == 0)
    assert (round(matrix[singlet, singlet], 3), round(matrix[triplet, singlet], 3)) == (443.618, 1200.219)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("operator", ["V", "(1+P)V(1+P)"])
def test_symmetric_operators_are_symmetric(operator, method):
    basis = {"J": "3/2", "parity": "both", "T": "both", "jmax": 1}
    for matrix in matrices(compute(small(operator=operator, method=method, basis=basis))):
        assert distance(matrix.transpose(3, 4, 5, 0, 1, 2), matrix) < 1e-13


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize(("scheme", "n", "nx"), [("hermite", 5, 6), ("lagrange", 10, 35), ("polynomial", 27, 5)])
def test_the_tiles_equal_the_chain(operator, scheme, n, nx):
    """The sizes take every path of the kernels: several chunks of x, and several passes over p."""
    inner = {"jmax": 2, "p": {"n": n}, "q": {"n": 4}, "nx": nx, "interpolation": scheme}
    basis = {"J": "3/2", "parity": "-", "T": "1/2", "jmax": 2}
    configuration = small(operator=operator, inner=inner, basis=basis, force={"model": "em500-lnl"})
    chain = force_operator(configuration)
    vector = np.random.default_rng(0).normal(size=chain.shape[1])
    assert distance(matrices(compute(configuration))[0].reshape(chain.shape) @ vector, chain @ vector) < 1e-12


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.long
def test_single_precision_agrees_with_double(method):
    single = matrices(compute(small(method=method, output={"dtype": "float32"})))[0]
    assert single.dtype == np.float32
    assert distance(single, matrices(compute(small(method=method)))[0]) < 2e-6


@pytest.mark.parametrize("method", METHODS)
def test_a_zero_momentum_is_the_limit_of_small_ones(method):
    zero, tiny = (matrices(compute(small(method=method, grids={"p": [k, 1], "q": [k, 1]})))[0] for k in (0, 1e-7))
    assert distance(zero, tiny) < 1e-5
