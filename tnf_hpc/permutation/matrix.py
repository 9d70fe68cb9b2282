"""A side as a sparse matrix, for applying it to many columns at once."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from ..basis.angular import gauss
from ..basis.grids import Grid, point_list
from ..basis.sectors import size
from ..numerics.buffers import Buffers
from ..numerics.jit import kernel
from ..numerics.simd import PANEL, REGISTER, add_outer, load, padded, prefetch, store, store_tile, tile
from .sides import BYTES_AT_ONCE, POINTS_AT_ONCE, Inner, Kind, Paths, Side, angle_blocks, channel_factors


class _Sparse(NamedTuple):
    """For each point the nodes that it reads, and a weight for each (node, inner channel, outer channel)."""

    starts: np.ndarray
    nodes: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True)
class _Rows:
    """The rows of some outer points. With `splines`, these interpolate each channel first, a few x at a time."""

    first_point: int
    matrix: _Sparse
    splines: _Sparse | None = None

    @property
    def points(self) -> int:
        return len(self.matrix.starts) - 1

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (*self.matrix, *(self.splines or ())))


def sparse_splines(p_weights: np.ndarray, q_weights: np.ndarray, dtype: np.dtype) -> _Sparse:
    """From weights with axes (point, x, node), with x in the place of the outer channel."""
    point, p_node, q_node = np.nonzero(abs(p_weights).swapaxes(1, 2) @ abs(q_weights))
    products = (p_weights[point, :, p_node] * q_weights[point, :, q_node]).astype(dtype)
    return _Sparse(
        np.searchsorted(point, np.arange(len(p_weights) + 1)),
        p_node * q_weights.shape[2] + q_node,
        products[:, None].copy(),
    )


def _overlaps(side: Side, paths: Paths, inner: Inner, dtype: np.dtype) -> np.ndarray:
    """G̃ with its weight, spin and isospin; axes (point, x, inner channel, outer channel)."""
    left, right = paths.amplitudes(side)
    overlap = np.empty((len(right), side.angles(inner), size(side.inner), size(side.outer)), dtype)
    np.matmul(right.swapaxes(2, 3).astype(dtype), left.astype(dtype), out=overlap[:, : inner.nx])
    overlap[:, : inner.nx] *= channel_factors(side).T.astype(dtype)
    if side.kind is Kind.ONE_PLUS_P:
        rows, columns = side.identity()
        overlap[:, inner.nx] = 0
        overlap[:, inner.nx, columns, rows] = 1
    return overlap


def _build(side: Side, paths: Paths, first_point: int, inner: Inner, dtype: np.dtype) -> _Rows:
    overlap = _overlaps(side, paths, inner, dtype)
    (points, used), shape = overlap.shape[:2], overlap.shape[2:]
    weights = [x[:, :used] for x in paths.interpolation(inner)]
    if side.interpolates_first(inner):
        blocks, height = angle_blocks(used)
        padding = (0, 0), (0, blocks * height - used), (0, 0)
        p_weights, q_weights = (np.pad(x, padding).reshape(points * blocks, height, -1) for x in weights)
        # The interpolated values have axes (channel, x in block, point, block).
        places = np.arange(shape[0] * height * points * blocks).reshape(shape[0], height, points, blocks)
        nodes = places.transpose(2, 3, 1, 0).reshape(points, -1, shape[0])[:, :used].ravel()
        matrix = _Sparse(np.arange(points + 1) * used * shape[0], nodes, overlap.reshape(-1, 1, shape[1]))
        return _Rows(first_point, matrix, sparse_splines(p_weights, q_weights, dtype))
    starts, nodes, splines = sparse_splines(weights[0], weights[1], dtype)
    merged = np.empty((len(nodes), shape[0] * shape[1]), dtype)
    for i, own in enumerate(map(slice, starts[:-1], starts[1:])):
        np.matmul(splines[own, 0], overlap[i].reshape(used, -1), out=merged[own])
    return _Rows(first_point, _Sparse(starts, nodes, merged.reshape(len(nodes), *shape)))


@kernel
def _pack(source: np.ndarray, first: int, steps: tuple[int, int], panel: np.ndarray) -> None:
    """panel[i, k] = the flat source from first + i × steps[0] + k × steps[1] on."""
    outer, count, width = panel.shape
    for i in range(outer):
        for k in range(count):
            at = first + i * steps[0] + k * steps[1]
            ahead = at + (8 * steps[1] if steps[0] < steps[1] or k + 8 < count else steps[0] * (8 // count + 1))
            for lane in range(0, width, 64 // source.itemsize):
                prefetch(source, ahead + lane)
            store(panel, (i * count + k) * width, load(source, at, PANEL))


@njit(inline="always")
def _gather(sums: Any, weights: np.ndarray, at: tuple[int, int], nodes: np.ndarray, panel: np.ndarray) -> Any:
    """`at` is the first weight, and where this pass's share of fetching the next point's weights starts."""
    _, inner, outer = weights.shape
    (here, ahead), width = at, panel.shape[1]
    for node in nodes:
        row = node * inner * width
        for _ in range(inner):
            prefetch(weights, ahead)
            sums = add_outer(weights, here, load(panel, row, PANEL), sums)
            here += outer
            ahead += len(sums)
            row += width
    return sums


@kernel
def _multiply(
    starts: np.ndarray, nodes: np.ndarray, weights: np.ndarray, panel: np.ndarray, first: int, out: np.ndarray
) -> None:
    """out[channel, first + point, :] = Σ weights[n, c, channel] panel[nodes[n] × channels + c, :]."""
    _, inner, outer = weights.shape
    _, points, width = out.shape
    step = points * width
    for i in range(len(starts) - 1):
        a, b, done = starts[i], starts[i + 1], 0
        for left in range((outer + 5) // 6, 0, -1):
            count = (outer - done + left - 1) // left
            at = a * inner * outer + done, (b * outer + done * (b - a)) * inner
            own, target = nodes[a:b], done * step + (first + i) * width
            if count == 6:
                store_tile(out, target, step, 6, _gather(tile(out, 6, PANEL), weights, at, own, panel))
            elif count == 5:
                store_tile(out, target, step, 5, _gather(tile(out, 5, PANEL), weights, at, own, panel))
            elif count == 4:
                store_tile(out, target, step, 4, _gather(tile(out, 4, PANEL), weights, at, own, panel))
            elif count == 3:
                store_tile(out, target, step, 3, _gather(tile(out, 3, PANEL), weights, at, own, panel))
            elif count == 2:
                store_tile(out, target, step, 2, _gather(tile(out, 2, PANEL), weights, at, own, panel))
            else:
                store_tile(out, target, step, 1, _gather(tile(out, 1, PANEL), weights, at, own, panel))
            done += count


@kernel
def _transpose(block: np.ndarray, target: np.ndarray, starts: np.ndarray, channel_step: int) -> None:
    """target[starts[lane] + channel × channel_step + point] = block[channel, point, lane]."""
    channels, points, width = block.shape
    flat, line = block.reshape(-1), 64 // block.itemsize
    for channel in range(channels):
        for first in range(0, points, 64):
            count = min(64, points - first)
            for lane in range(len(starts)):
                source, at = (
                    (channel * points + first) * width + lane,
                    starts[lane] + channel * channel_step + first,
                )
                for i in range(0, count, line):
                    prefetch(target, at + 64 + i)
                for i in range(count):
                    target[np.uintp(at + i)] = flat[np.uintp(source + i * width)]


def _flat(view: np.ndarray) -> tuple[np.ndarray, tuple[int, int]]:
    """The memory under a view with three axes, and the steps of the first two."""
    first, second = (stride // view.itemsize for stride in view.strides[:2])
    extent = (len(view) - 1) * first + (view.shape[1] - 1) * second + view.shape[2]
    return np.lib.stride_tricks.as_strided(view, (extent,), (view.itemsize,)), (first, second)


def padded_rows(buffers: Buffers, name: str, rows: tuple[int, ...], columns: int) -> np.ndarray:
    """Rows of whole panels. One more register takes stores that run over, and spreads the cache sets."""
    return buffers.get(name, *rows, padded(columns, buffers.dtype, PANEL) + REGISTER // buffers.dtype.itemsize)


class PermutationMatrices:
    """Applies sides between one outer and one inner grid, keeping built rows up to `budget` bytes."""

    def __init__(self, p: Grid, q: Grid, inner: Inner, buffers: Buffers, budget: float) -> None:
        self._p, self._q = point_list(p, q)
        self._inner, self._buffers, self._budget = inner, buffers, budget
        self._kept: dict[tuple[Side, int, int], _Rows] = {}

    def rows(self, side: Side, points: range) -> list[_Rows]:
        parts = []
        for first in range(points.start, points.stop, POINTS_AT_ONCE):
            last = min(first + POINTS_AT_ONCE, points.stop)
            rows = self._kept.get((side, first, last))
            if rows is None:
                paths = Paths(self._p[first:last], self._q[first:last], *gauss(self._inner.nx))
                rows = _build(side, paths, first, self._inner, self._buffers.dtype)
                if rows.nbytes <= self._budget:
                    self._budget -= rows.nbytes
                    self._kept[side, first, last] = rows
            parts.append(rows)
        return parts

    def keeps(self, side: Side) -> bool:
        """Whether the rows of all outer points are built and kept."""
        count = len(self._p)
        return all((side, i, min(i + POINTS_AT_ONCE, count)) in self._kept for i in range(0, count, POINTS_AT_ONCE))

    def apply(self, side: Side, source: np.ndarray, target: np.ndarray) -> None:
        """`apply_rows` for all outer points and the first len(target) columns."""
        parts: list[_Rows] = []
        for first in range(0, len(self._p), POINTS_AT_ONCE):
            last = min(first + POINTS_AT_ONCE, len(self._p))
            parts += self.rows(side, range(first, last))
            if last == len(self._p) or sum(rows.nbytes for rows in parts) > BYTES_AT_ONCE:
                self.apply_rows(parts, source, target[:, :, parts[0].first_point :], np.arange(len(target)))
                parts = []

    def apply_rows(self, parts: list[_Rows], source: np.ndarray, target: np.ndarray, places: np.ndarray) -> None:
        """target[places[n], outer channel, point] = Σ side[…, node, inner channel] source[node, inner channel, n].

        `source` comes from `padded_rows`, and points count from the first of `parts`.
        """
        width, points = PANEL // source.itemsize, sum(rows.points for rows in parts)
        if parts[0].splines:
            source = source.swapaxes(0, 1)
        panel = self._buffers.get("panel", *source.shape[:2], width)
        out = self._buffers.get("permuted panel", target.shape[1], points, width)
        (flat_source, source_steps), (flat_target, (row_step, channel_step)) = _flat(source), _flat(target)
        starts, whole = places * row_step, panel.reshape(-1, width)
        for column in range(0, len(places), width):
            _pack(flat_source, column, source_steps, panel)
            for rows in parts:
                values = self._interpolated(rows.splines, panel) if rows.splines else whole
                _multiply(*rows.matrix, values, rows.first_point - parts[0].first_point, out)
            _transpose(out, flat_target, starts[column : column + width], channel_step)

    def _interpolated(self, splines: _Sparse, panel: np.ndarray) -> np.ndarray:
        shape = len(panel), splines.weights.shape[2], len(splines.starts) - 1, panel.shape[2]
        values = self._buffers.get("interpolated", *shape)
        for channel, out in zip(panel, values, strict=True):
            _multiply(*splines, channel, 0, out)
        return values.reshape(-1, shape[3])
