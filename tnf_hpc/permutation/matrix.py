"""A side as a sparse matrix, for applying it to many columns at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit

from ..basis.grids import Grid, point_list
from ..basis.sectors import size
from ..buffers import Buffers
from ..simd import PANEL, REGISTER, add_outer, load, padded, prefetch, store, store_tile, tile
from .sides import BYTES_AT_ONCE, POINTS_AT_ONCE, Inner, Kind, Paths, Side, channel_factors


@dataclass(frozen=True)
class _Rows:
    """The rows of some outer points: the inner nodes that each touches, and a weight for each
    (node, inner channel, outer channel)."""

    first_point: int
    starts: np.ndarray
    nodes: np.ndarray
    weights: np.ndarray


def _build(side: Side, paths: Paths, first_point: int, dtype: np.dtype) -> _Rows:
    outer, inner = paths.amplitudes(side)
    points, nx = inner.shape[:2]
    overlap = np.zeros((points, nx + 1, size(side.inner), size(side.outer)))
    overlap[:, :nx] = inner.swapaxes(2, 3) @ outer * channel_factors(side).T
    rows, columns = side.identity()
    overlap[:, nx, columns, rows] = 1
    used = nx + (side.kind is Kind.ONE_PLUS_P)
    p_weights, q_weights = paths.p_weights[:, :used], paths.q_weights[:, :used]
    point, p_node, q_node = np.nonzero(abs(p_weights).swapaxes(1, 2) @ abs(q_weights))
    starts = np.searchsorted(point, np.arange(points + 1))
    splines = (p_weights[point, :, p_node] * q_weights[point, :, q_node]).astype(dtype)
    overlap = overlap[:, :used].reshape(points, used, -1).astype(dtype)
    weights = np.empty((len(point), overlap.shape[2]), dtype)
    for i in range(points):
        np.matmul(splines[starts[i] : starts[i + 1]], overlap[i], out=weights[starts[i] : starts[i + 1]])
    nodes = p_node * q_weights.shape[2] + q_node
    return _Rows(first_point, starts, nodes, weights.reshape(-1, size(side.inner), size(side.outer)))


@njit(cache=True, nogil=True)
def _pack(source: np.ndarray, first_column: int, panel: np.ndarray) -> None:
    width, step = panel.shape[1], source.shape[1]
    for row in range(len(source)):
        for lane in range(0, width, 64 // source.itemsize):
            prefetch(source, (row + 8) * step + first_column + lane)
        store(panel, row * width, load(source, row * step + first_column, PANEL))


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


@njit(cache=True, nogil=True)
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


@njit(cache=True, nogil=True)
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


def padded_rows(buffers: Buffers, name: str, rows: int, columns: int) -> np.ndarray:
    """Rows of whole panels. One more register takes stores that run over, and spreads the cache sets."""
    return buffers.get(name, rows, padded(columns, buffers.dtype, PANEL) + REGISTER // buffers.dtype.itemsize)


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
                paths = Paths(self._p[first:last], self._q[first:last], self._inner)
                rows = _build(side, paths, first, self._buffers.dtype)
                if rows.weights.nbytes <= self._budget:
                    self._budget -= rows.weights.nbytes
                    self._kept[side, first, last] = rows
            parts.append(rows)
        return parts

    def apply(self, side: Side, source: np.ndarray, target: np.ndarray) -> None:
        """`apply_rows` for all outer points and the first len(target) columns."""
        parts: list[_Rows] = []
        for first in range(0, len(self._p), POINTS_AT_ONCE):
            last = min(first + POINTS_AT_ONCE, len(self._p))
            parts += self.rows(side, range(first, last))
            if last == len(self._p) or sum(rows.weights.nbytes for rows in parts) > BYTES_AT_ONCE:
                self.apply_rows(parts, source, target[:, :, parts[0].first_point :], np.arange(len(target)))
                parts = []

    def apply_rows(self, parts: list[_Rows], source: np.ndarray, target: np.ndarray, places: np.ndarray) -> None:
        """target[places[n], outer channel, point] = Σ side[…, (node, inner channel)] source[…, n].

        `source` comes from `padded_rows`, and points count from the first of `parts`.
        """
        width, points = PANEL // source.itemsize, sum(len(rows.starts) - 1 for rows in parts)
        panel = self._buffers.get("panel", len(source), width)
        out = self._buffers.get("permuted panel", target.shape[1], points, width)
        row_step, channel_step = (stride // target.itemsize for stride in target.strides[:2])
        extent = (len(target) - 1) * row_step + (target.shape[1] - 1) * channel_step + points
        flat = np.lib.stride_tricks.as_strided(target, (extent,), (target.itemsize,))
        starts = places * row_step
        for column in range(0, len(places), width):
            _pack(source, column, panel)
            for rows in parts:
                _multiply(rows.starts, rows.nodes, rows.weights, panel, rows.first_point - parts[0].first_point, out)
            _transpose(out, flat, starts[column : column + width], channel_step)
