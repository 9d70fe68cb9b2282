import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from quadrature import harmonic
from scipy.interpolate import CubicHermiteSpline

from tnf_hpc.basis.angular import rotation, signed_harmonics
from tnf_hpc.basis.channels import BlockBasis
from tnf_hpc.basis.geometry import transfer_quadrature
from tnf_hpc.basis.grids import Grid
from tnf_hpc.basis.sectors import jj_from_ls, outer_sectors
from tnf_hpc.permutation.interpolation import Scheme, interpolation_matrix
from tnf_hpc.permutation.operator import _product_splines
from tnf_hpc.permutation.sides import Inner


def test_the_triton_has_its_known_channel_counts():
    assert [len(BlockBasis(1, 1, 1, jmax).channels) for jmax in range(1, 6)] == [10, 18, 26, 34, 42]


@given(st.sampled_from([1, 3, 5, 9]), st.sampled_from([1, -1]), st.sampled_from([1, 3]), st.integers(0, 4))
def test_channels_are_ordered_and_complete_in_ls_coupling(two_J, parity, two_T, jmax):
    block = BlockBasis(two_J, parity, two_T, jmax)
    keys = [(c.j, c.s, c.l, c.two_I, c.lam) for c in block.channels]
    assert keys == sorted(set(keys))
    matrix = jj_from_ls(block, outer_sectors(block))
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(len(keys)), atol=1e-13)


@given(st.integers(0, 14), st.floats(-3.1, 3.1).filter(lambda angle: abs(angle) > 1e-3), st.floats(-3, 3))
def test_harmonics_equal_scipys_and_turn_with_wigners_d(l, angle, turn):
    Y = signed_harmonics(l, np.array(angle))[l]
    direction = np.array([[np.sin(angle), 0, np.cos(angle)]])
    np.testing.assert_allclose(Y, [harmonic(l, m, direction)[0] for m in range(-l, l + 1)], atol=1e-9)
    turned = signed_harmonics(l, np.array(angle + turn))[l]
    np.testing.assert_allclose(rotation(l, np.array(turn)) @ Y, turned, atol=1e-11)


@pytest.mark.parametrize(("bra", "ket"), [(1.0, 0.7), (20.0, 20.0), (1e-9, 5.0), (0.0, 0.0), (30.0, 1e-4)])
def test_the_transfer_rule_integrates_the_pion_pole_at_any_momenta(bra, ket):
    rule = transfer_quadrature(bra, ket, 24)
    low = (bra - ket) ** 2 + 0.49
    exact = np.log1p(4 * bra * ket / low) / (2 * bra * ket) if bra else 2 / low
    assert (rule.weight / (rule.size**2 + 0.49)).sum() == pytest.approx(exact, rel=1e-7)


def test_a_hyperbolic_grid_has_half_its_points_below_mid_and_integrates():
    grid = Grid.hyperbolic(32, 10, 2)
    assert (grid.array < 2).sum() == 16
    assert np.exp(-grid.array) @ grid.weights == pytest.approx(1 - np.exp(-10), rel=1e-12)


def test_hermite_splines_equal_scipys_with_parabolic_slopes():
    grid, k = Grid.hyperbolic(9, 6, 1.5), np.linspace(0, 6, 200)
    values = np.sin(grid.array)
    expected = CubicHermiteSpline(grid.array, values, np.gradient(values, grid.array, edge_order=2))(k)
    np.testing.assert_allclose(interpolation_matrix(grid, k, Scheme.HERMITE) @ values, expected, atol=1e-13)


@pytest.mark.parametrize(("scheme", "degree"), [(Scheme.HERMITE, 2), (Scheme.LAGRANGE, 7), (Scheme.POLYNOMIAL, 10)])
def test_interpolation_in_two_dimensions_is_exact_for_polynomials(scheme, degree):
    grids, random = (Grid.hyperbolic(12, 6, 2), Grid.hyperbolic(11, 4, 1)), np.random.default_rng(0)
    coefficients, targets = random.normal(size=(degree + 1,) * 2), (random.uniform(0, 6, 50), random.uniform(0, 4, 50))

    def variables(points):
        return [k if scheme is Scheme.HERMITE else grid.variable(k) for grid, k in zip(grids, points, strict=True)]

    weights = (interpolation_matrix(grid, k, scheme) for grid, k in zip(grids, targets, strict=True))
    on_grid = np.polynomial.polynomial.polygrid2d(*variables([grid.array for grid in grids]), coefficients)
    values = _product_splines(*weights, Inner(0, *grids, 2, scheme)) @ on_grid.ravel()
    np.testing.assert_allclose(values, np.polynomial.polynomial.polyval2d(*variables(targets), coefficients), atol=1e-9)


@pytest.mark.parametrize("scheme", Scheme)
def test_nothing_is_extrapolated_beyond_a_grid(scheme):
    assert not interpolation_matrix(Grid.hyperbolic(10, 4), np.array([4.01, 9.0]), scheme).any()
