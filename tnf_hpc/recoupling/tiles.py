"""Whole matrices by the paper's method, one LS tile at a time.

A permutation keeps L and S, so the tile between two sides needs only its own part of C: tiles share
no work. Within a tile, C is streamed in slabs of one q₃.
"""

from collections.abc import Sequence

import numpy as np

from .. import stopping
from ..basis.channels import BlockBasis, Operator
from ..basis.grids import Grid
from ..basis.sectors import Sector, size, spans
from ..buffers import Buffers
from ..forces.terms import Component
from ..permutation.matrix import PermutationMatrices, padded_rows
from ..permutation.sides import Inner, Side
from ..simd import subnormals_flushed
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
        buffers: Buffers,
        cache_bytes: float,
    ) -> None:
        self._components, self._block, self._inner, self._buffers = components, block, inner, buffers
        self._layout = Layout.of(block, operator, inner.jmax)
        self._slots = Slots.of(components)
        self._tables = tables(self._slots, self._layout.lmax, inner, buffers.dtype)
        self._permutations = PermutationMatrices(*grids, inner, buffers, cache_bytes)
        self._points = len(grids[0]) * len(grids[1])

    def tile(self, component: int, bra: Side, points: range, ket: Side) -> np.ndarray:
        """The elements with axes (bra LS channel, bra point, ket LS channel, ket point), valid until the next."""
        result = self._buffers.get("result", size(bra.outer) * len(points), size(ket.outer), self._points)
        half = padded_rows(self._buffers, "half", self._inner.nodes * size(ket.inner), len(result))
        with subnormals_flushed():
            if self._permute_middle(self._components[component], bra, points, ket, half):
                self._permutations.apply(ket, half, result)
            else:
                result[:] = 0
        return result.reshape(-1, len(points), *result.shape[1:])

    def _permute_middle(
        self, terms: Component, bra: Side, points: range, ket: Side, half: np.ndarray
    ) -> bool:
        """half[(node, α₃), (bra channel, point)] = the bra's permutation times C. False if C vanishes."""
        block, buffers, table = self._block, self._buffers, self._tables
        n_p, n_q = len(self._inner.p), len(self._inner.q)
        mixes = [
            [
                mixing(terms, self._slots, block.two_J, block.two_T, a, b, self._layout.spectators)
                for a in bra.inner
            ]
            for b in ket.inner
        ]
        if not np.any(mixes):
            return False
        parts = self._permutations.rows(bra, points)
        by_channel = half[:, : size(bra.outer) * len(points)].reshape(len(half), -1, len(points))
        for ket_sector, ket_span, row in zip(ket.inner, spans(ket.inner), mixes, strict=True):
            couplings = [
                sector_coupling(self._slots, mix, a, ket_sector, table)
                for a, mix in zip(bra.inner, row, strict=True)
            ]
            channels = np.arange(ket_span.start, ket_span.stop)
            if not any(couplings):
                half.reshape(self._inner.nodes, size(ket.inner), -1)[:, ket_span] = 0
                continue
            slab = padded_rows(buffers, "slab", n_p * n_q * size(bra.inner), len(ket_sector) * n_p)
            by_node = slab.reshape(n_p, n_q, size(bra.inner), -1)
            if not all(couplings):
                slab[:] = 0
            for q3 in range(n_q):
                stopping.check()
                for coupling, sector, span in zip(couplings, bra.inner, spans(bra.inner), strict=True):
                    if coupling:
                        shape = (
                            table.w.shape[1] + 1,
                            len(coupling.links),
                            self._inner.nx,
                            QUAD,
                            table.w.shape[4],
                        )
                        spaces = buffers.get("w bra", *shape), buffers.get("w ket", *shape)
                        waves = pair_waves([sector]), pair_waves([ket_sector])
                        fill_slab(coupling, table, q3, *waves, *spaces, by_node, span.start)
                places = np.add.outer(channels, (np.arange(n_p) * n_q + q3) * size(ket.inner))
                self._permutations.apply_rows(parts, slab, by_channel, places.ravel())
        return True
