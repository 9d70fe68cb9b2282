"""The numerical vertices and permutations against the paper's closed forms, named by their LaTeX labels."""

from itertools import product
from math import factorial, pi, sqrt

import numpy as np
import pytest
from old_decomposition import old, stable
from scipy.special import eval_legendre, lqn
from wignernj import clebsch_gordan as cg
from wignernj import wigner6j, wigner9j

from tnf_hpc.basis.angular import coupling, gauss
from tnf_hpc.basis.channels import BlockBasis
from tnf_hpc.basis.grids import Grid, measure, point_list
from tnf_hpc.basis.sectors import jj_from_ls, outer_sectors
from tnf_hpc.basis.spin import isospin_state, spin_states
from tnf_hpc.forces import Isospin, Propagator, Structure, Term, Vertex
from tnf_hpc.forces.radial import Product
from tnf_hpc.methods.recoupling.vertices import Slots, multipoles, pair_integrals, spin_tensor
from tnf_hpc.permutation.interpolation import Scheme
from tnf_hpc.permutation.operator import Permutation
from tnf_hpc.permutation.sides import Inner, Kind, sides

MASS, CUTOFF, P, P1 = 0.7, 4.1, 1.9, 1.4
PION = Propagator(MASS, CUTOFF)
WAVES = [(l, s, j) for j in range(3) for s in (0, 1) for l in range(abs(j - s), j + s + 1)]


def hat(*values):
    return np.prod([2 * value + 1 for value in values])


def sign(n):
    return (-1) ** round(n)


def H(l, weighted=False):
    """Labels 40 and 56."""
    (pion, _), (form, slope) = (lqn(8, (P**2 + P1**2 + m**2) / (2 * P * P1)) for m in (MASS, CUTOFF))
    first, second = (pion[l] - form[l]) / (P * P1), (CUTOFF**2 - MASS**2) / (2 * (P * P1) ** 2) * slope[l]
    return -(MASS**2) * first - CUTOFF**2 * second if weighted else first + second


def quadrupole_sum(l, l1):
    return sum(
        hat(bar) * H(bar) * P**a * P1 ** (2 - a) / sqrt(factorial(2 * a) * factorial(4 - 2 * a))
        * wigner6j(2 - a, a, 2, l, l1, bar) * cg(a, 0, bar, 0, l, 0) * cg(2 - a, 0, bar, 0, l1, 0)
        for bar in range(l + 3)
        for a in range(3)
    )  # fmt: skip


def our_elements(vertex):
    """⟨(l s)j m|vertex|(l₁ s₁)j₁ m₁⟩ on the pair (3 1), for its scalar or its z component."""
    slots = Slots.of([(Term("x", 1, Isospin.ONE, vertex, vertex),)])
    w = pair_integrals(slots, 3, np.array([P]), np.array([P1]))[0, :, 0, :, 0]

    def state(l, s, j):
        spins = np.einsum("abm,c->mbca", coupling(1, 1, 2 * s), [0, 1]).reshape(2 * s + 1, 8)
        return np.einsum("lsj,sa->jla", coupling(2 * l, 2 * s, 2 * j), spins)

    def elements(bra, ket):
        total = np.zeros((2 * bra[2] + 1, 2 * ket[2] + 1), complex)
        for index, part in enumerate(multipoles(vertex)):
            for slot in np.flatnonzero((slots.multipole == index) & (slots.shift == ket[0] - bra[0])):
                orbital = coupling(2 * ket[0], 2 * part.k, 2 * bra[0]) * w[bra[0], slot]
                spin = spin_tensor(vertex.structure, part.k, 3)[:, -1]
                total += np.einsum("jla,nul,uab,knb->jk", state(*bra), orbital, spin, state(*ket), optimize=True)
        return total

    return elements


@pytest.mark.parametrize("weighted", [False, True], ids=["a", "c"])
def test_scalar_vertices_equal_label_48(weighted):
    elements = our_elements(Vertex(Structure.SIGMA_Q, Product(PION, np.square) if weighted else PION))
    for (l, s, j), (l1, s1, j1) in product(WAVES, repeat=2):
        expected = (j == j1) * (abs(l - l1) == 1) * 2 * pi * sqrt(6 * hat(s, s1) * max(l, l1))
        expected *= sign(j + 1 + s + s1 + max(l, l1)) * wigner6j(0.5, 0.5, s1, 1, s, 0.5) * wigner6j(l1, s1, j, s, l, 1)
        expected *= P * H(l1, weighted) - P1 * H(l, weighted)
        np.testing.assert_allclose(elements((l, s, j), (l1, s1, j1)), expected * np.eye(hat(j), hat(j1)), atol=1e-9)


def bracket_72(l, s, j, l1, s1, j1):
    diagonal = (l == l1) * 2 * pi / 3 * sign(l + 1) * H(l, True) * wigner6j(j, j1, 1, s1, s, l)
    tensor = 40 * pi * sign(s + j1) * wigner9j(2, 1, 1, l1, s1, j1, l, s, j) * quadrupole_sum(l, l1)
    return sqrt(6) * wigner6j(0.5, 0.5, s1, 1, s, 0.5) * (diagonal - tensor)


def bracket_92(l, s, j, l1, s1, j1):
    """With the factor (-1)^(s+s₁) that the paper lacks for the pair ordered (3 1)."""
    spins = [wigner9j(1, 1, i, 0.5, 0.5, s1, 0.5, 0.5, s) for i in range(3)]
    diagonal = (l == l1) * 4 * sign(l + s) * wigner6j(l, s, j, 1, j1, s1) * spins[1] * H(l, True)
    tensor = sum(
        sign(i) * hat(i) * wigner6j(2, i, 1, 1, 1, 1) * wigner9j(2, i, 1, l1, s1, j1, l, s, j) * spins[i]
        for i in (1, 2)
    )
    return -sign(s + s1) * 1j * pi * sqrt(6) * (diagonal + 240 * sign(j1) * tensor * quadrupole_sum(l, l1))


# Label 81 has -i √2 {σ1, Q}¹, which is σ1×Q.
@pytest.mark.parametrize(
    ("structure", "bracket"), [(Structure.Q_SIGMA_Q, bracket_72), (Structure.SIGMA1_CROSS_Q_SIGMA_Q, bracket_92)]
)
def test_vector_vertices_equal_labels_72_and_92(structure, bracket):
    elements = our_elements(Vertex(structure, PION))
    for bra, ket in product(WAVES, repeat=2):
        (_, s, j), (_, s1, j1) = bra, ket
        # Label 71 takes the spectator out of both formulas.
        reduced = sign(1 + j1) * sqrt(hat(j1, s, s1)) * bracket(*bra, *ket)
        np.testing.assert_allclose(elements(bra, ket), reduced * coupling(2, 2 * j1, 2 * j)[1].T, atol=1e-9)


@pytest.mark.parametrize(("t", "t1", "T"), [(0, 0, 0.5), (0, 1, 0.5), (1, 0, 0.5), (1, 1, 0.5), (1, 1, 1.5)])
def test_isospin_equals_labels_28_and_29(t, t1, T):
    bra, ket = isospin_state(t, round(2 * T), 2), isospin_state(t1, round(2 * T), 3)
    dot = -6 * sign(t) * sqrt(hat(t, t1)) * wigner9j(0.5, 0.5, t1, 0.5, 1, 0.5, t, 0.5, T)
    cross = sum(
        sign(3 * x + 0.5) * wigner6j(x, 0.5, 1, 0.5, 0.5, t) * wigner9j(T, 0.5, t, 0.5, 1, x, t1, 0.5, 0.5)
        for x in (0.5, 1.5)
    )
    cross *= 24j * sign(2 * T) * sqrt(hat(t, t1))
    assert bra @ Isospin.TAU_DOT.matrix() @ ket == pytest.approx(dot, abs=1e-13)
    assert bra @ Isospin.TAU_CROSS.matrix() @ ket == pytest.approx(cross, abs=1e-13)


def label_103(a, b, J, q, q1, x):
    total = 0
    for L, S, l1, m1, k in product(range(4), (0.5, 1.5), range(a.l + 1), range(b.l + 1), range(8)):
        l2, m2 = a.l - l1, b.l - m1
        g = hat(L, S, k) * wigner6j(0.5, 0.5, a.s, 0.5, S, b.s) / 2 ** (l2 + m1)
        for c, one, two in ((a, l1, l2), (b, m1, m2)):
            g *= wigner9j(c.l, c.s, c.j, c.lam, 0.5, c.two_I / 2, L, S, J) * sqrt(
                hat(c.l, c.s, c.j, c.lam, c.two_I / 2)
            )
            g *= sqrt(factorial(2 * c.l + 1) / (factorial(2 * one) * factorial(2 * two)))
        g *= g and sum(
            wigner6j(l1, l2, a.l, a.lam, L, f) * wigner6j(m2, m1, b.l, b.lam, L, h) * wigner6j(f, l1, L, h, m2, k)
            * cg(l2, 0, a.lam, 0, f, 0) * cg(m1, 0, b.lam, 0, h, 0) * cg(k, 0, l1, 0, h, 0) * cg(k, 0, m2, 0, f, 0)
            for f, h in product(range(6), repeat=2)
        )  # fmt: skip
        if g:
            total = total - g * eval_legendre(k, x) * q ** (l2 + m2) * q1 ** (l1 + m1)
    return total


def test_the_permutation_equals_labels_101_to_104_between_smooth_functions():
    """Label 101 has a delta function on each side, ours (105) both on the right; P is twice either."""
    block, grid = BlockBasis(1, 1, 1, 1), Grid.hyperbolic(32, 7, 2.5)
    parts, (p, q) = sides(block, Kind.P, 2), point_list(grid, grid)
    permutation = Permutation(parts, p, q, Inner(2, grid, grid, 24, Scheme.LAGRANGE))
    to_jj, from_jj = (jj_from_ls(block, x) for x in (outer_sectors(block), tuple(x for s in parts for x in s.inner)))
    (x, x_weights), weights = gauss(24), measure(grid, grid).ravel()
    pi_bra, pi_ket = (np.sqrt(a**2 / 4 + b**2 + a * b * x[:, None]) for a, b in ((p, q), (q, p)))

    for k, b in enumerate(block.channels):
        ket = p**b.l * q**b.lam * np.exp(-(p**2) - 0.6 * q**2)
        permuted = to_jj @ permutation.to_outer(np.outer(ket, from_jj[k])).T
        for i, a in list(enumerate(block.channels))[k % 2 :: 2]:
            ours = (p**a.l * q**a.lam * np.exp(-0.8 * p**2 - q**2) * weights) @ permuted[i]
            functions = p**a.lam * q**b.lam * np.exp(-0.8 * pi_bra**2 - p**2 - pi_ket**2 - 0.6 * q**2)
            integral = x_weights @ (functions * label_103(a, b, 0.5, p, q, x[:, None])) @ weights
            isospin = spin_states(a.t, 1)[0] @ spin_states(b.t, 1, 2)[0]
            assert ours == pytest.approx(sign(b.l + b.s + 1) * isospin * integral, abs=2e-6)


@pytest.mark.parametrize("kind", Kind)
def test_the_form_with_both_delta_functions_on_the_left_is_the_transpose(kind):
    block, grid, random = BlockBasis(3, -1, 1, 2), Grid.hyperbolic(6, 3), np.random.default_rng(0)
    parts = sides(block, kind, 3)
    permutation = Permutation.on_grid(
        parts, Grid((0.5, 1.0)), Grid((0.2, 1.5)), Inner(3, grid, grid, 6, Scheme.HERMITE)
    )
    inner = random.normal(size=(36, sum(len(x) for side in parts for x in side.inner)))
    outer = random.normal(size=(4, sum(map(len, outer_sectors(block)))))
    assert np.vdot(outer, permutation.to_outer(inner)) == pytest.approx(np.vdot(permutation.to_inner(outer), inner))


def test_the_old_decomposition_agrees_at_low_momenta_and_fails_at_high_ones():
    assert old(2, 1.0) == pytest.approx(stable(2, 1.0), rel=1e-11)
    assert stable(8, 20.0) == pytest.approx(stable(8, 20.0, 200), rel=1e-9)
    assert old(8, 20.0) != pytest.approx(stable(8, 20.0), rel=1e-2)
