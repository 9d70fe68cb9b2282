"""A contact pair with a Gaussian in p and p′, which does not commute with P: the D term of the semilocal force.

It acts in l = l′ = 0 alone, as g(p) v(q, q′) g(p′). So the sum beside a permutation is finite, needs no softer
side, and leaves one integral on each side of v. With v on a grid, any of the three operators is of low rank.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ...basis.angular import gauss, signed_harmonics
from ...basis.channels import BlockBasis, Operator
from ...basis.geometry import transfer_quadrature
from ...basis.sectors import Sector, jj_from_ls, outer_sectors, size
from ...basis.spin import isospin_state
from ...forces.algebra import Transfers
from ...forces.evaluation import by_orders, coefficients
from ...forces.terms import Acts, Component, Regulator, by_regulator
from ...permutation.sides import Kind, Paths, channel_factors, sides
from ...support import stopping
from .planar import ISOSPINS, monomials
from .transfers import ChebyshevBasis, flush_small

_AT_ONCE = 32


def pair_contacts(terms: Component) -> list[tuple[Regulator, Component]]:
    return [(key[1], own) for key, own in by_regulator(terms).items() if key and key[0] is Acts.ON_PAIR]


@cache
def s_waves(block: BlockBasis) -> tuple[Sector, ...]:
    """Each has the one orbital (0, L)."""
    return tuple(x for side in sides(block, Kind.P, 0) for x in side.inner)


def spectator_points(top: float, chebyshev: int) -> int:
    """v has a ridge of the pion's width along q = q′, so the points grow with the hypermomentum `top`."""
    return min(8 + round(top * chebyshev / 3.5), 400)


def _spectator_matrix(terms: Component, block: BlockBasis, bra: np.ndarray, ket: np.ndarray, n: int) -> np.ndarray:
    """v with axes (s wave, q, s wave′, q′), from n angles, with the ket along z."""
    waves = s_waves(block)
    lam, count = max(x.L for x in waves), len(waves)
    isospins = np.array([isospin_state(x.t, block.two_T) for x in waves])
    bras = np.array([np.pad(x.states(block.two_J), ((0, 0), (lam + 3 - x.L,) * 2, (0, 0))) for x in waves])
    bras = bras[:, :, lam : lam + 7]  # three spins change M_L by 3 at most
    kets = np.array([x.states(block.two_J)[:, x.L] * np.sqrt((2 * x.L + 1) / (4 * np.pi)) for x in waves])
    v = np.zeros((count, len(bra), count, len(ket)))
    for start in range(0, len(bra), _AT_ONCE):
        stopping.check()
        rule = transfer_quadrature(bra[start : start + _AT_ONCE, None], ket, n + lam)
        Y = signed_harmonics(lam, rule.bra_angle, 3)[[x.L for x in waves]] * rule.weight
        transfer = rule.size * np.exp(1j * rule.angle)
        for part, order in by_orders(terms, (1,)):
            sizes = rule.size, rule.size / 2, rule.size / 2
            for word, coefficient in coefficients(part, Transfers(sizes)).items():
                for x in filter(lambda x: not x.dp, monomials(word, order)):
                    factor = np.einsum("ajMs,st,bjt->abM", bras, x.matrix, kets, optimize=True)
                    factor *= (isospins @ ISOSPINS[x.isospin] @ isospins.T)[..., None]
                    integral = np.einsum("aMikx,ikx->aMik", Y, coefficient * transfer.real**x.z * transfer.imag**x.x)
                    v[:, start : start + _AT_ONCE] += np.einsum("abM,aMik->aibk", factor, integral)
    return v * 32 * np.pi**3 / (block.two_J + 1)


class _Leg(NamedTuple):
    """What takes a function of (s wave, q″) times g(p″) to LS channels at some points."""

    channels: slice
    waves: slice
    weights: np.ndarray  # axes (point, channel, s wave, position)
    positions: np.ndarray  # q″, with axes (point, position); the last is q itself


def _legs(block: BlockBasis, gaussian: Regulator, p: np.ndarray, q: np.ndarray, angles: int) -> Iterator[_Leg]:
    """Of 1 + P, or with no angles of 1 alone."""
    paths, row, column = Paths(p, q, *gauss(max(angles, 1))), 0, 0
    damping, positions = (np.column_stack([x[:, :angles], own]) for x, own in zip(paths.momenta, (p, q), strict=True))
    for side in sides(block, Kind.P, 0):
        rows, columns = slice(row, row + size(side.outer)), slice(column, column + len(side.inner))
        row, column = rows.stop, columns.stop
        if not side.inner:
            continue
        weights = np.empty((len(p), size(side.outer), len(side.inner), angles + 1))
        outer = [(x.s, x.t, orbital) for x in side.outer for orbital in x.orbitals]
        weights[..., -1] = [[channel == (x.s, x.t, x.orbitals[0]) for x in side.inner] for channel in outer]
        if angles:
            first, second = paths.amplitudes(side)
            weights[..., :-1] = np.einsum("xMa,ixMb,ab->iabx", first, second, channel_factors(side), optimize=True)
        yield _Leg(rows, columns, weights * gaussian(damping)[:, None, None], positions)


def elements(terms: Component, operator: Operator, block: BlockBasis, momenta: tuple[float, ...], n: int) -> np.ndarray:
    """With axes (α, α′) at (p, q, p′, q′), where v is taken at the very momenta that the permutations reach."""
    to_jj, total = jj_from_ls(block, outer_sectors(block)), np.zeros((len(block.channels),) * 2)
    for gaussian, own in pair_contacts(terms) if s_waves(block) else []:
        ends, positions = [], []
        for (p, q), permuted in (
            (momenta[:2], operator is Operator.SYMMETRIZED),
            (momenta[2:], operator != Operator.V),
        ):
            angles = (spectator_points(np.hypot(p, q), n) + block.lmax) * permuted
            weights = np.zeros((to_jj.shape[1], len(s_waves(block)), angles + 1))
            for leg in _legs(block, gaussian, np.array([p]), np.array([q]), angles):
                weights[leg.channels, leg.waves] = leg.weights[0]
            ends.append(to_jj @ weights.reshape(len(weights), -1))
            positions.append(leg.positions[0])
        v = _spectator_matrix(own, block, positions[0], positions[1], n)
        total += ends[0] @ v.reshape(ends[0].shape[1], -1) @ ends[1].T
    return total


def _on_points(
    block: BlockBasis, gaussian: Regulator, p: np.ndarray, q: np.ndarray, basis: ChebyshevBasis, permuted: bool
) -> np.ndarray:
    """The legs onto the basis, with axes (jj channel, point, (s wave, Chebyshev point))."""
    to_jj, waves = jj_from_ls(block, outer_sectors(block)), s_waves(block)
    result = np.zeros((len(to_jj), len(p), len(waves), basis.n))
    for start in range(0, len(p), _AT_ONCE):
        stopping.check()
        own, cardinal = slice(start, start + _AT_ONCE), None
        for leg in _legs(block, gaussian, p[own], q[own], (basis.n + block.lmax) * permuted):
            cardinal = cardinal or basis.cardinal(leg.positions)
            for index, wave in enumerate(range(leg.waves.start, leg.waves.stop)):
                values = leg.weights[:, :, index] @ cardinal[waves[wave].L % 2]
                result[:, own, wave] = (to_jj[:, leg.channels] @ values).swapaxes(0, 1)
    return result.reshape(len(to_jj), len(p), -1)


def factors(
    terms: Component, operator: Operator, block: BlockBasis, p: np.ndarray, q: np.ndarray, n: int, dtype: np.dtype
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pairs with axes (channel, point, k), whose sums over k add up to the elements between the points (p, q)."""
    top = float(np.sqrt(p**2 + 0.75 * q**2).max())
    # A scale far above the end spaces the points evenly.
    basis = ChebyshevBasis(spectator_points(top, n), max(top / np.sqrt(0.75), 1e-3), 1e6)
    for gaussian, own in pair_contacts(terms) if s_waves(block) else []:
        v = _spectator_matrix(own, block, basis.points, basis.points, n)
        right = _on_points(block, gaussian, p, q, basis, operator is not Operator.V)
        left = right if operator.symmetric else _on_points(block, gaussian, p, q, basis, False)
        left = flush_small(left @ v.reshape(right.shape[2], -1), dtype).astype(dtype, copy=False)
        yield left, flush_small(right, dtype).astype(dtype, copy=False)
