"""Time and memory of each kind of work, from its sizes.

Times are seconds on a core that does 60 GFLOP/s in dgemm. The rates were fitted to profiles on such a core.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product

import numpy as np

from ..accuracy.reference import resolution
from ..basis.channels import BlockBasis, Channel, Operator
from ..basis.sectors import outer_sectors, size
from ..forces.terms import Component, Isospin
from ..methods.direct.tables import inner_sectors, largest_waves
from ..methods.direct.transfers import table_bytes
from ..methods.job import Job, Settings
from ..methods.recoupling.families import SLAB_COLUMNS, Family, Layout, ket_batches
from ..methods.recoupling.vertices import QUAD, Slots, multipoles
from ..permutation.sides import BYTES_AT_ONCE, POINTS_AT_ONCE, Inner, Kind, Side, sides

NOMINAL_FLOPS = 60e9
_COPY = 5e9  # bytes a second, through main memory
_BASE_BYTES, _NUMBA_BYTES = 80e6, 140e6


def _whole(count: float, step: int) -> float:
    return -(-count // step) * step


@dataclass(frozen=True)
class BlockCosts:
    job: Job
    block: BlockBasis
    settings: Settings

    @property
    def item(self) -> int:
        return self.job.dtype.itemsize

    @property
    def flops(self) -> float:
        return NOMINAL_FLOPS * 8 / self.item

    @property
    def row_bytes(self) -> int:
        """Of the elements of one bra channel and one p."""
        return len(self.job.q) * len(self.block.channels) * self.job.points * self.item

    @property
    def inner(self) -> Inner:
        assert self.settings.inner
        return self.settings.inner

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

    def building_seconds(self, side: Side, points: float) -> float:
        overlaps = self.inner.nx * size(side.inner) * (size(side.outer) * 1.5e-9 + (side.L + 4) * 4e-9)
        return points * (4e-5 + overlaps) + self.weight_bytes(side, points) / 1.5e9

    def applying_seconds(self, side: Side, points: float, columns: float) -> float:
        inner, outer = self.inner, size(side.outer)
        if side.interpolates_first(inner):
            products = side.angles(inner) * (1.7 * inner.block_nodes + 2.8 * outer + 14)
        else:
            products = inner.path_nodes * (outer + 1.5)
        products *= 2 * points * size(side.inner) / (0.95 * self.flops)
        copies = (inner.nodes * size(side.inner) + 2 * points * outer) * self.item / (1.2 * _COPY)
        return _whole(columns, 256 // self.item) * products + columns * copies

    def finishing_seconds(self, rows: int) -> float:
        """Regulator and checksums of so many (channel, p)."""
        return rows * self.row_bytes / (2 * _COPY) * (3 if self.job.nonlocal_regulator else 1)


@cache
def _links(terms: Component, two_T: int, ranks: range, states: int) -> int:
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
    """The recoupling method."""

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.block, self.job.operator, self.inner.jmax)

    def setup_seconds(self, _rank_seconds: float) -> float:
        """Unlike the direct method's, these tables are built whole however short a rank's share."""
        return 0.05 + 4e-6 * len(self.inner.p) * self.inner.q.end * (self.layout.lmax + 2) ** 2

    def middle_seconds(self, terms: Component, bra: Family, ket: Family) -> float:
        n_p, n_q, nx = len(self.inner.p), len(self.inner.q), self.inner.nx
        width = _whole(n_p, 64 // self.item)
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
                stores = pairs * states * n_p**2 * self.item / (2 * _COPY)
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
        return rows * self.row_bytes * (2 * (columns + 6) / self.item / (0.7 * self.flops) + 1.5 / _COPY)

    def assembling_bytes(self, ps: int) -> float:
        return _BASE_BYTES + 14 * ps * self.row_bytes * size(outer_sectors(self.block)) / len(self.block.channels)

    @cached_property
    def _memory(self) -> tuple[float, float]:
        inner, layout = self.inner, self.layout
        bra_in, ket_in = (max(len(x.sides) * x.inner for x in families) for families in (layout.bra, layout.ket))
        bra_out, ket_out = (max(x.outer for x in families) for families in (layout.bra, layout.ket))
        columns = min(ket_in * len(inner.p), SLAB_COLUMNS)
        slab = inner.nodes * bra_in * (columns + 48) * self.item
        quads = Slots.of(self.job.components).quads
        tables = quads * (layout.lmax + 1) * 25 * inner.q.end * QUAD * len(inner.p) * (16 + self.item)
        tables += len(inner.q) ** 2 * _whole(inner.nx, 32) * (layout.lmax + 3) ** 2 * 8
        geometry = bra_in * columns / len(inner.p) * quads * 16 * (_whole(inner.nx, 32) * self.item + 250)
        fixed = _BASE_BYTES + _NUMBA_BYTES + slab + tables + geometry + inner.nodes * ket_in * 48 * self.item
        fixed += max(map(self.applying_bytes, layout.sides[1]))
        result = ket_out * self.job.points * (2 if self.job.operator.symmetric else 1)
        per_point = bra_out * (inner.nodes * ket_in + result) * self.item
        return fixed, per_point + max(sum(self.weight_bytes(side, 1) for side in x.sides) for x in layout.bra)

    def memory(self, points: int) -> float:
        """With tiles of so many bra points, before any cache."""
        return self._memory[0] + points * self._memory[1]

    @property
    def least_memory(self) -> float:
        return max(self.memory(1), self.assembling_bytes(1) + _NUMBA_BYTES)

    @property
    def cacheable_bytes(self) -> float:
        return sum(self.weight_bytes(side, self.job.points) for side in {*self.layout.sides[0], *self.layout.sides[1]})


class RowCosts(BlockCosts):
    """The direct method."""

    @property
    def n(self) -> int:
        assert self.settings.chebyshev
        return self.settings.chebyshev

    @property
    def symmetrized(self) -> bool:
        """Only the ket is interpolated, so the rows of (1+P)V(1+P) are averaged with its columns."""
        return self.job.operator is Operator.SYMMETRIZED

    @property
    def permutation(self) -> tuple[Side, ...]:
        return sides(self.block, Kind.P, self.inner.jmax) if self.settings.inner else ()

    @cached_property
    def _kets(self) -> list[tuple[np.ndarray, int, int]]:
        """For the outer and the inner ket: (l, λ) of each channel, and the numbers of p and q points."""
        kets = [(np.array([(c.l, c.lam) for c in self.block.channels]), len(self.job.p), len(self.job.q))]
        if self.settings.inner:
            orbitals = [o for x in inner_sectors(self.block, self.inner) for o in x.orbitals]
            kets.append((np.array(orbitals).reshape(-1, 2), len(self.inner.p), len(self.inner.q)))
        return kets

    @property
    def _tensors(self) -> int:
        return 20 if self.job.operator is Operator.SYMMETRIZED else 8

    @cached_property
    def _table_bytes(self) -> tuple[float, float, float]:
        """The multipoles; the angular integrals of the largest bra wave; those of all bra waves."""
        waves = largest_waves(outer_sectors(self.block))
        one = every = 0
        for orbitals, *counts in self._kets:
            for axis, grid in enumerate((self.job.p, self.job.q)):
                sizes = (
                    len(grid) * counts[axis],
                    int(orbitals[:, axis].max(initial=0)),
                    self.n,
                    self.job.dtype,
                )
                one += table_bytes(sizes[0], [waves[axis]], *sizes[1:])
                every += table_bytes(sizes[0], range(waves[axis] + 1), *sizes[1:])
        L_max = waves[0] + 3 + max(orbitals[:, 0].max(initial=0) for orbitals, *_ in self._kets)
        return (
            3 * L_max * self._tensors * self.n**2 * (self.item * np.sqrt(len(self.job.components)) + 8),
            one,
            every,
        )

    def setup_seconds(self, rank_seconds: float) -> float:
        """A rank with time for only a few rows builds the integrals of their waves alone."""
        rows = rank_seconds / self.row_seconds(self.job.checked_force, self.block.channels[-1], len(self.job.p))
        multipoles, _, integrals = self._table_bytes
        building = sum(self.building_seconds(side, self.job.points) for side in self.permutation)
        return 0.05 + multipoles / 3e8 + integrals / self.item * 2e-8 * (1 - 0.75 * 0.85**rows) + 1.5 * building

    def row_seconds(self, terms: Component, channel: Channel, ps: int) -> float:
        n, n_q = self.n, len(self.job.q)
        share = 1.0 if self.job.operator is Operator.SYMMETRIZED or len({t.isospin for t in terms}) > 1 else 0.5
        seconds = 0.0
        for orbitals, ket_p, ket_q in self._kets:
            low = np.maximum(abs(orbitals[:, 1] - channel.lam), abs(orbitals[:, 0] - channel.l) - 2)
            high = np.minimum(orbitals[:, 1] + channel.lam, orbitals[:, 0] + channel.l + 2)
            L2s = np.maximum((high - low) // 2 + 1, 0)
            L1s = np.minimum(np.minimum(orbitals[:, 0], channel.l) + 1, 2.3)
            flops = 2 * n * (L2s * (ps * ket_p * (L1s * n + n_q * ket_q) + 25 * L1s * n)).sum()
            seconds += share * (flops / (0.9 * self.flops) + 6e-5 * len(orbitals) + 6e-6 * L2s.sum())
            seconds += len(orbitals) * ps * n_q * ket_p * ket_q * 2.5e-9
        if self.permutation:
            seconds += sum(self.applying_seconds(side, self.job.points, ps * n_q) for side in self.permutation)
            seconds += ps * self.row_bytes * (2 * len(self.block.channels) / self.item / self.flops + 1 / _COPY)
        return seconds

    def memory(self, ps: int) -> float:
        """With rows of so many p, before any cache."""
        n_q = len(self.job.q)
        total = _BASE_BYTES + sum(self._table_bytes[:2]) + ps * self.row_bytes + 64 * self.n**2 * 60
        total += sum(ps * ket_p * (n_q * ket_q + 100 * self.n) * self.item for _, ket_p, ket_q in self._kets)
        if self.permutation:
            total += _NUMBA_BYTES + 1.3 * ps * self.row_bytes + max(map(self.applying_bytes, self.permutation))
            total += len(self._kets[1][0]) * self.inner.nodes * (_whole(ps * n_q, 256 // self.item) + 16) * self.item
        return total

    @property
    def least_memory(self) -> float:
        return self.memory(1)

    @property
    def cacheable_bytes(self) -> float:
        return self._table_bytes[2] + sum(self.weight_bytes(side, self.job.points) for side in self.permutation)

    @property
    def common_bytes(self) -> float:
        """Of the tables that the ranks of a node can share."""
        return self._table_bytes[0] + self._table_bytes[2]


def block_costs(job: Job, block: BlockBasis, settings: Settings) -> TileCosts | RowCosts:
    return (RowCosts if settings.chebyshev else TileCosts)(job, block, settings)


def sample_seconds(job: Job, sample: np.ndarray) -> float:
    _, rule = resolution(job, sample)
    l, lam = largest_waves([x for block in job.blocks for x in outer_sectors(block)])
    tensors = 2.5 if job.operator is Operator.SYMMETRIZED else 1

    def one_ket(L_max: int, angles: int) -> float:
        points = (rule.transfers + l) * (rule.transfers + lam)
        harmonics = (2 * l + 1) * (l + 1) * (2 * lam + 1) * (lam + 1)
        return 3e-3 + tensors * (0.8e-7 * points * (rule.angles + L_max) + 1.6e-8 * harmonics * (L_max + 6 * angles))

    closing = sum(2e-3 + 1e-6 * len(block.channels) ** 2 for block in job.blocks)
    seconds = one_ket(2 * l + 2, 2 * l + 4) + closing
    if job.operator is not Operator.V:
        seconds += (rule.configurations + l) * one_ket(rule.largest_multipole(job.blocks), 1) + closing
    return seconds
