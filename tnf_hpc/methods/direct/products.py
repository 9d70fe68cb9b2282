"""A local force between two product grids: for each pair of channels, A(p p′, n) U(n, n′) B(n′, q q′)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...basis.channels import BlockBasis
from ...basis.sectors import Orbital, Sector, jj_from_ls, outer_sectors
from ...numerics.buffers import Buffers
from ...support import stopping
from .coefficients import orbital_factors, spin_factors
from .tables import Multipoles, Tables


class Kets(NamedTuple):
    """Ket channels as combinations of the LS channels of some sectors, with spins coupled in a spectator's set."""

    sectors: Sequence[Sector]
    from_ls: np.ndarray
    spectator: int = 1


class Factors(NamedTuple):
    """The elements of some ket channels of one orbital are Σ_k left[p, p′, ket, k] right[q, q′, k]."""

    channels: np.ndarray
    l: int
    left: np.ndarray
    right: np.ndarray


class _Group(NamedTuple):
    """Ket channels of one orbital, as combinations of sectors."""

    orbital: Orbital
    channels: np.ndarray
    combination: np.ndarray


def _membership(sectors: Sequence[Sector]) -> np.ndarray:
    return np.eye(len(sectors)).repeat([len(x) for x in sectors], axis=0)


def _groups(kets: Kets) -> list[_Group]:
    orbitals, sector_of = [o for x in kets.sectors for o in x.orbitals], _membership(kets.sectors)
    groups = []
    for orbital in sorted(set(orbitals)):
        own = (np.array(orbitals) == orbital).all(axis=1)
        if len(channels := np.flatnonzero(kets.from_ls[:, own].any(axis=1))):
            groups.append(_Group(orbital, channels, kets.from_ls[channels][:, own] @ sector_of[own]))
    return groups


def _extent(flags: np.ndarray) -> slice:
    where = np.flatnonzero(flags)
    return slice(int(where[0]), int(where[-1]) + 1) if len(where) else slice(0, 0)


class Products:
    """Between the block's jj channels and some kets.

    Each bra p has products of its own, so that single precision rounds alike however a job is cut.
    """

    def __init__(self, tables: Tables, u: Multipoles, block: BlockBasis, kets: Kets, buffers: Buffers) -> None:
        bra = outer_sectors(block)
        self._tables, self._u, self._block, self._buffers, self._groups = tables, u, block, buffers, _groups(kets)
        self._Ls = tuple(sorted({x.L for x in (*bra, *kets.sectors)}))
        bra_L, ket_L = (np.equal.outer([x.L for x in side], self._Ls) * 1.0 for side in (bra, kets.sectors))
        spin = spin_factors(block, u.tensors, bra, kets.sectors, kets.spectator)
        combination = jj_from_ls(block, bra) @ _membership(bra)
        # Axes (bra channel, ket sector, r, L, L′).
        self._spin = np.einsum("ca,aL,abr,bM->cbrLM", combination, bra_L, spin, ket_L, optimize=True)
        self._ranks = np.array([tensor.K for tensor in u.tensors], int)

    def __call__(self, channel: int, ps: slice) -> Iterator[Factors]:
        """For the ket channels that the force reaches. Each is valid until the next."""
        bra, u = self._block.channels[channel], self._u
        p_integrals, q_integrals = self._tables.p.of_bra(bra.l), self._tables.q.of_bra(bra.lam)
        for group in self._groups:
            stopping.check()
            l_ket, lam_ket = group.orbital
            factors = orbital_factors((bra.l, bra.lam), self._Ls, group.orbital, self._Ls)[:, :, self._ranks]
            spin = np.tensordot(group.combination, self._spin[channel], 1)
            L2_first = abs(bra.lam - lam_ket)
            present = u.present[L2_first::2][: factors.shape[3]]
            weights = np.einsum("grab,abrnj->gnjr", spin, factors[:, :, :, : len(present)]) * present[:, :, None]
            weights = np.where(abs(weights) < 1e-13, 0, weights).astype(u.values.dtype)
            if (active := weights.any(axis=(1, 2, 3))).any():
                left, L2s = self._left(weights[active], p_integrals[l_ket][ps], L2_first, abs(bra.l - l_ket))
                B = q_integrals[lam_ket][:, :, L2s]
                yield Factors(group.channels[active], l_ket, left, B.reshape(*B.shape[:2], -1))

    def _left(self, weights: np.ndarray, A: np.ndarray, L2_first: int, L1_first: int) -> tuple[np.ndarray, slice]:
        """A U, and the L2 that it runs over."""
        u, kets, (n_p, n_p_ket, _, n) = self._u.values, len(weights), A.shape
        A, used = A.reshape(n_p, 1, n_p_ket, -1), np.count_nonzero(weights, axis=0)
        rs, L2s = _extent(used.sum(axis=(0, 1))), _extent(used.sum(axis=(1, 2)))
        left = self._buffers.get("left", n_p, n_p_ket, kets, L2s.stop - L2s.start, n)
        for i in range(L2s.start, L2s.stop):
            L2, js = L2_first + 2 * i, _extent(used[i].sum(axis=1))
            U = self._buffers.get("U", kets, js.stop - js.start, n * n)
            multipoles = u[L2, js, rs].reshape(U.shape[1], rs.stop - rs.start, n * n)
            np.matmul(weights[:, i, js, rs].swapaxes(0, 1), multipoles, out=U.swapaxes(0, 1))
            start, rows = max((L2 - 2 - L1_first) // 2 + js.start, 0) * n, U.shape[1] * n
            target = left[:, :, :, i - L2s.start].swapaxes(1, 2)
            np.matmul(A[..., start : start + rows], U.reshape(kets, rows, n), out=target)
        return left.reshape(n_p, n_p_ket, kets, -1), L2s
