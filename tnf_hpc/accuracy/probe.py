"""The error of a whole block, from a probe: a few channels, against all others, on a coarser grid.

That is thousands of sets of momenta, so no corner escapes. The direct method computes a probe at the cost of a few
rows, because it takes each channel on the harder side: the rows below the diagonal in K, and the columns above it.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..basis.channels import BlockBasis, Operator
from ..basis.grids import Grid
from ..methods.direct.costs import SINGLE_PRECISION_DOWN_TO, PermutedCosts, ProductCosts, RowCosts
from ..methods.direct.rows import ContactRows, PermutedRows, PlainRows, Points
from ..methods.direct.tables import Effort
from ..methods.job import Job, Method, Settings
from ..support.work import Share
from .ladder import finer
from .reference import force_scale
from .samples import yardstick

_MOST_POINTS = 6  # of each grid
_STRATA = 6
_TABLE_BYTES = 3e8


class Deviation(NamedTuple):
    whole: float  # the Frobenius norm of the difference, over that of the reference
    worst: float  # the same at the worst momenta, over the reference there or, if larger, at average momenta


def _thinned(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Indices that include both ends of a grid, and how many points each stands for."""
    indices = np.linspace(0, n - 1, min(n, _MOST_POINTS)).round().astype(int)
    return indices, np.diff([-0.5, *(indices[1:] + indices[:-1]) / 2, n - 0.5])


@dataclass(frozen=True, eq=False)
class Probe:
    """Its values have axes (channel c, channel α, point i, point j).

    They are ⟨c i|…|α j⟩ where j is no harder than i, and ⟨α i|…|c j⟩ elsewhere.
    """

    job: Job
    block: BlockBasis
    channels: tuple[int, ...]
    shares: tuple[int, ...]  # how many channels each stands for

    @classmethod
    def of(cls, job: Job, block: BlockBasis, complete: bool = False) -> "Probe":
        """The lowest waves, which are largest, stand for few others, and high ones for many."""
        by_size = np.argsort([channel.l + channel.lam for channel in block.channels], kind="stable")
        count = len(by_size)
        cuts = np.arange(1, count) if complete else np.geomspace(2, count, _STRATA - 1)[:-1].round().astype(int)
        strata = list(filter(len, np.split(by_size, np.union1d([1], cuts).astype(int))))
        return cls(job, block, tuple(int(x[len(x) // 2]) for x in strata), tuple(map(len, strata)))

    @cached_property
    def indices(self) -> tuple[np.ndarray, np.ndarray]:
        return _thinned(len(self.job.p))[0], _thinned(len(self.job.q))[0]

    @cached_property
    def points(self) -> Points:
        p, q = (tuple(grid.array[i].tolist()) for grid, i in zip((self.job.p, self.job.q), self.indices, strict=True))
        return Points(p, q, (p[-1], q[-1]))

    @cached_property
    def weights(self) -> np.ndarray:
        """How many points of the job's grid each stands for."""
        return np.outer(_thinned(len(self.job.p))[1], _thinned(len(self.job.q))[1]).ravel()

    @cached_property
    def damping(self) -> np.ndarray:
        return self.job.damping[np.ix_(*self.indices)].ravel()

    @cached_property
    def _lower(self) -> np.ndarray:
        return self.points.rank <= self.points.rank[:, None]

    def from_matrix(self, matrix: np.ndarray) -> np.ndarray:
        """From all elements at the probe's points, with axes (α, i, α′, j)."""
        own = list(self.channels)
        return np.where(self._lower, matrix[own].swapaxes(1, 2), matrix[:, :, own].transpose(2, 0, 1, 3))

    def to_matrix(self, values: np.ndarray) -> np.ndarray:
        """The converse, for a complete probe."""
        values = values[np.argsort(self.channels)]
        return np.where(self._lower, values, values.swapaxes(0, 1)).swapaxes(1, 2)

    def compute(self, settings: Settings, single: bool, share: Share) -> np.ndarray:
        """By the direct method; with `single`, the part with P in single precision."""
        operator = self.job.operator
        sides = {Operator.V: [], Operator.SYMMETRIZED: [False], Operator.V_1P: [False, True]}[operator]
        dtype = np.dtype(np.float32 if single else np.float64)
        tasks = [partial(self._plain, settings), *(partial(self._permuted, settings, dtype, x) for x in sides)]
        plain, *permuted = share(tasks, [1, 2, 4][: len(tasks)])
        lower, upper = (plain + permuted[0], plain + permuted[-1]) if permuted else (plain, plain)
        values = np.where(self._lower, lower, upper.swapaxes(2, 3))
        contact = ContactRows(self.job.checked_force, operator, self.block, self.points, self._effort(settings))
        for left, right in contact.factors:
            own = list(self.channels)
            rows, columns = (a[:, None] @ b.swapaxes(1, 2) for a, b in ((left[own], right), (left, right[own])))
            values += np.where(self._lower, rows, columns.swapaxes(0, 1))
        return values * np.outer(self.damping, self.damping)

    def _effort(self, settings: Settings, dtype: type | np.dtype = float) -> Effort:
        return Effort.of(settings, np.dtype(dtype), _TABLE_BYTES, self.job.has_mean_momenta)

    def _plain(self, settings: Settings) -> np.ndarray:
        points, count = self.points, len(self.block.channels)
        rows = PlainRows(self.job.operator, self.block, points, self._effort(settings))
        values = np.empty((len(self.channels), len(points.p), len(points.q), count, len(points.p), len(points.q)))
        for channel, out in zip(self.channels, values, strict=True):
            rows.fill(self.job.checked_force, channel, slice(None), out)
        return values.reshape(len(values), len(points.rank), count, -1).swapaxes(1, 2)

    def _permuted(self, settings: Settings, dtype: np.dtype, transposed: bool) -> np.ndarray:
        assert settings.inner
        job, points = self.job, self.points
        rows = PermutedRows(job.operator, transposed, self.block, points, settings.inner, self._effort(settings, dtype))
        return np.array([rows(job.checked_force, c, slice(None))[:, points.rank].swapaxes(1, 2) for c in self.channels])

    @property
    def scale(self) -> float:
        """The norm that the block would have with an s-wave element of the force's size at all momenta."""
        return force_scale(self.job) * float(self.weights @ self.damping**2) or 1.0

    def deviation(self, values: np.ndarray, reference: np.ndarray) -> Deviation:
        squares, norms = (np.einsum("c,caij,caij->ij", self.shares, x, x) for x in (values - reference, reference))
        norm = yardstick(np.sqrt(self.weights @ norms @ self.weights), self.scale)
        worst = (squares / np.maximum(norms, (norm / self.job.points) ** 2)).max()
        return Deviation(float(np.sqrt(self.weights @ squares @ self.weights) / norm), float(np.sqrt(worst)))


@dataclass(frozen=True, eq=False)
class Reference:
    """A probe's values at much finer settings."""

    channels: tuple[int, ...]
    shares: tuple[int, ...]
    values: np.ndarray

    def probe(self, job: Job, block: BlockBasis) -> Probe:
        return replace(Probe.of(job, block), channels=self.channels, shares=self.shares)


def probe_costs(job: Job, block: BlockBasis, settings: Settings) -> tuple[float, float]:
    """The seconds and bytes of the reference for these settings."""
    probe = Probe.of(job, block)
    thinned = replace(job, p=Grid(probe.points.p), q=Grid(probe.points.q), method=Method.DIRECT, dtype=np.dtype(float))
    costs, n_p = RowCosts(thinned, block, finer(job, block, settings)), len(probe.points.p)
    parts: list[ProductCosts | PermutedCosts] = [costs.plain, *filter(None, (costs.stored, costs.added))]
    rows = sum(part.seconds(job.checked_force, block.channels[c], n_p) for part in parts for c in probe.channels)
    values = 48 * len(probe.channels) * len(block.channels) * thinned.points**2
    precision = 0.6 if job.tolerance >= SINGLE_PRECISION_DOWN_TO and job.has_inner_basis else 1
    memory = costs.memory(n_p) + min(costs.cacheable_bytes, _TABLE_BYTES) + values
    return precision * rows + sum(part.setup_seconds for part in parts), memory
