"""Whole matrices by the paper's method, one LS tile at a time.

A permutation keeps L and S, so the tile between two families needs only its own part of C: tiles share
no work. Within a tile, C is streamed in slabs of one q₃.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...basis.channels import BlockBasis, Operator
from ...basis.grids import Grid
from ...basis.sectors import Sector
from ...forces.terms import TwoVertex
from ...numerics.buffers import Buffers
from ...numerics.simd import subnormals_flushed
from ...permutation.matrix import PermutationMatrices, padded_rows
from ...permutation.sides import Inner
from ...support import stopping
from .families import Alike, Family, Layout, ket_batches
from .kernels import fill_slab
from .middle import Links, independent_links, mixing, orbital_coupling, tables
from .vertices import QUAD, Slots

_ROWS_AT_ONCE = 256  # whole panels


def pair_waves(sectors: Sequence[Sector]) -> np.ndarray:
    return np.array([l for sector in sectors for l, _ in sector.orbitals], np.int64)


class TileEngine:
    def __init__(
        self,
        components: Sequence[TwoVertex],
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

    def tile(self, component: int, bra: Family, points: range, ket: Family, whole: bool) -> Iterator[np.ndarray]:
        """The rows (bra LS channel, bra point) with axes (row, ket LS channel, ket point), valid until the next.

        Unless asked for `whole`, they come a few at a time, which saves a third of the work space.
        """
        count, half = bra.outer * len(points), None
        links = [[self._links(self._components[component], a, b) for a in bra.alike()] for b in ket.alike()]
        if any(len(x.quads) for row in links for x in row):
            half = padded_rows(self._buffers, "half", (len(ket.sides), self._inner.nodes, ket.inner), count)
            with subnormals_flushed():
                self._permute_middle(links, bra, points, ket, half.reshape(-1, half.shape[3]))
        first = 0
        while first < count:
            # A permutation that is not kept would be built again for each part.
            in_parts = not whole and (first == 0 or all(map(self._permutations.keeps, ket.sides)))
            rows = min(count - first, _ROWS_AT_ONCE if in_parts else count)
            result = self._buffers.get("result", rows, ket.outer, self._points)
            if half is None:
                result[:] = 0
            else:
                with subnormals_flushed():
                    for side, source, span in zip(ket.sides, half, ket.spans, strict=True):
                        self._permutations.apply(side, source[..., first:], result[:, span])
            yield result
            first += rows

    def _links(self, terms: TwoVertex, bra: Alike, ket: Alike) -> Links:
        numbers = self._block.two_J, self._block.two_T
        mixes = [mixing(terms, self._slots, *numbers, a, b, self._layout.spectators) for a, *_ in bra for b, *_ in ket]
        return independent_links(self._slots, np.array(mixes))

    def _permute_middle(
        self, links: list[list[Links]], bra: Family, points: range, ket: Family, half: np.ndarray
    ) -> None:
        """half[(ket side, node, α₃), (bra channel, point)] = the bra's permutation times C."""
        n_p, n_q = len(self._inner.p), len(self._inner.q)
        weights = [self._permutations.rows(side, points) for side in bra.sides]
        by_channel = half[:, : bra.outer * len(points)].reshape(len(half), -1, len(points))
        targets = [by_channel[:, span] for span in bra.spans]
        for states, row in zip(ket.alike(), links, strict=True):
            sector = states[0][0]
            firsts = [side * self._inner.nodes * ket.inner + first for _, side, first in states]
            for batch in ket_batches(len(sector), len(states) * n_p):
                some = replace(sector, orbitals=sector.orbitals[batch.start : batch.stop])
                places = np.add.outer(np.add.outer(batch, firsts), np.arange(n_p) * n_q * ket.inner).ravel()
                for q3, slab in enumerate(self._slabs(row, bra, some, len(states))):
                    for parts, source, target in zip(weights, slab, targets, strict=True):
                        self._permutations.apply_rows(parts, source, target, places + q3 * ket.inner)

    def _slabs(self, links: list[Links], bra: Family, ket: Sector, ket_states: int) -> Iterator[np.ndarray]:
        """For each q₃, C with axes (bra side, node, α₂, (α₃, ket state, p₃))."""
        inner, buffers, table = self._inner, self._buffers, self._tables
        n_p, n_q, width = len(inner.p), len(inner.q), table.w.shape[4]
        slab = padded_rows(buffers, "slab", (len(bra.sides), inner.nodes, bra.inner), len(ket) * ket_states * n_p)
        work = []
        for states, own in zip(bra.alike(), links, strict=True):
            if len(own.quads):
                sector = states[0][0]
                firsts = [(side * inner.nodes * bra.inner + first) * slab.shape[3] for _, side, first in states]
                starts = np.add.outer(firsts, np.arange(ket_states) * n_p)
                waves = pair_waves([sector]), pair_waves([ket])
                work.append((orbital_coupling(self._slots, own, sector, ket, table), waves, starts))
            else:
                slab[:] = 0
        shape = table.w.shape[1] + 1, self._slots.quads, inner.nx, QUAD, width
        for q3 in range(n_q):
            stopping.check()
            for coupling, waves, starts in work:
                parts = buffers.get("links", len(coupling.quads), n_p, width)
                spaces = buffers.get("w bra", *shape), buffers.get("w ket", *shape), parts
                fill_slab(
                    coupling, table, q3, waves, spaces, slab.reshape(len(bra.sides), n_p, n_q, bra.inner, -1), starts
                )
            yield slab
