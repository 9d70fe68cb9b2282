"""A side as a sparse matrix, for applying it to many columns at once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numba import njit

from ..basis.grids import Grid, point_list
from ..basis.sectors import size
from ..simd import PANEL, REGISTER, aligned_zeros, load, padded, panel_product, store
from .sides import POINTS_AT_ONCE, POINTS_IN_MEMORY, Inner, Kind, Paths, Side, channel_factors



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
    width = panel.shape[1]
    for row in range(len(source)):
        store(panel, row * width, load(source, row * source.shape[1] + first_column, PANEL))


@njit(cache=True, nogil=True)
def _multiply(
    starts: np.ndarray, nodes: np.ndarray, weights: np.ndarray, panel: np.ndarray, first: int, out: np.ndarray
) -> None:
    """out[channel, first + point, :] = Σ weights[n, c, channel] panel[nodes[n] × channels + c, :]."""
    _, inner, outer = weights.shape
    _, points, width = out.shape
    for i in range(len(starts) - 1):
        touched = nodes[starts[i] : starts[i + 1]]
        at = (starts[i] * inner * outer, outer)
        panel_product(outer, weights, at, panel, (0, width, inner), touched, out, ((first + i) * width, points * width))


@njit(cache=True, nogil=True)
def _transpose(block: np.ndarray, target: np.ndarray, starts: np.ndarray, channel_step: int) -> None:
    """target[starts[lane] + channel × channel_step + point] = block[channel, point, lane]."""
    for channel in range(len(block)):
        for first in range(0, block.shape[1], 64):
            part = block[channel, first : first + 64]
            for lane, start in enumerate(starts):
                line = target[start + channel * channel_step + first :]
                for i in range(len(part)):
                    line[i] = part[i, lane]


class PermutationMatrices:
    """Applies sides between one outer and one inner grid, keeping built rows up to `budget` bytes."""

    def __init__(self, p: Grid, q: Grid, inner: Inner, dtype: np.dtype, budget: float) -> None:
        self._p, self._q = point_list(p, q)
        self._inner, self._dtype, self._budget = inner, dtype, budget
        self._kept: dict[tuple[Side, int, int], _Rows] = {}

    def rows(self, side: Side, points: range) -> Iterator[_Rows]:
        for first in range(points.start, points.stop, POINTS_AT_ONCE):
            last = min(first + POINTS_AT_ONCE, points.stop)
            rows = self._kept.get((side, first, last))
            if rows is None:
                paths = Paths(self._p[first:last], self._q[first:last], self._inner)
                rows = _build(side, paths, first, self._dtype)
                if rows.weights.nbytes <= self._budget:
                    self._budget -= rows.weights.nbytes
                    self._kept[side, first, last] = rows
            yield rows

    def apply(self, side: Side, source: np.ndarray, target: np.ndarray) -> None:
        """`apply_transposed` for all outer points and the first len(target) columns."""
        for first in range(0, len(self._p), POINTS_IN_MEMORY):
            points = range(first, min(first + POINTS_IN_MEMORY, len(self._p)))
            apply_transposed(list(self.rows(side, points)), source, target, np.arange(len(target)))


def padded_rows(rows: int, columns: int, dtype: np.dtype) -> np.ndarray:
    """Zeros in rows of whole panels. One more register takes stores that run over, and spreads cache sets."""
    return aligned_zeros((rows, padded(columns, dtype, PANEL) + REGISTER // dtype.itemsize), dtype)


def apply_transposed(
    parts: list[_Rows], source: np.ndarray, target: np.ndarray, target_rows: np.ndarray, first_point: int = 0
) -> None:
    """target[target_rows[n], outer channel, point - first_point] = Σ side[…, (node, inner channel)] source[…, n].

    `source` comes from `padded_rows`.
    """
    width = PANEL // source.itemsize
    first, points = parts[0].first_point, sum(len(rows.starts) - 1 for rows in parts)
    panel = aligned_zeros((len(source), width), source.dtype)
    out = aligned_zeros((parts[0].weights.shape[2], points, width), source.dtype)
    row_step, channel_step = (stride // target.itemsize for stride in target.strides[:2])
    starts = target_rows * row_step + first - first_point
    extent = (len(target) - 1) * row_step + (target.shape[1] - 1) * channel_step + target.shape[2]
    flat = np.lib.stride_tricks.as_strided(target, (extent,), (target.itemsize,))
    for column in range(0, len(target_rows), width):
        _pack(source, column, panel)
        for rows in parts:
            _multiply(rows.starts, rows.nodes, rows.weights, panel, rows.first_point - first, out)
        _transpose(out, flat, starts[column : column + width], channel_step)
