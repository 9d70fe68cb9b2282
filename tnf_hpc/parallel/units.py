"""Cuts a job into work units."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby, product

import numpy as np

from ..basis.sectors import even_cuts
from ..methods.job import Job, Settings
from ..storage.scratch import Piece
from ..support.errors import InputError
from ..support.readable import format_bytes
from .costs import RowCosts, TileCosts, block_costs, sample_seconds

_LONGEST, _SHORTEST_ROW = 30.0, 1.0  # seconds; the first bounds what a kill can lose
_ASSEMBLY_BYTES = 100e6


@dataclass(frozen=True, kw_only=True)
class Unit:
    block: int
    seconds: float
    written: int = 0
    read: int = 0
    family: Hashable = None  # units of one family reuse each other's coefficients

    @property
    def transfer_bytes(self) -> float:
        """As the time goes: reading is about three times as fast as writing."""
        return self.written + self.read / 3


@dataclass(frozen=True, kw_only=True)
class SampleUnit(Unit):
    """The reference elements of all blocks at one sample."""

    sample: int


@dataclass(frozen=True, kw_only=True)
class TileUnit(Unit):
    """Work for the work file.

    By recoupling it is an LS tile, and of a symmetric operator also the mirrored tile. By the direct method it
    is rows of (1+P)V(1+P) that have yet to be averaged with its columns; their piece's side is the channel.
    """

    index: int
    component: int
    pieces: tuple[Piece, ...]


@dataclass(frozen=True, kw_only=True)
class RowUnit(Unit):
    """Rows of the final matrix: computed by the direct method, or put together from the work file."""

    component: int
    channels: tuple[int, ...]
    ps: range


def _most(count: int, fits: Callable[[int], bool]) -> int:
    return next((n for n in range(count, 1, -1) if fits(n)), 1)


@dataclass
class Work:
    """All units of a job. Rows that are assembled from tiles form a second stage."""

    job: Job
    settings: Sequence[Settings]
    samples: np.ndarray
    memory_limit: float
    ranks: int  # that the units are cut for
    tiles: list[TileUnit] = field(default_factory=list)
    rows: list[RowUnit] = field(default_factory=list)
    scratch_bytes: int = 0
    memory: float = 0  # the most that a rank is expected to hold

    def __post_init__(self) -> None:
        job = self.job
        self.costs = [block_costs(job, *pair) for pair in zip(job.blocks, self.settings, strict=True)]
        self.cache_bytes = [0.0] * len(job.blocks)
        self.checks = [
            SampleUnit(block=-1, sample=i, seconds=sample_seconds(job, x)) for i, x in enumerate(self.samples)
        ]
        if (least := max(costs.least_memory for costs in self.costs)) > self.memory_limit:
            raise InputError(
                f"these settings need {format_bytes(least)} on each rank, and resources.memory allows "
                f"{format_bytes(self.memory_limit)}. Raise it, or take fewer inner points or channels"
            )
        self._add_all(math.inf)
        total = self.seconds
        if any(unit.seconds > min(_SHORTEST_ROW, total / (2 * self.ranks)) for unit in [*self.tiles, *self.rows]):
            self._add_all(total)

    @property
    def seconds(self) -> float:
        return sum(unit.seconds for unit in [*self.tiles, *self.rows])

    @cached_property
    def table_seconds(self) -> list[float]:
        """For each block."""
        share = self.seconds / self.ranks
        return [costs.setup_seconds(share) for costs in self.costs]

    def _add_all(self, total: float) -> None:
        self.tiles, self.rows, self.scratch_bytes, self.memory = [], [], 0, 0
        for block, costs in enumerate(self.costs):
            if isinstance(costs, RowCosts):
                used = self._add_rows(block, costs, min(max(total / (2 * self.ranks), _SHORTEST_ROW), _LONGEST))
            else:
                used = self._add_tiles(block, costs, total)
                self._add_assembly(block, costs)
            self.cache_bytes[block] = 0.9 * (self.memory_limit - used)
            self.memory = max(self.memory, used + min(self.cache_bytes[block], costs.cacheable_bytes))

    def _add_rows(self, block: int, costs: RowCosts, longest: float) -> float:
        n_p = len(self.job.p)
        most, used = _most(n_p, lambda n: costs.memory(n) <= self.memory_limit), 0
        # Channels of one orbital lie together, because they share their integrals. The short rows come last.
        channels = sorted(enumerate(costs.block.channels), key=lambda item: (-item[1].lam, -item[1].l))
        for orbital, group in groupby(channels, lambda item: (item[1].lam, item[1].l)):
            members = list(group)
            for component, terms in enumerate(self.job.components):
                whole = costs.row_seconds(terms, members[0][1], n_p)
                # Fewer rows than fill a panel of the permutation would take no less time.
                cuts = even_cuts(
                    n_p, max(math.ceil(n_p / most), min(math.ceil(whole / longest), math.ceil(self.job.points / 64)))
                )
                for ps in cuts:
                    seconds = whole if len(cuts) == 1 else costs.row_seconds(terms, members[0][1], len(ps))
                    seconds += costs.finishing_seconds(len(ps))
                    used, written = max(used, len(ps)), len(ps) * costs.row_bytes
                    for channel, _ in members:
                        unit = RowUnit(
                            block=block,
                            component=component,
                            channels=(channel,),
                            ps=ps,
                            seconds=seconds,
                            written=written,
                            family=orbital,
                        )
                        self.rows.append(self._in_two_stages(unit, costs) if costs.symmetrized else unit)
        if costs.symmetrized:
            self.scratch_bytes += len(self.job.components) * len(channels) * n_p * costs.row_bytes
        return costs.memory(used)

    def _in_two_stages(self, unit: RowUnit, costs: RowCosts) -> RowUnit:
        """Adds the unit that computes these rows, and returns the one that symmetrises them."""
        job, n_q = self.job, len(self.job.q)
        matrix = self.scratch_bytes + unit.component * len(costs.block.channels) * len(job.p) * costs.row_bytes
        piece = Piece(unit.channels[0], range(unit.ps.start * n_q, unit.ps.stop * n_q), 0, range(job.points), matrix)
        self.tiles.append(
            TileUnit(
                block=unit.block,
                index=len(self.tiles),
                component=unit.component,
                pieces=(piece,),
                seconds=unit.seconds,
                written=unit.written,
            )
        )
        return replace(
            unit, seconds=4 * costs.finishing_seconds(len(unit.ps)), read=unit.written + len(job.p) * costs.row_bytes
        )

    def _add_tiles(self, block: int, costs: TileCosts, total: float) -> float:
        job, layout = self.job, costs.layout
        most, used = _most(job.points, lambda n: costs.memory(n) <= self.memory_limit), 0
        # The largest tile comes first, so that the work space is allocated once.
        bras, kets = (sorted(enumerate(x), key=lambda item: -item[1].outer) for x in (layout.bra, layout.ket))
        for component, (a, bra), (b, ket) in product(range(len(job.components)), bras, kets):
            if job.operator.symmetric and b < a:
                continue
            middle = costs.middle_seconds(job.components[component], bra, ket)
            permuting = costs.permutation_seconds(bra, job.points, ket) if middle else 0
            # Each cut computes C again. That is worth much to feed idle ranks, and a little to lose less to a kill.
            for_ranks = min(
                2 * self.ranks * (middle + permuting) / total, 4 * permuting / (middle + 1e-9), job.points / 8
            )
            for_restart = min((middle + permuting) / _LONGEST, permuting / (4 * middle + 1e-9))
            for points in even_cuts(job.points, math.ceil(max(job.points / most, for_ranks, for_restart))):
                count = bra.outer * len(points) * ket.outer * job.points * costs.item
                pieces = [Piece(a, points, b, range(job.points), self.scratch_bytes)]
                if job.operator.symmetric and a != b:
                    pieces.append(Piece(b, range(job.points), a, points, self.scratch_bytes + count))
                seconds = 1e-3 + count * len(pieces) / 3e9
                if middle:
                    seconds += middle + costs.permutation_seconds(bra, len(points), ket)
                used, written = max(used, len(points)), count * len(pieces)
                self.scratch_bytes += written
                self.tiles.append(
                    TileUnit(
                        block=block,
                        index=len(self.tiles),
                        component=component,
                        pieces=tuple(pieces),
                        seconds=seconds,
                        written=written,
                    )
                )
        return costs.memory(used)

    def _add_assembly(self, block: int, costs: TileCosts) -> None:
        n_p, channels = len(self.job.p), costs.block.channels
        room = min(
            costs.assembling_bytes(0) + _ASSEMBLY_BYTES,
            self.memory_limit - costs.memory(0) + costs.assembling_bytes(0),
        )
        cuts = even_cuts(n_p, math.ceil(n_p / _most(n_p, lambda n: costs.assembling_bytes(n) <= room)))
        groups: dict[tuple[int, int, int], list[int]] = {}
        for index, channel in enumerate(channels):
            groups.setdefault((channel.l, channel.lam, channel.s), []).append(index)
        for component, members, ps in product(range(len(self.job.components)), groups.values(), cuts):
            rows = len(members) * len(ps)
            seconds, count = (
                costs.assembling_seconds(rows) + costs.finishing_seconds(rows),
                rows * costs.row_bytes,
            )
            self.rows.append(
                RowUnit(
                    block=block,
                    component=component,
                    channels=tuple(members),
                    ps=ps,
                    seconds=seconds,
                    written=count,
                    read=int(1.3 * count),
                )
            )

    def stages(
        self, checks: Sequence[SampleUnit], tiles: Sequence[TileUnit], rows: Sequence[RowUnit]
    ) -> list[list[Unit]]:
        if not self.tiles:
            return [[*checks, *rows]]
        # Assembling waits for the disk and checks do not, so they go together unless one check would outlast the stage.
        seconds = sum(unit.seconds for unit in [*checks, *rows]) / self.ranks
        if all(check.seconds <= seconds for check in checks):
            return [[*tiles], [*checks, *rows]]
        return [[*checks, *tiles], [*rows]]

    def setup_seconds(self, unit: Unit) -> float:
        """What a rank pays before its first unit of this block."""
        if isinstance(unit, SampleUnit) or unit.read:
            return 0.01
        return self.table_seconds[unit.block] if self.job.has_inner_basis else 0.02
