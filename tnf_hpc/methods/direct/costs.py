"""Time and memory of rows by the direct method."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ...basis.channels import Channel, Operator
from ...basis.grids import hypermomenta
from ...basis.sectors import outer_sectors, size
from ...forces.terms import Component
from ...permutation.sides import graded_waves
from ..costs import BASE_BYTES, COPY, NOMINAL_FLOPS, NUMBA_BYTES, BlockCosts, rounded_up
from .carriers import Carrier
from .pair_contact import pair_contacts, s_waves, spectator_points
from .rows import inner_sides
from .tables import expansion, largest_waves, multipole_count
from .transfers import table_bytes

SINGLE_PRECISION_DOWN_TO = 1e-4  # the tolerance
_PANEL_BYTES = 256


class _Shape(NamedTuple):
    """How much a force has of each step of `Products`, where a plain one has one."""

    pieces: float
    segments: float
    tensors: int
    reached: float  # the share of the kets


@lru_cache(maxsize=64)
def _shape(terms: Component, operator: Operator) -> _Shape:
    parts = expansion(terms, operator.middles).parts
    # Beside a Gaussian stand contacts, which have few multipoles.
    sizes = [(0.2 if x.gaussian else 1) * (1 + 1.8 * x.carrier.rank) for x in parts]
    segments = sum(
        0.75 * size if x.carrier is Carrier.Q else size * (1 - x.carrier.rank)
        for x, size in zip(parts, sizes, strict=True)
    )
    mixes = len({tensor.isospin.tobytes() for x in parts for tensor in x.tensors}) > 1
    return _Shape(sum(sizes), segments, sum(len(x.tensors) for x in parts), 1.0 if mixes else 0.5)


@dataclass(frozen=True)
class ProductCosts:
    """Of the force between the outer channels and some kets, with (l, λ) of each, on n_p × n_q points."""

    block: BlockCosts
    orbitals: np.ndarray
    n_p: int
    n_q: int
    dtype: np.dtype
    share: float = 1.0  # of the kets' points that an average row needs

    @property
    def _n(self) -> int:
        assert self.block.settings.chebyshev
        return self.block.settings.chebyshev

    @cached_property
    def _table_bytes(self) -> tuple[float, float, float]:
        """The multipoles; the angular integrals of the bra waves in use; those of all bra waves."""
        job, raised = self.block.job, self.block.job.has_mean_momenta
        l, lam = (wave + raised for wave in largest_waves(outer_sectors(self.block.block)))
        kets, one, every = tuple(self.orbitals.max(axis=0, initial=0).tolist()), 0, 0
        for pairs, bra, ket in zip((len(job.p) * self.n_p, len(job.q) * self.n_q), (l, lam), kets, strict=True):
            one += table_bytes(pairs, [bra], ket, self._n, self.dtype) * (1 + 2 * raised)
            every += table_bytes(pairs, range(bra + 1), ket, self._n, self.dtype)
        tensors = [_shape(terms, job.operator).tensors for terms in job.components]
        kept = sum(tensors) * self.dtype.itemsize * (1 + raised) * (0.3 if self.block.settings.truncation else 1)
        return (3 + raised) * multipole_count((l, lam), kets) * self._n**2 * (kept + 16 * max(tensors)), one, every

    @property
    def cacheable_bytes(self) -> float:
        return self._table_bytes[2]

    @property
    def setup_seconds(self) -> float:
        return 0.03 + self._table_bytes[0] / 1.5e8 + self._table_bytes[2] / self.dtype.itemsize * 2e-8

    def seconds(self, terms: Component, channel: Channel, ps: int) -> float:
        shape, n_q, (l, lam) = _shape(terms, self.block.job.operator), len(self.block.job.q), self.orbitals.T
        in_p, in_q = self._n * np.array((0.65, 0.5) if self.block.settings.truncation else (1, 1))
        low = np.maximum(abs(lam - channel.lam), abs(l - channel.l) - 2)
        L2s = np.maximum((np.minimum(lam + channel.lam, l + channel.l + 2) - low) // 2 + 1, 0)
        L1s = (L2s * np.minimum(np.minimum(l, channel.l) + 1, 2.3)).sum()
        lefts = shape.pieces * L1s * in_p * (2 * ps * self.n_p + 6 * min(shape.tensors, 20))
        rights = shape.segments * L2s.sum() * self.share * ps * self.n_p * n_q * self.n_q
        products = 2 * in_q * (lefts + rights) * self.dtype.itemsize / (8 * 0.9 * NOMINAL_FLOPS)
        calls = shape.pieces * self._orbital_count * (2e-4 + 2e-5 * L2s.mean()) if len(l) else 0
        copies = self.share * len(l) * ps * n_q * self.n_p * self.n_q * self.dtype.itemsize / COPY
        return shape.reached * (products + calls) + (1.5 if self.share == 1 else 0.9) * copies

    @cached_property
    def _orbital_count(self) -> int:
        return len(np.unique(self.orbitals, axis=0))

    def memory(self, ps: int) -> float:
        work = self.n_p * (16 * 12 * ps * self._n + 16 * len(self.block.job.q) * self.n_q) + 64 * 60 * self._n**2 / 8
        work *= 1 + 2 * self.block.job.has_mean_momenta
        return self._table_bytes[0] + 1.5 * self._table_bytes[1] + work * self.dtype.itemsize


class PermutedCosts:
    """Of one triangle of the part with P."""

    def __init__(self, block: BlockCosts, transposed: bool, dtype: np.dtype) -> None:
        job, inner = block.job, block.inner
        self._block, self._item, self._width = block, dtype.itemsize, _PANEL_BYTES // dtype.itemsize
        sides = inner_sides(block.block, inner, transposed)
        orbitals = np.array([o for side in sides for x in side.inner for o in x.orbitals], int).reshape(-1, 2)
        self.products = ProductCosts(block, orbitals, len(inner.p), len(inner.q), dtype, 0.7)
        K = np.sort(hypermomenta(job.p.array, job.q.array))
        # The inner channels that all soft points up to each take together.
        self._taken = np.cumsum(np.searchsorted(np.sort(orbitals[:, 0]), graded_waves(K, K[-1], inner.jmax), "right"))
        self._Ms = min(block.block.two_J // 2, block.block.lmax) + 1.5
        self._harmonics = job.points * inner.nx * self._Ms * len(orbitals) * self._item
        self._largest_side = max(size(side.inner) for side in sides)

    @property
    def setup_seconds(self) -> float:
        return self.products.setup_seconds + 0.1 + self._harmonics / self._item * 3e-8

    def seconds(self, terms: Component, channel: Channel, ps: int) -> float:
        job, inner = self._block.job, self._block.inner
        panels = rounded_up(ps * rounded_up(len(job.q), 4), self._width) // self._width
        # A few p reach over all K, so their panels are less well sorted than those of all p.
        reach = job.points * (1 - np.arange(panels) / panels * (0.5 + 0.45 * ps / len(job.p)))
        taken = self._taken[np.maximum(reach.astype(int) - 1, 0)].sum()
        products = inner.nx * (1.4 * (inner.scheme.stencil(len(inner.p)) + 0.6) ** 2 + 3 * self._Ms)
        opening = 2 * _PANEL_BYTES / 8 * taken * products / NOMINAL_FLOPS
        closing = (
            reach.sum() * _PANEL_BYTES * (16 * inner.nx * self._Ms / 4 + 6 * len(self._block.block.channels)) / COPY
        )
        return 1.2 * (self.products.seconds(terms, channel, ps) + opening + closing)

    def memory(self, ps: int) -> float:
        job, inner, count = self._block.job, self._block.inner, len(self._block.block.channels)
        lanes = rounded_up(ps * rounded_up(len(job.q), 4), self._width)
        panels = lanes * len(self.products.orbitals) * inner.nodes * self._item
        per_point = (4 * inner.nx * self._Ms + 4 * count) * _PANEL_BYTES + 3 * count * ps * len(job.q) * self._item
        building = inner.nx * (self._largest_side * (self._block.block.two_J + 6) * 12 + 8 * inner.nodes / 3)
        tables = self.products.memory(ps) + self._harmonics
        return NUMBA_BYTES + tables + panels + job.points * (per_point + building)


class RowCosts(BlockCosts):
    @cached_property
    def permuted_dtype(self) -> np.dtype:
        """Single precision halves the time of the part with P. That is taken where it shows, and cannot matter."""
        large = self.settings.inner and len(self.block.channels) * self.job.points * self.inner.nodes > 5e5
        return np.dtype(np.float32) if large and self.job.tolerance >= SINGLE_PRECISION_DOWN_TO else self.job.dtype

    @cached_property
    def plain(self) -> ProductCosts:
        orbitals = np.array([(c.l, c.lam) for c in self.block.channels])
        return ProductCosts(self, orbitals, len(self.job.p), len(self.job.q), self.job.dtype)

    @cached_property
    def stored(self) -> PermutedCosts | None:
        """The triangle that goes through the work file."""
        if self.job.operator is Operator.V:
            return None
        return PermutedCosts(self, self.job.operator is Operator.V_1P, self.permuted_dtype)

    @cached_property
    def added(self) -> PermutedCosts | None:
        """The triangle that is computed with the rows."""
        return PermutedCosts(self, False, self.permuted_dtype) if self.job.operator is Operator.V_1P else None

    @cached_property
    def _contact_rank(self) -> int:
        """Of the factors of a regulated contact pair."""
        top = hypermomenta(self.job.p.array, self.job.q.array).max()
        return len(s_waves(self.block)) * spectator_points(top, self.settings.chebyshev or 0)

    def row_seconds(self, terms: Component, channel: Channel, ps: int) -> float:
        seconds = self.plain.seconds(terms, channel, ps) + self.finishing_seconds(ps)
        if pair_contacts(terms) and (channel.l == 0 or self.job.operator is Operator.SYMMETRIZED):
            seconds += (
                ps * self.row_bytes / self.item * self._contact_rank / NOMINAL_FLOPS * self.permuted_dtype.itemsize / 4
            )
        if self.stored:
            seconds += 5 * ps * self.row_bytes / COPY + 2e-5 * len(self.block.channels)
        return seconds + (self.added.seconds(terms, channel, ps) if self.added else 0)

    def memory(self, ps: int) -> float:
        """With rows of so many p, before any cache."""
        rows = self.plain.memory(ps) + ps * self.row_bytes * (2.2 if self.stored else 1)
        if any(map(pair_contacts, self.job.components)):
            rows += 24 * len(self.block.channels) * self.job.points * self._contact_rank
        rows += self.added.memory(ps) if self.added else 0
        return BASE_BYTES + max(rows, self.stored.memory(ps) if self.stored else 0)

    @property
    def cacheable_bytes(self) -> float:
        return self.plain.cacheable_bytes + (self.stored.products.cacheable_bytes if self.stored else 0)
