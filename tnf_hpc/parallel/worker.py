"""Carries out units on one rank."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from ..accuracy.reference import References
from ..basis.channels import BlockBasis, Channel
from ..methods.direct.rows import RowEngine
from ..methods.direct.tables import Tables
from ..numerics.buffers import PRIVATE, Buffers, Part, TableSpace
from ..storage.committer import Committer
from ..storage.contents import Place, row_checksums
from ..storage.scratch import Scratch
from ..storage.writers import Writer
from ..support.errors import TnfError
from .assembly import Pieces, as_slice, assemble, store_pairs, store_tile, symmetrize
from .costs import BlockCosts, RowCosts, TileCosts
from .units import RowUnit, SampleUnit, TileUnit, Unit, Work
from .world import World

if TYPE_CHECKING:
    from ..methods.recoupling.tiles import TileEngine

T = TypeVar("T")


def _direct_tables(
    work: Work,
    costs: RowCosts,
    blocks: Sequence[BlockBasis],
    cache_bytes: float,
    bras: Sequence[Channel],
    space: TableSpace = PRIVATE,
) -> Tables:
    job, inner = work.job, costs.settings.inner
    return Tables(
        job.components, job.operator, blocks, (job.p, job.q), costs.n, inner, job.dtype, cache_bytes, None, bras, space
    )


def common_tables(world: World, work: Work, meanwhile: Callable[[], T]) -> tuple[Tables | None, T]:
    """Without an inner basis, one set of tables serves all blocks, and the ranks of a node build it together.

    Rank 0 first does what `meanwhile` does, and all ranks get its result.
    """
    costs, blocks = work.costs[0], work.job.blocks
    if work.job.has_inner_basis or not isinstance(costs, RowCosts):
        return None, world.root(meanwhile)
    bras = [channel for block in blocks for channel in block.channels]
    build = partial(_direct_tables, work, costs, blocks, min(work.cache_bytes), bras)
    size = max(x.common_bytes for x in work.costs if isinstance(x, RowCosts))
    if (node := world.node) and all(world.gather(node.can_share(size))):
        parts: list[Part] = []
        tables = build(TableSpace(node.array, parts.extend))
        return tables, world.fill(node, parts, meanwhile)
    result = world.root(meanwhile)
    return world.local(build), result


class Worker:
    def __init__(
        self,
        work: Work,
        places: list[Place],
        writer: Writer,
        scratch: Scratch,
        committer: Committer,
        expected: list[Unit],
        tables: Tables | None,
    ) -> None:
        self._expected, self._tables = [x for x in expected if isinstance(x, RowUnit | TileUnit)], tables
        self._work, self._job, self._places = work, work.job, places
        self._writer, self._scratch, self._committer = writer, scratch, committer
        self._block: int | None = None
        self._rows: RowEngine | None = None
        self._tiles: TileEngine | None = None
        self._buffers = Buffers(work.job.dtype)

    def run(self, unit: Unit) -> None:
        if unit.block != self._block:
            self._block, self._rows, self._tiles = unit.block, None, None
            if self._job.has_inner_basis:
                self._tables, self._buffers = None, Buffers(self._job.dtype)
        if isinstance(unit, SampleUnit):
            self._check(unit)
            return
        costs = self._work.costs[unit.block]
        if isinstance(unit, RowUnit):
            rows = self._row_space(costs, len(unit.channels), len(unit.ps))
            if isinstance(costs, TileCosts):
                assemble(self._job, unit, costs, self._pieces, self._scratch, self._buffers, rows)
            elif costs.symmetrized:
                symmetrize(unit, self._pieces, self._scratch, self._buffers, rows[0])
            else:
                self._row_engine(unit.block, costs).fill(unit.component, unit.channels[0], as_slice(unit.ps), rows[0])
            self._finish(unit, rows)
        elif isinstance(unit, TileUnit):
            if isinstance(costs, TileCosts):
                self._tile(unit, costs)
            else:
                self._unsymmetrized_rows(unit, costs)
            mark = self._scratch.mark_offset(unit.index)
            self._committer.after_sync(self._scratch.output, mark, np.ones(1, np.uint8))

    def _row_space(self, costs: BlockCosts, channels: int, ps: int) -> np.ndarray:
        n_p, n_q = len(self._job.p), len(self._job.q)
        return self._buffers.get("rows", channels, ps, n_q, len(costs.block.channels), n_p, n_q)

    @cached_property
    def _references(self) -> References:
        return References(self._job)

    def _check(self, unit: SampleUnit) -> None:
        for place, elements in zip(self._places, self._references(self._work.samples[unit.sample]), strict=True):
            self._committer.after_sync(self._writer.output, place.reference + unit.sample * elements.nbytes, elements)

    def _row_engine(self, block: int, costs: RowCosts) -> RowEngine:
        cache = self._work.cache_bytes[block]
        if not self._tables:
            bras = [costs.block.channels[_bra_channel(x)] for x in self._expected if x.block == block]
            self._tables = _direct_tables(self._work, costs, [costs.block], cache, bras)
        if not self._rows:
            self._rows = RowEngine(self._tables, costs.block, self._buffers, cache - self._tables.cached_bytes)
        return self._rows

    def _unsymmetrized_rows(self, unit: TileUnit, costs: RowCosts) -> None:
        (piece,), n_q = unit.pieces, len(self._job.q)
        ps = slice(piece.row_points.start // n_q, piece.row_points.stop // n_q)
        rows = self._row_space(costs, 1, ps.stop - ps.start)[0]
        self._row_engine(unit.block, costs).fill(unit.component, piece.row_side, ps, rows)
        store_pairs(piece, self._scratch, rows)

    def _tile(self, unit: TileUnit, costs: TileCosts) -> None:
        from ..methods.recoupling.tiles import TileEngine

        job = self._job
        if not self._tiles:
            cache = self._work.cache_bytes[unit.block]
            self._tiles = TileEngine(
                job.components, costs.block, job.operator, (job.p, job.q), costs.inner, self._buffers, cache
            )
        own = unit.pieces[0]
        bra, ket = costs.layout.bra[own.row_side], costs.layout.ket[own.column_side]
        parts = self._tiles.tile(unit.component, bra, own.row_points, ket, whole=len(unit.pieces) > 1)
        store_tile(unit.pieces, self._scratch, self._buffers, parts)

    @cached_property
    def _pieces(self) -> Pieces:
        pieces: Pieces = {}
        for unit in self._work.tiles:
            for piece in unit.pieces:
                pieces.setdefault((unit.block, unit.component, piece.row_side), []).append(piece)
        return pieces

    def _finish(self, unit: RowUnit, rows: np.ndarray) -> None:
        job, count = self._job, len(self._job.blocks[unit.block].channels)
        for channel, values in zip(unit.channels, rows, strict=True):
            lines = values.reshape(-1, count, job.points)
            if job.nonlocal_regulator:
                for line, damping in zip(lines, job.damping[as_slice(unit.ps)].ravel(), strict=True):
                    line *= (damping * job.damping.ravel()).astype(job.dtype)
            if not np.isfinite(values.max()):
                raise TnfError(
                    f"block {job.blocks[unit.block]} has elements that are not finite; check the force's constants"
                )
            self._writer.write(unit.block, unit.component, channel, unit.ps.start, values)
            row = ((unit.component * count + channel) * len(job.p) + unit.ps.start) * len(job.q)
            self._committer.after_sync(
                self._writer.output, self._places[unit.block].checksums + 8 * row, row_checksums(lines)
            )


def _bra_channel(unit: RowUnit | TileUnit) -> int:
    """Of a unit of the direct method."""
    return unit.channels[0] if isinstance(unit, RowUnit) else unit.pieces[0].row_side
