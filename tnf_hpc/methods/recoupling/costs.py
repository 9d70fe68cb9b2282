"""Time and memory of tiles, and of assembling rows from them."""

from functools import cache, cached_property
from itertools import product

import numpy as np

from ...basis.sectors import outer_sectors, size
from ...forces.terms import Isospin, TwoVertex
from ...permutation.sides import BYTES_AT_ONCE, POINTS_AT_ONCE, Side
from ..costs import BASE_BYTES, COPY, NUMBA_BYTES, BlockCosts, rounded_up
from .families import SLAB_COLUMNS, Family, Layout, ket_batches
from .vertices import QUAD, Slots, multipoles


@cache
def _links(terms: TwoVertex, two_T: int, ranks: range, states: int) -> int:
    """About how many independent links there are between so many pairs of states, which these spin ranks connect."""
    slots = Slots.of([terms])
    quad = {m: int(np.flatnonzero(slots.multipole == i)[0]) // QUAD for i, m in enumerate(slots.multipoles)}
    tensors: dict[tuple[int, int], set[tuple]] = {}
    for term in terms:
        crossed, structures = term.isospin is Isospin.TAU_CROSS, (term.pair31.structure, term.pair12.structure)
        if two_T == 1 or not crossed:
            highest = min(sum(x.degree for x in structures), 2 + crossed)
            found = tensors.setdefault((quad[multipoles(term.pair31)[0]], quad[multipoles(term.pair12)[0]]), set())
            found |= {
                (term.isospin, K, copy) for K in ranks if highest >= K for copy in range(1 + (crossed and K == 2))
            }
    return sum(min(states, len(found)) for found in tensors.values())


class TileCosts(BlockCosts):
    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.block, self.job.operator, self.inner.jmax)

    @property
    def setup_seconds(self) -> float:
        return 0.05 + 4e-6 * len(self.inner.p) * self.inner.q.end * (self.layout.lmax + 2) ** 2

    def weight_bytes(self, side: Side, points: float) -> float:
        inner, pairs = self.inner, size(side.inner) * size(side.outer)
        if side.interpolates_first(inner):
            return points * side.angles(inner) * (pairs + 1.4 * inner.block_nodes) * self.item
        return points * inner.path_nodes * pairs * self.item

    def applying_bytes(self, side: Side) -> float:
        """While a side is built and applied for all outer points."""
        points, channels = min(POINTS_AT_ONCE, self.job.points), size(side.inner)
        building = (
            points * self.inner.nx * (8 * channels * (size(side.outer) + 3 * side.L) + 24 * self.inner.path_nodes)
        )
        held = min(self.weight_bytes(side, self.job.points), BYTES_AT_ONCE + self.weight_bytes(side, points))
        return building + held + 256 * channels * (self.inner.nodes + points * self.inner.nx)

    def applying_seconds(self, side: Side, points: float, columns: float) -> float:
        inner, outer = self.inner, size(side.outer)
        if side.interpolates_first(inner):
            products = side.angles(inner) * (1.7 * inner.block_nodes + 2.8 * outer + 14)
        else:
            products = inner.path_nodes * (outer + 1.5)
        products *= 2 * points * size(side.inner) / (0.95 * self.flops)
        copies = (inner.nodes * size(side.inner) + 2 * points * outer) * self.item / (1.2 * COPY)
        return rounded_up(columns, 256 // self.item) * products + columns * copies

    def middle_seconds(self, terms: TwoVertex, bra: Family, ket: Family) -> float:
        n_p, n_q, nx = len(self.inner.p), len(self.inner.q), self.inner.nx
        width = rounded_up(n_p, 64 // self.item)
        seconds = 0.0
        for bra_states, ket_states in product(bra.alike(), ket.alike()):
            a, b, states = bra_states[0][0], ket_states[0][0], len(bra_states) * len(ket_states)
            ranks = range(
                max(abs(a.L - b.L), abs(a.two_S - b.two_S) // 2), min(a.L + b.L, (a.two_S + b.two_S) // 2) + 1
            )
            if links := _links(terms, self.block.two_T, ranks, states):
                pairs, batches = len(a) * len(b), len(ket_batches(len(b), len(ket_states) * n_p))
                products = (
                    pairs * links * (QUAD * nx * (n_p + 4) + 3 * states * n_p) + batches * 300 * nx * self.layout.lmax
                )
                geometry = pairs * links * (a.L + b.L + 3) * 0.8e-9 * self.item
                stores = pairs * states * n_p**2 * self.item / (2 * COPY)
                seconds += n_q**2 * (2 * width * products / (1.15 * self.flops) + geometry + stores)
                seconds += 5e-6 * pairs * links + 3e-3 * batches
        return seconds

    def permutation_seconds(self, bra: Family, points: int, ket: Family) -> float:
        n_p = len(self.inner.p)
        columns = [len(b) * len(x) * n_p for x in ket.alike() for b in ket_batches(len(x[0][0]), len(x) * n_p)]
        first = sum(self.applying_seconds(side, points, count) for side in bra.sides for count in columns)
        second = sum(self.applying_seconds(side, self.job.points, bra.outer * points) for side in ket.sides)
        return len(self.inner.q) * first + second

    def assembling_seconds(self, rows: int) -> float:
        columns = size(outer_sectors(self.block))
        return rows * self.row_bytes * (2 * (columns + 6) / self.item / (0.7 * self.flops) + 1.5 / COPY)

    def assembling_bytes(self, ps: int) -> float:
        return BASE_BYTES + 14 * ps * self.row_bytes * size(outer_sectors(self.block)) / len(self.block.channels)

    @cached_property
    def _memory(self) -> tuple[float, float]:
        inner, layout = self.inner, self.layout
        bra_in, ket_in = (max(len(x.sides) * x.inner for x in families) for families in (layout.bra, layout.ket))
        bra_out, ket_out = (max(x.outer for x in families) for families in (layout.bra, layout.ket))
        columns = min(ket_in * len(inner.p), SLAB_COLUMNS)
        slab = inner.nodes * bra_in * (columns + 48) * self.item
        quads = Slots.of(self.job.two_vertex_components).quads
        tables = quads * (layout.lmax + 1) * 25 * inner.q.end * QUAD * len(inner.p) * (16 + self.item)
        tables += len(inner.q) ** 2 * rounded_up(inner.nx, 32) * (layout.lmax + 3) ** 2 * 8
        geometry = bra_in * columns / len(inner.p) * quads * 16 * (rounded_up(inner.nx, 32) * self.item + 250)
        fixed = BASE_BYTES + NUMBA_BYTES + slab + tables + geometry + inner.nodes * ket_in * 48 * self.item
        fixed += max(map(self.applying_bytes, layout.sides[1]))
        result = ket_out * self.job.points * (2 if self.job.operator.symmetric else 1)
        per_point = bra_out * (inner.nodes * ket_in + result) * self.item
        return fixed, per_point + max(sum(self.weight_bytes(side, 1) for side in x.sides) for x in layout.bra)

    def memory(self, points: int) -> float:
        """With tiles of so many bra points, before any cache."""
        return self._memory[0] + points * self._memory[1]

    @property
    def least_memory(self) -> float:
        return max(self.memory(1), self.assembling_bytes(1) + NUMBA_BYTES)

    @property
    def cacheable_bytes(self) -> float:
        return sum(self.weight_bytes(side, self.job.points) for side in {*self.layout.sides[0], *self.layout.sides[1]})
