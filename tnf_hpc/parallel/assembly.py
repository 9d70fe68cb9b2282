"""The way through the work file: what the first stage stores, and how the second makes final rows of it."""

from collections.abc import Iterable

import numpy as np

from ..basis.sectors import jj_from_ls, outer_sectors
from ..methods.job import Job
from ..numerics.buffers import Buffers
from ..storage.scratch import Piece, Scratch
from .costs import TileCosts
from .units import RowUnit

# By block, component and side of the rows.
Pieces = dict[tuple[int, int, int], list[Piece]]


def as_slice(indices: range) -> slice:
    return slice(indices.start, indices.stop)


def store_tile(pieces: tuple[Piece, ...], scratch: Scratch, buffers: Buffers, parts: Iterable[np.ndarray]) -> None:
    """From parts with axes (row, column channel, column point). A second piece takes the transpose of the only part."""
    offset = pieces[0].offset
    for rows in parts:
        scratch.write(offset, rows)
        offset += rows.nbytes
        for piece in pieces[1:]:
            matrix = rows.reshape(len(rows), -1)
            mirrored = buffers.get("mirrored", *matrix.shape[::-1])
            for start in range(0, len(matrix), 64):
                mirrored[:, start : start + 64] = matrix[start : start + 64].T
            scratch.write(piece.offset, mirrored)


def assemble(
    job: Job, unit: RowUnit, costs: TileCosts, pieces: Pieces, scratch: Scratch, buffers: Buffers, rows: np.ndarray
) -> None:
    """Reads the LS rows that the unit's channels are made of, and recouples both sides to jj."""
    to_jj = jj_from_ls(costs.block, outer_sectors(costs.block)).astype(job.dtype)
    needed = np.flatnonzero(to_jj[list(unit.channels)].any(axis=0))
    row_starts, column_starts = (
        np.cumsum([0, *(x.outer for x in sides)]) for sides in (costs.layout.bra, costs.layout.ket)
    )
    first, last = unit.ps.start * len(job.q), unit.ps.stop * len(job.q)
    ls_rows = buffers.get("LS rows", len(needed), last - first, to_jj.shape[1], job.points)
    reads = []
    for target, row in zip(ls_rows, needed, strict=True):
        side = int(np.searchsorted(row_starts, row, "right")) - 1
        for piece in pieces[unit.block, unit.component, side]:
            low, high = max(first, piece.row_points.start), min(last, piece.row_points.stop)
            if low < high:
                columns = slice(column_starts[piece.column_side], column_starts[piece.column_side + 1])
                place = target[low - first : high - first, columns, as_slice(piece.column_points)]
                line = (row - row_starts[side]) * len(piece.row_points) + low - piece.row_points.start
                reads.append((piece.offset + int(line) * place[0].nbytes, place))
                scratch.expect(reads[-1][0], place.nbytes)
    for offset, place in reads:
        scratch.read(offset, part := buffers.get("piece", *place.shape))
        place[:] = part
    bra = to_jj[np.ix_(np.array(unit.channels), needed)]
    by_point = rows.reshape(len(bra), last - first, -1, job.points)
    for point in range(last - first):
        mixed = bra @ ls_rows[:, point].reshape(len(needed), -1)
        np.matmul(to_jj, mixed.reshape(len(bra), -1, job.points), out=by_point[:, point])


def _pair_offset(matrix: int, bra: int, ket: int, first_point: int, rows: np.ndarray) -> int:
    """The matrix has axes (α, α′, point, point′), so that a channel's columns are as easy to read as its rows."""
    channels, points = rows.shape[2], rows[0, 0, 0].size
    return matrix + ((bra * channels + ket) * points + first_point) * points * rows.itemsize


def store_pairs(piece: Piece, scratch: Scratch, rows: np.ndarray) -> None:
    for ket in range(rows.shape[2]):
        offset = _pair_offset(piece.offset, piece.row_side, ket, piece.row_points.start, rows)
        scratch.write(offset, np.ascontiguousarray(rows[:, :, ket]))


def symmetrize(unit: RowUnit, pieces: Pieces, scratch: Scratch, buffers: Buffers, rows: np.ndarray) -> None:
    (bra,), points, n_q = unit.channels, rows[0, 0, 0].size, rows.shape[1]
    matrix, own = pieces[unit.block, unit.component, bra][0].offset, slice(unit.ps.start * n_q, unit.ps.stop * n_q)
    row, column = buffers.get("pair", own.stop - own.start, points), buffers.get("mirrored pair", points, points)
    for ket in range(rows.shape[2]):
        scratch.read(_pair_offset(matrix, bra, ket, own.start, rows), row)
        scratch.read(_pair_offset(matrix, ket, bra, 0, rows), column)
        rows[:, :, ket] = ((row + column[:, own].T) / 2).reshape(rows[:, :, ket].shape)
