"""The recoupling coefficients between channels and the multipoles of a force."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from wignernj import wigner6j

from ...basis.angular import coupling
from ...basis.channels import BlockBasis
from ...basis.sectors import Orbital, Sector
from ...basis.spin import isospin_state
from .multipoles import SpinTensor

# The 9j symbols {l l′ L1; λ λ′ L2; L L′ K} of a block are many, and sums over x = l - 3 … l + 3 of
# three 6j symbols that are few.


@cache
def _bra_symbols(l: int, lam: int, L: int, L_kets: tuple[int, ...]) -> np.ndarray:
    """(2x+1) √((2L′+1)(2K+1)(2l+1)(2λ+1)) {l λ L; L′ K x} with axes (L′, K, x)."""
    table = np.zeros((len(L_kets), 4, 7))
    for i, L_ket in enumerate(L_kets):
        for K in range(abs(L - L_ket), 4):
            norm = np.sqrt((2 * L_ket + 1) * (2 * K + 1) * (2 * l + 1) * (2 * lam + 1))
            for x in range(abs(l - K), l + K + 1):
                table[i, K, x - l + 3] = norm * (2 * x + 1) * wigner6j(l, lam, L, L_ket, K, x)
    return table


@cache
def _ket_symbols(l_ket: int, lam_ket: int, L_ket: int, lam: int, x: int) -> list[float]:
    """{l′ λ′ L′; λ x L2} for L2 = |λ - λ′|, |λ - λ′| + 2, …"""
    Ls = range(abs(lam - lam_ket), lam + lam_ket + 1, 2)
    if x < 0 or not abs(L_ket - lam) <= x <= L_ket + lam:
        return [0.0] * len(Ls)
    return [wigner6j(l_ket, lam_ket, L_ket, lam, x, L2) for L2 in Ls]


@cache
def _multipole_symbols(l: int, l_ket: int, L2: int) -> np.ndarray:
    """{L1 L2 K; x l l′} with axes ((L1 - L2)/2 + 1, K, x)."""
    table = np.zeros((3, 4, 7))
    for j, L1 in enumerate((L2 - 2, L2, L2 + 2)):
        if abs(l - l_ket) <= L1 <= l + l_ket:
            for K in range(abs(L1 - L2), 4):
                for x in range(abs(l - K), l + K + 1):
                    table[j, K, x - l + 3] = wigner6j(L1, L2, K, x, l, l_ket)
    return table


@lru_cache(maxsize=2048)
def orbital_factors(bra: Orbital, Ls: tuple[int, ...], ket: Orbital, L_kets: tuple[int, ...]) -> np.ndarray:
    """⟨(l λ)L‖[Y_L1 Y_L2]^K‖(l′ λ′)L′⟩ per unit of the two one-particle elements.

    Axes (L, L′, K, L2, (L1 - L2)/2 + 1), with L2 as in `TransferMatrices`.
    """
    (l, lam), (l_ket, lam_ket) = bra, ket
    first = np.array([_bra_symbols(l, lam, L, L_kets) for L in Ls])
    second = np.array([[_ket_symbols(l_ket, lam_ket, L, lam, x) for x in range(l - 3, l + 4)] for L in L_kets])
    third = np.array([_multipole_symbols(l, l_ket, L2) for L2 in range(abs(lam - lam_ket), lam + lam_ket + 1, 2)])
    return np.einsum("abKx,bxn,njKx->abKnj", first, second, third)


def spin_factors(
    block: BlockBasis, tensors: Sequence[SpinTensor], bra: Sequence[Sector], ket: Sequence[Sector], spectator: int
) -> np.ndarray:
    """What multiplies the orbital factor of each tensor, with axes (bra sector, ket sector, r).

    The ket's spins and isospins are coupled in the Jacobi set of that spectator.
    """
    table = np.zeros((len(bra), len(ket), len(tensors)))
    right = [(x.states(block.two_J, spectator)[-1], isospin_state(x.t, block.two_T, spectator)) for x in ket]
    for i, a in enumerate(bra):
        left, left_isospin = a.states(block.two_J)[-1], isospin_state(a.t, block.two_T)
        for r, tensor in enumerate(tensors):
            moved, isospin = left @ tensor.spin, left_isospin @ tensor.isospin
            for k, (b, (state, right_isospin)) in enumerate(zip(ket, right, strict=True)):
                if abs(a.L - b.L) <= tensor.K and abs(factor := isospin @ right_isospin) > 1e-12:
                    orbital = coupling(2 * b.L, 2 * tensor.K, 2 * a.L)
                    table[i, k, r] = factor * np.vdot(orbital.transpose(1, 2, 0), moved @ state.T)
    return np.where(abs(table) < 1e-12, 0, table)
