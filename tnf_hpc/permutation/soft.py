"""A permutation of the softer side, for rows of harder points that lie side by side in the lanes of a panel.

A panel needs the soft points only up to its own hypermomentum K, and each of those only the inner waves that its K
calls for. The overlap stays in its factors, splines × inner harmonics × outer harmonics: at J = 7/2 that takes
a third of the products of one merged matrix.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..basis.angular import gauss
from ..basis.sectors import size, spans
from ..numerics.buffers import Buffers
from ..numerics.jit import kernel
from ..numerics.simd import PANEL, add_outer, fma, load, splat, store, store_tile, tile
from .matrix import sparse_splines
from .sides import ANGLES_AT_ONCE, Inner, Paths, Side, graded_waves

RUN = 4  # neighbours in q, which are computed and moved together
_CHANNELS = 4  # at a time; their panels then stay in the cache


class Lanes(NamedTuple):
    runs: np.ndarray  # (p, run of q) in the order of the lanes, the hardest first
    ranks: np.ndarray  # of the hardest point of each
    place: np.ndarray  # the lane of each point, counted through the panels
    reach: list[int]  # how many soft points each panel needs

    @classmethod
    def of(cls, ranks: np.ndarray, width: int) -> "Lanes":
        """From the ranks in K, with axes (p, q)."""
        n_q = ranks.shape[1]
        hardest = np.maximum.reduceat(ranks, np.arange(0, n_q, RUN), axis=1)
        order = np.argsort(-hardest, axis=None)
        place = RUN * np.argsort(order).reshape(hardest.shape).repeat(RUN, axis=1)[:, :n_q] + np.arange(n_q) % RUN
        runs, ranks = np.column_stack(np.divmod(order, hardest.shape[1])), hardest.ravel()[order]
        return cls(runs, ranks, place.ravel(), (ranks[:: width // RUN] + 1).tolist())


@kernel
def multiply_into(
    left: np.ndarray,
    right: np.ndarray,
    channels: np.ndarray,
    l: int,
    runs: np.ndarray,
    needs: np.ndarray,
    work: np.ndarray,
    panels: np.ndarray,
) -> None:
    """panels[panel, channel, (p″, q″), lane] = Σ_k left[p, p″, channel, k] right[run, q″, q in the run, k].

    Each run takes only the l, p″ and q″ that it `needs`, which is about half. The rest of its lanes keeps old values,
    which reach only the results of points harder than its own.
    """
    count, depth, inner_q = len(channels), left.shape[3], right.shape[1]
    _, every, nodes, width = panels.shape
    for index in range(len(runs)):
        if l > needs[index, 0]:
            continue
        a, b = needs[index, 1], needs[index, 2]
        product = work[: a * count * b * RUN].reshape(a * count, b * RUN)
        np.dot(left[runs[index, 0], :a].reshape(-1, depth), right[runs[index, 1], :b].reshape(-1, depth).T, product)
        panel, lane = divmod(index * RUN, width)
        for c in range(count):
            for i in range(a):
                source = (i * count + c) * b * RUN
                target = ((panel * every + channels[c]) * nodes + i * inner_q) * width + lane
                for k in range(b):
                    for part in range(0, RUN, 16 // work.itemsize):
                        store(panels, target + k * width + part, load(work, source + k * RUN + part, 16))


@kernel
def _open(
    splines: tuple[np.ndarray, np.ndarray, np.ndarray],
    harmonics: np.ndarray,
    limits: np.ndarray,
    panel: np.ndarray,
    work: np.ndarray,
    first_row: int,
    out: np.ndarray,
) -> None:
    """out[point, first_row + (x, M)] += Σ harmonics[point, x, M, c] × panel[c] at that x, for c < limits[point]."""
    starts, nodes, weights = splines
    _, nx, Ms, padded = harmonics.shape
    points, rows, width = out.shape
    blocks, size = -(-nx // ANGLES_AT_ONCE), ANGLES_AT_ONCE * width
    for first in range(0, len(panel), _CHANNELS):
        for point in range(points):
            if first >= limits[point]:
                continue
            for block in range(blocks):
                for c in range(min(_CHANNELS, len(panel) - first)):
                    sums, base = tile(panel, ANGLES_AT_ONCE, PANEL), (first + c) * panel.shape[1]
                    for n in range(starts[point * blocks + block], starts[point * blocks + block + 1]):
                        values = load(panel, (base + nodes[np.uintp(n)]) * width, PANEL)
                        sums = add_outer(weights, n * ANGLES_AT_ONCE, values, sums)
                    store_tile(work, c * size, width, ANGLES_AT_ONCE, sums)
                for i in range(min(ANGLES_AT_ONCE, nx - block * ANGLES_AT_ONCE)):
                    x, at = block * ANGLES_AT_ONCE + i, i * width
                    a, b = load(work, at, PANEL), load(work, at + size, PANEL)
                    d, e = load(work, at + 2 * size, PANEL), load(work, at + 3 * size, PANEL)
                    for M in range(Ms):
                        h, row = ((point * nx + x) * Ms + M) * padded + first, point * rows + first_row + x * Ms + M
                        total = fma(splat(harmonics, h, PANEL), a, load(out, row * width, PANEL))
                        total = fma(splat(harmonics, h + 1, PANEL), b, total)
                        total = fma(splat(harmonics, h + 2, PANEL), d, total)
                        store(out, row * width, fma(splat(harmonics, h + 3, PANEL), e, total))


class _Factors(NamedTuple):
    harmonics: list[np.ndarray]  # of each inner sector, with axes (point, x, M, channel)
    limits: list[np.ndarray]  # how many of its channels each point takes
    closing: np.ndarray  # axes (outer channel, inner sector, (x, M))


class SoftPermutation:
    """To points (p, q) that ascend in K, from a grid that reaches K = `top`."""

    def __init__(
        self, sides: Sequence[Side], p: np.ndarray, q: np.ndarray, top: float, inner: Inner, buffers: Buffers
    ) -> None:
        self._sides, self._buffers, paths = sides, buffers, Paths(p, q, *gauss(inner.nx))
        padding = (0, 0), (0, -inner.nx % ANGLES_AT_ONCE), (0, 0)
        weights = [np.pad(x[:, :-1], padding) for x in paths.interpolation(inner)]
        p_weights, q_weights = (x.reshape(-1, ANGLES_AT_ONCE, x.shape[2]) for x in weights)
        self._splines = tuple(sparse_splines(p_weights, q_weights, buffers.dtype))
        waves = graded_waves(np.sqrt(p**2 + 0.75 * q**2), top, inner.jmax)
        ends = [((x != 0).any(axis=1) * np.arange(1, x.shape[2] + 1)).max(axis=1, initial=1) for x in weights]
        # For the points up to each: the largest inner l, and how many inner p and q they read.
        self.needs = np.maximum.accumulate(np.column_stack([waves, *ends]), axis=0)
        self._factors = [self._factors_of(side, paths, waves) if side.inner else None for side in sides]

    def _factors_of(self, side: Side, paths: Paths, waves: np.ndarray) -> _Factors:
        outer, amplitudes = paths.amplitudes(side)
        Ms = min(side.L, max(l for sector in side.outer for l, _ in sector.orbitals)) + 1
        harmonics, limits = [], []
        for sector, span in zip(side.inner, spans(side.inner), strict=True):
            taken = np.array([l for l, _ in sector.orbitals]) <= waves[:, None]
            own = (amplitudes[:, :, :Ms, span] * taken[:, None, None]).astype(self._buffers.dtype)
            harmonics.append(np.pad(own, [(0, 0)] * 3 + [(0, -len(sector) % _CHANNELS)]))
            limits.append(taken.sum(axis=1))
        spin = side.spin_factors().repeat([len(sector) for sector in side.outer], axis=0)
        closing = spin[:, :, None] * outer[:, :Ms].reshape(-1, len(spin)).T[:, None]
        return _Factors(harmonics, limits, closing.astype(self._buffers.dtype))

    def __call__(self, panel: np.ndarray, filled: np.ndarray, points: int) -> np.ndarray:
        """From axes (inner channel, node, lane) to (point, outer channel, lane). Channels not `filled` are zero."""
        buffers, width = self._buffers, panel.shape[2]
        result = buffers.get("permuted", points, sum(size(side.outer) for side in self._sides), width)
        work, column, row = buffers.get("interpolated", _CHANNELS, ANGLES_AT_ONCE, width), 0, 0
        for side, factors in zip(self._sides, self._factors, strict=True):
            own = [slice(column + span.start, column + span.stop) for span in spans(side.inner)]
            target = result[:, row : row + size(side.outer)]
            column, row = column + size(side.inner), row + size(side.outer)
            if not factors or not (used := [i for i, span in enumerate(own) if filled[span].any()]):
                target[:] = 0
                continue
            count = factors.closing.shape[2]
            opened = buffers.get("opened", points, len(used) * count, width)
            opened[:] = 0
            for place, i in enumerate(used):
                panel[own[i]][~filled[own[i]]] = 0
                _open(
                    self._splines, factors.harmonics[i], factors.limits[i], panel[own[i]], work, place * count, opened
                )
            np.matmul(factors.closing[:, used].reshape(target.shape[1], -1), opened, out=target)
        return result
