"""A block by the direct method. One triangle of the part with P goes to the work file, and returns transposed."""

import math
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ...basis.channels import Operator
from ...basis.sectors import even_cuts
from ...support.work import Piece, Store
from ..costs import LONGEST_UNIT, most
from ..job import Job, Settings
from ..protocol import BlockUnit, Budget, Cut, RowUnit
from .costs import RowCosts
from .rows import ContactRows, PermutedRows, PlainRows, Points
from .tables import Effort

_SHORTEST_UNIT = 1.0  # seconds


class Triangle(NamedTuple):
    """The key of a piece. It has a line for each soft channel, with the pairs of points that `_Pairs` lists."""

    block: int
    component: int
    hard_channel: int
    hard_ps: range
    soft_ps: range


@dataclass(frozen=True, kw_only=True, eq=False)
class TriangleUnit(BlockUnit):
    channel: int
    ps: range


def _ranks(points: Points, ps: range) -> np.ndarray:
    return points.rank[ps.start * len(points.q) : ps.stop * len(points.q)]


class _Pairs:
    """The pairs of a hard point and a soft one of at most its rank, as places in several layouts."""

    def __init__(self, points: Points, hard_ps: range, soft_ps: range) -> None:
        hard, soft = _ranks(points, hard_ps), _ranks(points, soft_ps)
        present = soft[:, None] <= hard
        s, h = np.nonzero(present)
        self.computed, self.diagonal = soft[s] * len(hard) + h, np.flatnonzero(soft[s] == hard[h])
        # A pair that is absent takes the place after the last, which holds zero.
        self.listed = np.where(present, np.cumsum(present).reshape(present.shape) - 1, len(s))


class DirectBlock:
    def __init__(self, job: Job, block: int, settings: Settings) -> None:
        self._job, self._block, self._costs = job, block, RowCosts(job, job.blocks[block], settings)
        self._points = Points.of(job.p, job.q)

    @property
    def least_memory(self) -> float:
        return self._costs.memory(1)

    def _cuts(self, budget: Budget) -> list[range]:
        job, costs, n_p = self._job, self._costs, len(self._job.p)
        dearest = max(costs.block.channels, key=lambda channel: channel.l + channel.lam)
        whole = (costs.stored.seconds if costs.stored else costs.row_seconds)(job.checked_force, dearest, n_p)
        longest = min(max(budget.seconds / (3 * budget.ranks), _SHORTEST_UNIT), LONGEST_UNIT)
        # Fewer rows than fill a panel of the permutation would take no less time.
        for_time = min(math.ceil(whole / longest), math.ceil(job.points / 64))
        return even_cuts(n_p, max(math.ceil(n_p / most(n_p, lambda n: costs.memory(n) <= budget.memory)), for_time))

    def cut(self, budget: Budget) -> Cut:
        job, costs, block, cuts = self._job, self._costs, self._block, self._cuts(budget)
        channels, item = costs.block.channels, costs.permuted_dtype.itemsize
        pairs = {
            (hard, soft): int(
                np.searchsorted(np.sort(_ranks(self._points, soft)), _ranks(self._points, hard), "right").sum()
            )
            for hard, soft in product(cuts, cuts if costs.stored else [])
        }
        setup = costs.plain.setup_seconds + (costs.added.setup_seconds if costs.added else 0)
        by_orbital = {(c.l, c.lam): c for c in channels}

        @cache
        def seconds(component: int, orbital: tuple[int, int], ps: int) -> tuple[float, float]:
            choices = job.components[component], by_orbital[orbital], ps
            return costs.stored.seconds(*choices) if costs.stored else 0, costs.row_seconds(*choices)

        parts: list[BlockUnit] = []
        rows = []
        # Channels of one orbital lie together, because they share their integrals. The short rows come last.
        order = sorted(range(len(channels)), key=lambda index: (-channels[index].lam, -channels[index].l))
        for channel, component, ps in product(order, range(len(job.components)), cuts):
            stored, own = 0, seconds(component, (channels[channel].l, channels[channel].lam), len(ps))
            if costs.stored:
                keys = [Triangle(block, component, channel, ps, soft) for soft in cuts if pairs[ps, soft]]
                pieces = tuple(Piece(key, len(channels), pairs[ps, key.soft_ps] * item) for key in keys)
                stored = sum(piece.lines * piece.line_bytes for piece in pieces)
                parts.append(
                    TriangleUnit(
                        group=block,
                        block=block,
                        component=component,
                        channel=channel,
                        ps=ps,
                        seconds=own[0],
                        setup_seconds=costs.stored.setup_seconds,
                        written=stored,
                        pieces=pieces,
                    )
                )
            rows.append(
                RowUnit(
                    group=block,
                    block=block,
                    component=component,
                    channels=(channel,),
                    ps=ps,
                    seconds=own[1],
                    setup_seconds=setup,
                    written=len(ps) * costs.row_bytes,
                    read=stored * (1 + job.operator.symmetric),
                )
            )
        return Cut(parts, rows, costs.memory(max(map(len, cuts))), costs.cacheable_bytes)

    def engine(self, store: Store, budget: Budget, cache_bytes: float) -> "_Engine":
        return _Engine(self._costs, self._block, self._points, self._cuts(budget), store, cache_bytes)


class _Engine:
    def __init__(
        self, costs: RowCosts, block: int, points: Points, cuts: list[range], store: Store, cache_bytes: float
    ) -> None:
        self._job, self._costs, self._block = costs.job, costs, block
        self._points, self._cuts, self._store = points, cuts, store
        self._cache_bytes = cache_bytes / (2 if costs.added else 1)
        self._pairs = lru_cache(maxsize=2 * len(cuts))(lambda hard, soft: _Pairs(points, hard, soft))
        self._permuted = lru_cache(maxsize=1)(self._permuted_rows)
        self._contact = cache(self._contact_rows)

    def _effort(self, dtype: np.dtype) -> Effort:
        return Effort.of(self._costs.settings, dtype, self._cache_bytes, self._job.has_mean_momenta)

    @cached_property
    def _plain(self) -> PlainRows:
        return PlainRows(self._job.operator, self._costs.block, self._points, self._effort(self._job.dtype))

    def _contact_rows(self, component: int) -> ContactRows:
        job, effort = self._job, self._effort(self._costs.permuted_dtype)
        return ContactRows(job.components[component], job.operator, self._costs.block, self._points, effort)

    def _permuted_rows(self, transposed: bool) -> PermutedRows:
        costs, effort = self._costs, self._effort(self._costs.permuted_dtype)
        return PermutedRows(self._job.operator, transposed, costs.block, self._points, costs.inner, effort)

    def _computed(self, transposed: bool, component: int, channel: int, ps: range) -> np.ndarray:
        values = self._permuted(transposed)(self._job.components[component], channel, slice(ps.start, ps.stop))
        return values.reshape(len(values), -1)

    def part(self, unit: BlockUnit) -> None:
        assert isinstance(unit, TriangleUnit)
        transposed = self._job.operator is Operator.V_1P
        values = self._computed(transposed, unit.component, unit.channel, unit.ps)
        for soft in self._cuts:
            if len((pairs := self._pairs(unit.ps, soft)).computed):
                lines = values.take(pairs.computed, axis=1)
                # Equal points belong to the other triangle, or for a symmetric operator half to each.
                lines[:, pairs.diagonal] *= 0 if transposed else 0.5
                self._store.write(Triangle(self._block, unit.component, unit.channel, unit.ps, soft), 0, lines)

    def rows(self, unit: RowUnit, out: np.ndarray) -> None:
        (channel,), ps, n_q = unit.channels, unit.ps, len(self._job.q)
        self._plain.fill(self._job.components[unit.component], channel, slice(ps.start, ps.stop), out[0])
        self._contact(unit.component).add(channel, ps, out[0])
        if self._job.operator is Operator.V:
            return
        count, dtype = out.shape[3], self._costs.permuted_dtype
        by_ket = out.reshape(len(ps) * n_q, count, -1).swapaxes(0, 1)
        lower = None if self._job.operator.symmetric else self._computed(False, unit.component, channel, ps)
        for other in self._cuts:
            target = by_ket[:, :, other.start * n_q : other.stop * n_q]
            if width := len((pairs := self._pairs(ps, other)).computed):
                lines = np.zeros((count, width + 1), dtype)
                if lower is None:
                    key = Triangle(self._block, unit.component, channel, ps, other)
                    self._store.read(key, 0, stored := np.empty((count, width), dtype))
                lines[:, :-1] = stored if lower is None else lower.take(pairs.computed, axis=1)
                target += lines.take(pairs.listed.T, axis=1)
            if width := len((pairs := self._pairs(other, ps)).computed):
                lines = np.zeros((count, width + 1), dtype)
                for ket, line in enumerate(lines):
                    self._store.read(Triangle(self._block, unit.component, ket, other, ps), channel, line[None, :-1])
                target += lines.take(pairs.listed, axis=1)
