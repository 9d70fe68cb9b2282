"""Carries out units on one rank."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..accuracy.reference import References
from ..basis.sectors import jj_from_ls, outer_sectors
from ..buffers import Buffers
from ..direct.rows import RowEngine, Tables
from ..errors import TnfError
from ..storage.layout import Place, row_checksums
from ..storage.scratch import Piece, Scratch
from ..storage.writers import Committer, Writer
from .costs import RowCosts, TileCosts
from .units import RowUnit, SampleUnit, TileUnit, Unit, Work

if TYPE_CHECKING:
    from ..recoupling.tiles import TileEngine


class Worker:
    def __init__(self, work: Work, places: list[Place], writer: Writer, scratch: Scratch, committer: Committer) -> None:
        self._work, self._job, self._places = work, work.job, places
        self._writer, self._scratch, self._committer = writer, scratch, committer
        self._block: int | None = None
        self._rows: RowEngine | None = None
        self._tiles: TileEngine | None = None
        self._tables: Tables | None = None
        self._buffers = Buffers(work.job.dtype)

    def run(self, unit: Unit) -> None:
        if unit.block != self._block:
            self._block, self._rows, self._tiles = unit.block, None, None
            if self._job.has_inner_basis:
                self._tables, self._buffers = None, Buffers(self._job.dtype)
        if isinstance(unit, SampleUnit):
            self._check(unit)
        elif isinstance(unit, TileUnit):
            self._tile(unit)
        elif isinstance(unit, RowUnit):
            costs = self._work.costs[unit.block]
            shape = (
                len(unit.ps),
                len(self._job.q),
                len(costs.block.channels),
                len(self._job.p),
                len(self._job.q),
            )
            rows = self._buffers.get("rows", len(unit.channels), *shape)
            if isinstance(costs, RowCosts):
                self._row_engine(unit.block, costs).fill(unit.component, unit.channels[0], _slice(unit.ps), rows[0])
            else:
                self._assemble(unit, costs, rows)
            self._finish(unit, rows)

    @cached_property
    def _references(self) -> References:
        return References(self._job)

    def _check(self, unit: SampleUnit) -> None:
        for place, elements in zip(self._places, self._references(self._work.samples[unit.sample]), strict=True):
            self._committer.after_sync(
                self._writer.descriptor, place.reference + unit.sample * elements.nbytes, elements
            )

    def _row_engine(self, block: int, costs: RowCosts) -> RowEngine:
        job, cache = self._job, self._work.cache_bytes[block]
        if not self._tables:
            # Without an inner basis, all blocks share one set of tables.
            blocks = [costs.block] if job.has_inner_basis else job.blocks
            budget = cache if job.has_inner_basis else min(self._work.cache_bytes)
            self._tables = Tables(
                job.components,
                job.operator,
                blocks,
                (job.p, job.q),
                costs.n,
                costs.settings.inner,
                job.dtype,
                budget,
            )
        if not self._rows:
            self._rows = RowEngine(self._tables, costs.block, self._buffers, cache - self._tables.cached_bytes)
        return self._rows

    def _tile(self, unit: TileUnit) -> None:
        from ..recoupling.tiles import TileEngine

        job, costs, scratch = self._job, self._work.costs[unit.block], self._scratch
        assert isinstance(costs, TileCosts)
        if not self._tiles:
            cache = self._work.cache_bytes[unit.block]
            self._tiles = TileEngine(
                job.components, costs.block, job.operator, (job.p, job.q), costs.inner, self._buffers, cache
            )
        own = unit.pieces[0]
        tile = self._tiles.tile(
            unit.component, costs.layout.bra[own.row_side], own.row_points, costs.layout.ket[own.column_side]
        )
        scratch.write(own.offset, tile)
        for piece in unit.pieces[1:]:
            matrix = tile.reshape(-1, tile[0, 0].size)
            mirrored = self._buffers.get("mirrored", *matrix.shape[::-1])
            for start in range(0, len(matrix), 64):
                mirrored[:, start : start + 64] = matrix[start : start + 64].T
            scratch.write(piece.offset, mirrored)
        self._committer.after_sync(scratch.descriptor, scratch.mark_offset(unit.index), np.ones(1, np.uint8))

    @cached_property
    def _pieces(self) -> dict[tuple[int, int, int], list[Piece]]:
        """By block, component and side of the rows."""
        pieces: dict[tuple[int, int, int], list[Piece]] = {}
        for unit in self._work.tiles:
            for piece in unit.pieces:
                pieces.setdefault((unit.block, unit.component, piece.row_side), []).append(piece)
        return pieces

    def _assemble(self, unit: RowUnit, costs: TileCosts, rows: np.ndarray) -> None:
        """Reads the LS rows that the unit's channels are made of, and recouples both sides to jj."""
        job, buffers, scratch = self._job, self._buffers, self._scratch
        to_jj = jj_from_ls(costs.block, outer_sectors(costs.block)).astype(job.dtype)
        needed = np.flatnonzero(to_jj[list(unit.channels)].any(axis=0))
        row_starts, column_starts = (
            np.cumsum([0, *(x.outer for x in sides)]) for sides in (costs.layout.bra, costs.layout.ket)
        )
        first, last = unit.ps.start * len(job.q), unit.ps.stop * len(job.q)
        ls_rows = buffers.get("LS rows", len(needed), last - first, to_jj.shape[1], job.points)
        for target, row in zip(ls_rows, needed, strict=True):
            side = int(np.searchsorted(row_starts, row, "right")) - 1
            for piece in self._pieces[unit.block, unit.component, side]:
                low, high = max(first, piece.row_points.start), min(last, piece.row_points.stop)
                if low < high:
                    columns = slice(column_starts[piece.column_side], column_starts[piece.column_side + 1])
                    part = buffers.get("piece", high - low, columns.stop - columns.start, len(piece.column_points))
                    line = (row - row_starts[side]) * len(piece.row_points) + low - piece.row_points.start
                    scratch.read(piece.offset + int(line) * part[0].nbytes, part)
                    target[low - first : high - first, columns, _slice(piece.column_points)] = part
        bra = to_jj[np.ix_(np.array(unit.channels), needed)]
        by_point = rows.reshape(len(bra), last - first, -1, job.points)
        for point in range(last - first):
            mixed = bra @ ls_rows[:, point].reshape(len(needed), -1)
            np.matmul(to_jj, mixed.reshape(len(bra), -1, job.points), out=by_point[:, point])

    def _finish(self, unit: RowUnit, rows: np.ndarray) -> None:
        job, count = self._job, len(self._job.blocks[unit.block].channels)
        for channel, values in zip(unit.channels, rows, strict=True):
            lines = values.reshape(-1, count, job.points)
            if job.nonlocal_regulator:
                for line, damping in zip(lines, job.damping[_slice(unit.ps)].ravel(), strict=True):
                    line *= (damping * job.damping.ravel()).astype(job.dtype)
            if not np.isfinite(values.max()):
                raise TnfError(
                    f"block {job.blocks[unit.block]} has elements that are not finite; check the force's constants"
                )
            self._writer.write(unit.block, unit.component, channel, unit.ps.start, values)
            row = ((unit.component * count + channel) * len(job.p) + unit.ps.start) * len(job.q)
            self._committer.after_sync(
                self._writer.descriptor, self._places[unit.block].checksums + 8 * row, row_checksums(lines)
            )


def _slice(indices: range) -> slice:
    return slice(indices.start, indices.stop)
