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
RUNS_AT_ONCE = 4  # fill a cache line
_CHANNELS = 4  # at a time; their panels then stay in the cache
_SHELL = 24  # soft points whose positions share tiles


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

    Each run takes only the l, p″ and q″ that it `needs`, which is about half. The rest of its lanes keeps old, finite
    values, which reach only the results of points harder than its own.
    """
    count, depth, inner_q = len(channels), left.shape[3], right.shape[1]
    _, every, nodes, width = panels.shape
    step, at_once = len(work) // RUNS_AT_ONCE, min(RUNS_AT_ONCE, width // RUN)  # a narrow panel holds fewer
    for first in range(0, len(runs), at_once):
        together = 0
        while together < min(at_once, len(runs) - first) and l <= needs[first + together, 0]:
            (p, q), (_, a, b) = runs[first + together], needs[first + together]
            product = work[together * step : together * step + a * count * b * RUN].reshape(a * count, b * RUN)
            np.dot(left[p, :a].reshape(-1, depth), right[q, :b].reshape(-1, depth).T, product)
            together += 1
        panel, lane = divmod(first * RUN, width)
        for c in range(count if together else 0):
            for i in range(needs[first, 1]):
                target = ((panel * every + channels[c]) * nodes + i * inner_q) * width + lane
                for run in range(together):
                    b = needs[first + run, 2] if i < needs[first + run, 1] else 0
                    source = run * step + (i * count + c) * b * RUN
                    for k in range(b):
                        for part in range(0, RUN, 16 // work.itemsize):
                            value = load(work, source + k * RUN + part, 16)
                            store(panels, target + k * width + run * RUN + part, value)


def _tiles(places: np.ndarray, members: np.ndarray) -> list[np.ndarray]:
    """The members in groups of at most six that lie close together, by halving along the longer side."""
    if len(members) <= ANGLES_AT_ONCE:
        return [np.pad(members, (0, ANGLES_AT_ONCE - len(members)), constant_values=-1)]
    own = places[members]
    members = members[np.argsort(own[:, np.ptp(own, axis=0).argmax()], kind="stable")]
    cut = ANGLES_AT_ONCE * -(-len(members) // (2 * ANGLES_AT_ONCE))
    return _tiles(places, members[:cut]) + _tiles(places, members[cut:])


def _tiled_splines(p_weights: np.ndarray, q_weights: np.ndarray, dtype: np.dtype) -> tuple[np.ndarray, ...]:
    """Positions (point, x) that read nearly the same nodes share a tile, whichever points they belong to."""
    nx, weights = p_weights.shape[1], [x.reshape(-1, x.shape[2]) for x in (p_weights, q_weights)]
    places = np.column_stack([(x != 0).argmax(axis=1) for x in weights])
    shells = np.split(np.arange(len(places)), np.arange(_SHELL * nx, len(places), _SHELL * nx))
    positions = np.array([tile for shell in shells for tile in _tiles(places, shell)])
    p_tiles, q_tiles = (x[positions] * (positions >= 0)[..., None] for x in weights)
    # A tile's points, as the softest and the hardest.
    points = np.column_stack([np.where(positions < 0, len(places), positions).min(axis=1), positions.max(axis=1)]) // nx
    return positions, points, *sparse_splines(p_tiles, q_tiles, dtype)


@kernel
def _open(
    splines: tuple[np.ndarray, ...],
    harmonics: np.ndarray,
    limits: np.ndarray,
    panel: np.ndarray,
    work: np.ndarray,
    first_row: int,
    out: np.ndarray,
) -> None:
    """out[point, first_row + (x, M)] += Σ harmonics[point, x, M, c] × panel[c] at that x, for c < limits[point]."""
    positions, ends, starts, nodes, weights = splines
    _, nx, Ms, padded = harmonics.shape
    points, rows, width = out.shape
    size = ANGLES_AT_ONCE * width
    for first in range(0, len(panel), _CHANNELS):
        for block in range(len(positions)):
            if ends[block, 0] >= points or first >= limits[ends[block, 1]]:
                continue
            for c in range(min(_CHANNELS, len(panel) - first)):
                sums, base = tile(panel, ANGLES_AT_ONCE, PANEL), (first + c) * panel.shape[1]
                for n in range(starts[block], starts[block + 1]):
                    values = load(panel, (base + nodes[np.uintp(n)]) * width, PANEL)
                    sums = add_outer(weights, n * ANGLES_AT_ONCE, values, sums)
                store_tile(work, c * size, width, ANGLES_AT_ONCE, sums)
            for i in range(ANGLES_AT_ONCE):
                position, at = positions[block, i], i * width
                if position < 0 or position >= points * nx:
                    continue
                point, x = divmod(position, nx)
                a, b = load(work, at, PANEL), load(work, at + size, PANEL)
                d, e = load(work, at + 2 * size, PANEL), load(work, at + 3 * size, PANEL)
                for M in range(Ms):
                    h, row = (position * Ms + M) * padded + first, point * rows + first_row + x * Ms + M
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
        weights = [x[:, :-1] for x in paths.interpolation(inner)]
        self._splines = _tiled_splines(weights[0], weights[1], buffers.dtype)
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
