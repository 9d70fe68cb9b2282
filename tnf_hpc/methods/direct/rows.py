"""Whole rows by the direct method: for each pair of channels, the product A(pp′, N) U(N, N) B(N, qq′).

With a permutation, the operator is W + W P, where W is V or the whole force. The first part is exact;
the second takes W on an inner grid for the ket, and interpolates there.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...basis.channels import BlockBasis
from ...basis.grids import Grid
from ...basis.sectors import Orbital, Sector, jj_from_ls, outer_sectors, size
from ...numerics.buffers import Buffers
from ...permutation.sides import Inner, Kind, sides
from ...support import stopping
from .coefficients import orbital_factors, spin_factors
from .tables import Tables, inner_sectors


@dataclass(frozen=True)
class _KetGroup:
    """Ket channels of one orbital, as combinations of sectors."""

    orbital: Orbital
    channels: np.ndarray
    combination: np.ndarray


def _ket_groups(sectors: Sequence[Sector], from_ls: np.ndarray) -> list[_KetGroup]:
    sector_of = np.eye(len(sectors)).repeat([len(x) for x in sectors], axis=0)
    orbitals = [o for x in sectors for o in x.orbitals]
    groups = []
    for orbital in sorted(set(orbitals)):
        for t in (0, 1):
            own = (np.array(orbitals) == orbital).all(axis=1) & (sector_of @ [x.t for x in sectors] == t)
            channels = np.flatnonzero(from_ls[:, own].any(axis=1))
            if len(channels):
                groups.append(_KetGroup(orbital, channels, from_ls[channels][:, own] @ sector_of[own]))
    return groups


class _Kets:
    """The products between bra channels and one set of ket channels on one grid."""

    def __init__(
        self, tables: Tables, block: BlockBasis, sectors: Sequence[Sector], from_ls: np.ndarray, grid: int
    ) -> None:
        bra = outer_sectors(block)
        self._tables, self._block, self._integrals = tables, block, tables.integrals[grid]
        self._groups = _ket_groups(sectors, from_ls)
        self._bra_combination = jj_from_ls(block, bra) @ np.eye(len(bra)).repeat([len(x) for x in bra], axis=0)
        self._Ls = tuple(sorted({x.L for x in bra}))
        self._bra_L, self._ket_L = (np.equal.outer([x.L for x in s], self._Ls) * 1.0 for s in (bra, sectors))
        self._spin = [spin_factors(block, m.expansion.tensors, bra, sectors) for m in tables.multipoles]
        self._factors: tuple[Orbital, dict[Orbital, np.ndarray]] = (-1, -1), {}
        self._space = np.empty(0, tables.dtype)

    def _orbital_factors(self, bra: Orbital, ket: Orbital) -> np.ndarray:
        if self._factors[0] != bra:
            self._factors = bra, {}
        known = self._factors[1]
        if ket not in known:
            known[ket] = orbital_factors(bra, self._Ls, ket, self._Ls)
        return known[ket]

    def products(self, component: int, channel: int, ps: slice) -> Iterator[tuple[int, np.ndarray | None]]:
        """Each ket channel with its elements, with axes (p, p′, q, q′) and valid until the next; None for zero."""
        bra, u = self._block.channels[channel], self._tables.multipoles[component]
        spin = np.einsum("a,aL,abr->bLr", self._bra_combination[channel], self._bra_L, self._spin[component])
        spin = spin[:, :, None] * self._ket_L[:, None, :, None]
        p_integrals, q_integrals = self._integrals[0].of_bra(bra.l), self._integrals[1].of_bra(bra.lam)
        for group in self._groups:
            stopping.check()
            l_ket, lam_ket = group.orbital
            factors = self._orbital_factors((bra.l, bra.lam), group.orbital)[:, :, u.ranks]
            weights = np.einsum("gabr,abrnj->gnjr", np.tensordot(group.combination, spin, 1), factors)
            L2_first = abs(bra.lam - lam_ket)
            present = u.present[L2_first::2][: weights.shape[1]]
            weights = weights[:, : len(present)] * present[:, :, None]
            weights = np.where(abs(weights) < 1e-13, 0, weights).astype(u.values.dtype)
            active = weights.any(axis=(1, 2, 3))
            for ket in group.channels[~active]:
                yield ket, None
            if active.any():
                first = L2_first, abs(bra.l - l_ket)
                results = self._multiply(
                    weights[active], u.values, p_integrals[l_ket][ps], q_integrals[lam_ket], *first
                )
                yield from zip(group.channels[active], results, strict=True)

    def _multiply(
        self, weights: np.ndarray, u: np.ndarray, A: np.ndarray, B: np.ndarray, L2_first: int, L1_first: int
    ) -> Iterator[np.ndarray]:
        kets, n = len(weights), u.shape[-1]
        shape = *A.shape[:2], *B.shape[:2]
        A, B = A.reshape(-1, A.shape[2] * n), B.reshape(-1, B.shape[2] * n)
        used = np.count_nonzero(weights, axis=0)
        rs, L2s = _extent(used.sum(axis=(0, 1))), _extent(used.sum(axis=(1, 2)))
        sizes = kets * len(A) * (L2s.stop - L2s.start) * n, len(A) * len(B)
        if len(self._space) < sum(sizes):
            self._space = np.empty(sum(sizes), u.dtype)
        left = self._space[: sizes[0]].reshape(kets, len(A), -1, n)
        for i in range(L2s.start, L2s.stop):
            L2, js = L2_first + 2 * i, _extent(used[i].sum(axis=1))
            U = weights[:, i, js, rs].swapaxes(0, 1) @ u[L2, js, rs].reshape(
                js.stop - js.start, rs.stop - rs.start, n * n
            )
            start = max((L2 - 2 - L1_first) // 2 + js.start, 0) * n
            U = U.swapaxes(0, 1).reshape(kets, len(U) * n, n)
            np.matmul(A[:, start : start + U.shape[1]], U, out=left[:, :, i - L2s.start])
        result = self._space[sizes[0] : sum(sizes)].reshape(len(A), len(B))
        for one in left:
            yield np.matmul(one.reshape(len(A), -1), B[:, L2s.start * n : L2s.stop * n].T, out=result).reshape(shape)


def _extent(flags: np.ndarray) -> slice:
    where = np.flatnonzero(flags)
    return slice(int(where[0]), int(where[-1]) + 1) if len(where) else slice(0, 0)


class RowEngine:
    def __init__(self, tables: Tables, block: BlockBasis, buffers: Buffers, cache_bytes: float) -> None:
        self._tables, self._block, self._buffers = tables, block, buffers
        sectors = outer_sectors(block)
        self._to_jj = jj_from_ls(block, sectors)
        self._outer = _Kets(tables, block, sectors, self._to_jj, 0)
        if inner := tables.inner:
            # Imported here because V alone does without numba, whose start is a tenth of a short job.
            from ...permutation.matrix import PermutationMatrices

            inside = inner_sectors(block, inner)
            self._inner = _Kets(tables, block, inside, np.eye(size(inside)), 1)
            p_ket, q_ket = (Grid(tuple(k)) for k in tables.momenta[2:])
            self._permutations = PermutationMatrices(p_ket, q_ket, inner, buffers, cache_bytes)

    def fill(self, component: int, channel: int, ps: slice, out: np.ndarray) -> None:
        """One bra channel's elements into `out`, with axes (p in ps, q, α′, p′, q′)."""
        for ket, values in self._outer.products(component, channel, ps):
            out[:, :, ket] = 0 if values is None else values.swapaxes(1, 2)
        if self._tables.inner:
            self._add_permuted(component, channel, ps, self._tables.inner, out)

    def _add_permuted(self, component: int, channel: int, ps: slice, inner: Inner, out: np.ndarray) -> None:
        from ...numerics.simd import subnormals_flushed
        from ...permutation.matrix import padded_rows

        n_p, n_q = out.shape[:2]
        rows, points = n_p * n_q, out.shape[3] * out.shape[4]
        parts = sides(self._block, Kind.P, inner.jmax)
        sources = [
            padded_rows(self._buffers, f"side {i}", (size(x.inner), inner.nodes), rows) for i, x in enumerate(parts)
        ]
        places = [
            (i, values[:, :rows].reshape(len(inner.p), len(inner.q), n_p, n_q))
            for i, source in enumerate(sources)
            for values in source
        ]
        permuted = self._buffers.get("permuted", rows, self._to_jj.shape[1], points)
        filled, first = set(), 0
        with subnormals_flushed():
            for ket, values in self._inner.products(component, channel, ps):
                i, place = places[ket]
                place[:] = 0 if values is None else values.transpose(1, 3, 0, 2)
                if values is not None:
                    filled.add(i)
            for i, side in enumerate(parts):
                target = permuted[:, first : first + size(side.outer)]
                first += size(side.outer)
                if i in filled:
                    self._permutations.apply(side, sources[i].swapaxes(0, 1), target)
                else:
                    target[:] = 0
            to_jj = self._to_jj.astype(out.dtype)
            for row, values in zip(out.reshape(rows, -1, points), permuted, strict=True):
                row += to_jj @ values
