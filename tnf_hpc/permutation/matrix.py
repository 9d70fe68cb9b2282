"""A side as a sparse matrix, for applying it to many columns at once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numba import njit

from ..basis.grids import Grid, point_list
from ..basis.sectors import size
from ..simd import PANEL, aligned_zeros, load, panel_product, store
from .sides import Inner, Kind, Paths, Side, channel_factors

POINTS_AT_ONCE = 64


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
def _transpose(block: np.ndarray, target: np.ndarray, rows: np.ndarray, first: int) -> None:
    """target[rows[lane], channel, first + point] = block[channel, point, lane]."""
    for channel in range(len(block)):
        for start in range(0, block.shape[1], 64):
            part = block[channel, start : start + 64]
            for lane, row in enumerate(rows):
                line = target[row, channel, first + start :]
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


def apply_transposed(
    parts: list[_Rows], source: np.ndarray, target: np.ndarray, target_rows: np.ndarray, first_point: int = 0
) -> None:
    """target[target_rows[n], outer channel, point - first_point] = Σ side[…, (node, inner channel)] source[…, n].

    The rows of `source` are padded to whole panels.
    """
    width = PANEL // source.itemsize
    first, points = parts[0].first_point, sum(len(rows.starts) - 1 for rows in parts)
    panel = aligned_zeros((len(source), width), source.dtype)
    out = aligned_zeros((parts[0].weights.shape[2], points, width), source.dtype)
    for column in range(0, len(target_rows), width):
        _pack(source, column, panel)
        for rows in parts:
            _multiply(rows.starts, rows.nodes, rows.weights, panel, rows.first_point - first, out)
        _transpose(out, target, target_rows[column : column + width], first - first_point)
