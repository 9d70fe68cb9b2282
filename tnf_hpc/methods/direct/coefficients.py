"""The recoupling coefficients between channels and the multipoles of a force."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from wignernj import wigner6j

from ...basis.angular import coupling
from ...basis.channels import BlockBasis
from ...basis.sectors import Orbital, Sector
from ...basis.spin import isospin_state
from .carriers import Bra
from .multipoles import SpinTensor, offsets

# The 9j symbols {l l′ L1; λ λ′ L2; L L′ K} of a block are many, and sums over x = l - K … l + K of
# three 6j symbols that are few. `rank` is that of the carrier, so that K ≤ 3 + rank.


@cache
def _bra_symbols(l: int, lam: int, L: int, L_kets: tuple[int, ...], rank: int) -> np.ndarray:
    """(2x+1) √((2L′+1)(2K+1)(2l+1)(2λ+1)) {l λ L; L′ K x} with axes (L′, K, x)."""
    table = np.zeros((len(L_kets), 4 + rank, 7 + 2 * rank))
    for i, L_ket in enumerate(L_kets):
        for K in range(abs(L - L_ket), 4 + rank):
            norm = np.sqrt((2 * L_ket + 1) * (2 * K + 1) * (2 * l + 1) * (2 * lam + 1))
            for x in range(abs(l - K), l + K + 1):
                table[i, K, x - l + 3 + rank] = norm * (2 * x + 1) * wigner6j(l, lam, L, L_ket, K, x)
    return table


@cache
def _ket_symbols(l_ket: int, lam_ket: int, L_ket: int, lam: int, x: int) -> list[float]:
    """{l′ λ′ L′; λ x L2} for L2 = |λ - λ′|, |λ - λ′| + 2, …"""
    Ls = range(abs(lam - lam_ket), lam + lam_ket + 1, 2)
    if x < 0 or not abs(L_ket - lam) <= x <= L_ket + lam:
        return [0.0] * len(Ls)
    return [wigner6j(l_ket, lam_ket, L_ket, lam, x, L2) for L2 in Ls]


@cache
def _multipole_symbols(l: int, l_ket: int, L2: int, rank: int) -> np.ndarray:
    """{L1 L2 K; x l l′} with axes (j, K, x)."""
    table = np.zeros((3 + rank, 4 + rank, 7 + 2 * rank))
    for j, L1 in enumerate((L2 + offsets(rank)).tolist()):
        if abs(l - l_ket) <= L1 <= l + l_ket:
            for K in range(abs(L1 - L2), 4 + rank):
                for x in range(abs(l - K), l + K + 1):
                    table[j, K, x - l + 3 + rank] = wigner6j(L1, L2, K, x, l, l_ket)
    return table


@lru_cache(maxsize=4096)
def orbital_factors(bra: Orbital, Ls: tuple[int, ...], ket: Orbital, L_kets: tuple[int, ...], rank: int) -> np.ndarray:
    """⟨(l λ)L‖[Y_L1 Y_L2]^K‖(l′ λ′)L′⟩ per unit of the two one-particle elements.

    Axes (K, (L, L′), L2, j), with L2 as in `TransferMatrices`.
    """
    (l, lam), (l_ket, lam_ket) = bra, ket
    xs, L2s = range(l - 3 - rank, l + 4 + rank), range(abs(lam - lam_ket), lam + lam_ket + 1, 2)
    first = np.array([_bra_symbols(l, lam, L, L_kets, rank) for L in Ls])
    second = np.array([[_ket_symbols(l_ket, lam_ket, L, lam, x) for x in xs] for L in L_kets])
    third = np.array([_multipole_symbols(l, l_ket, L2, rank) for L2 in L2s])
    # Axes (K, L′, x, L2, j), so that the sum over x is a product of matrices.
    joined = second[None, ..., None] * third.transpose(2, 3, 0, 1)[:, None]
    factors = first.transpose(2, 1, 0, 3) @ joined.reshape(*joined.shape[:3], -1)
    return factors.swapaxes(1, 2).reshape(4 + rank, -1, len(L2s), 3 + rank)


def spin_factors(
    block: BlockBasis, tensors: Sequence[SpinTensor], bra: Sequence[Bra], ket: Sequence[Sector], spectator: int
) -> np.ndarray:
    """What multiplies the orbital factor of each tensor, with axes (bra sector, ket sector, r).

    The ket's spins and isospins are coupled in the Jacobi set of that spectator.
    """
    table, ranks = np.zeros((len(bra), len(ket), len(tensors))), np.array([tensor.K for tensor in tensors])
    left, right = [x.states(block.two_J)[-1] for x in bra], [x.states(block.two_J, spectator)[-1] for x in ket]
    for K in set(ranks.tolist()):
        rs = np.flatnonzero(ranks == K)
        spins = np.array([tensors[r].spin for r in rs.tolist()])
        for i, a in enumerate(bra):
            moved = left[i] @ spins
            for k, b in enumerate(ket):
                if abs(a.L - b.L) <= K:
                    other = coupling(2 * b.L, 2 * K, 2 * a.L).transpose(1, 2, 0) @ right[k]
                    table[i, k, rs] = moved.reshape(len(rs), -1) @ other.ravel()
    left_isospins = np.array([isospin_state(x.sector.t, block.two_T) for x in bra])
    right_isospins = np.array([isospin_state(x.t, block.two_T, spectator) for x in ket]).reshape(-1, 8)
    table *= np.moveaxis(left_isospins @ np.array([x.isospin for x in tensors]) @ right_isospins.T, 0, 2)
    return np.where(abs(table) < 1e-12, 0, table)
