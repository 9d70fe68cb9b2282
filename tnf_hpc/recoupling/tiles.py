"""Whole matrices by the paper's method, one LS tile at a time.

A permutation keeps L and S, so the tile between two sides needs only its own part of C: tiles share
no work. Within a tile, C is streamed in slabs of one q₃.
"""

from collections.abc import Sequence

import numpy as np

from ..basis.channels import BlockBasis, Operator
from ..basis.grids import Grid
from ..basis.sectors import Sector, size, spans
from ..forces.terms import Component
from ..permutation.matrix import PermutationMatrices, apply_transposed, padded_rows
from ..permutation.sides import Inner, Side
from ..simd import aligned_zeros
from .kernels import fill_slab
from .layout import Layout
from .middle import mixing, sector_coupling, tables
from .vertices import QUAD, Slots


def pair_waves(sectors: Sequence[Sector]) -> np.ndarray:
    return np.array([l for sector in sectors for l, _ in sector.orbitals], np.int64)


class TileEngine:
    def __init__(
        self,
        components: Sequence[Component],
        block: BlockBasis,
        operator: Operator,
        grids: tuple[Grid, Grid],
        inner: Inner,
        dtype: np.dtype,
        cache_bytes: float,
    ) -> None:
        self._components, self._block, self._inner, self._dtype = components, block, inner, dtype
        self._layout = Layout.of(block, operator, inner.jmax)
        self._slots = Slots.of(components)
        self._tables = tables(self._slots, self._layout.lmax, inner, dtype)
        self._permutations = PermutationMatrices(*grids, inner, dtype, cache_bytes)
        self._points = len(grids[0]) * len(grids[1])

    def tile(self, component: int, bra: Side, points: range, ket: Side) -> np.ndarray:
        """The elements with axes (bra LS channel, bra point, ket LS channel, ket point)."""
        rows = size(bra.outer) * len(points)
        result = np.zeros((rows, size(ket.outer), self._points), self._dtype)
        half = self._permuted_middle(self._components[component], bra, points, ket)
        if half is not None:
            self._permutations.apply(ket, half, result)
        return result.reshape(-1, len(points), *result.shape[1:])

    def _permuted_middle(self, terms: Component, bra: Side, points: range, ket: Side) -> np.ndarray | None:
        """The bra's permutation times C, with axes ((node, α₃), (bra channel, point)); None if C vanishes."""
        block, dtype, table = self._block, self._dtype, self._tables
        n_p, n_q, nx = len(self._inner.p), len(self._inner.q), self._inner.nx
        half, parts = None, []
        for ket_sector, ket_span in zip(ket.inner, spans(ket.inner), strict=True):
            work = []
            for sector, span in zip(bra.inner, spans(bra.inner), strict=True):
                mix = mixing(terms, self._slots, block.two_J, block.two_T, sector, ket_sector, self._layout.spectators)
                if coupling := sector_coupling(self._slots, mix, sector, ket_sector, table):
                    shape = (table.w.shape[1], len(coupling.links), nx, QUAD, table.w.shape[4])
                    right = padded_rows(len(coupling.links) * nx * QUAD, len(ket_sector) * n_p, dtype)
                    spaces = aligned_zeros(shape, dtype), aligned_zeros(shape, dtype), right
                    work.append((coupling, pair_waves([sector]), spaces, span.start))
            if not work:
                continue
            if half is None:
                parts = list(self._permutations.rows(bra, points))
                half = padded_rows(self._inner.nodes * size(ket.inner), size(bra.outer) * len(points), dtype)
            by_channel = half[:, : size(bra.outer) * len(points)].reshape(len(half), -1, len(points))
            slab = padded_rows(n_p * n_q * size(bra.inner), len(ket_sector) * n_p, dtype)
            by_node = slab.reshape(n_p, n_q, size(bra.inner), -1)
            ket_ls = pair_waves([ket_sector])
            for q3 in range(n_q):
                for coupling, bra_ls, (w_bra, w_ket, right_factor), first in work:
                    fill_slab(coupling, table, q3, bra_ls, ket_ls, w_bra, w_ket, right_factor, by_node, first)
                nodes = np.arange(n_p) * n_q + q3
                places = np.add.outer(np.arange(ket_span.start, ket_span.stop), nodes * size(ket.inner))
                apply_transposed(parts, slab, by_channel, places.ravel(), points.start)
        return half
