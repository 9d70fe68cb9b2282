"""Time and memory of rows by the direct method."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...basis.channels import Channel, Operator
from ...basis.grids import hypermomenta
from ...basis.sectors import outer_sectors, size
from ...forces.terms import Component
from ...permutation.sides import ANGLES_AT_ONCE, graded_waves
from ..costs import BASE_BYTES, COPY, NOMINAL_FLOPS, NUMBA_BYTES, BlockCosts, rounded_up
from .rows import inner_sides
from .tables import largest_waves, multipole_count
from .transfers import table_bytes

SINGLE_PRECISION_DOWN_TO = 1e-4  # the tolerance
_PANEL_BYTES = 256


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
        """The multipoles; the angular integrals of the largest bra wave; those of all bra waves."""
        job, waves = self.block.job, largest_waves(outer_sectors(self.block.block))
        kets, one, every = tuple(self.orbitals.max(axis=0, initial=0).tolist()), 0, 0
        for pairs, bra, ket in zip((len(job.p) * self.n_p, len(job.q) * self.n_q), waves, kets, strict=True):
            one += table_bytes(pairs, [bra], ket, self._n, self.dtype)
            every += table_bytes(pairs, range(bra + 1), ket, self._n, self.dtype)
        tensors = 20 if job.operator is Operator.SYMMETRIZED else 8
        copies = self.dtype.itemsize * (1 + np.sqrt(len(job.components))) + 8
        return 3 * multipole_count(waves, kets) * tensors * self._n**2 * copies, one, every

    @property
    def cacheable_bytes(self) -> float:
        return self._table_bytes[2]

    @property
    def setup_seconds(self) -> float:
        return 0.03 + self._table_bytes[0] / 4e8 + self._table_bytes[2] / self.dtype.itemsize * 2e-8

    def seconds(self, terms: Component, channel: Channel, ps: int) -> float:
        n, n_q, (l, lam) = self._n, len(self.block.job.q), self.orbitals.T
        mixes = self.block.job.operator is Operator.SYMMETRIZED or True
        low = np.maximum(abs(lam - channel.lam), abs(l - channel.l) - 2)
        L2s = np.maximum((np.minimum(lam + channel.lam, l + channel.l + 2) - low) // 2 + 1, 0)
        L1s = np.minimum(np.minimum(l, channel.l) + 1, 2.3)
        flops = 2 * n * (L2s * (ps * self.n_p * (1.5 * L1s * n + self.share * n_q * self.n_q) + 25 * L1s * n)).sum()
        products = flops * self.dtype.itemsize / (8 * 0.9 * NOMINAL_FLOPS) + 2e-5 * len(l) + 4e-6 * L2s.sum()
        copies = self.share * len(l) * ps * n_q * self.n_p * self.n_q * self.dtype.itemsize / COPY
        return (1.0 if mixes else 0.5) * products + 0.7 * copies

    def memory(self, ps: int) -> float:
        work = self.n_p * (16 * 12 * ps * self._n + 16 * len(self.block.job.q) * self.n_q) + 64 * 60 * self._n**2 / 8
        return sum(self._table_bytes[:2]) + work * self.dtype.itemsize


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
        products = rounded_up(inner.nx, ANGLES_AT_ONCE) * (1.15 * inner.block_nodes + 2 * self._Ms)
        opening = 2 * _PANEL_BYTES / 8 * taken * products / NOMINAL_FLOPS
        closing = (
            reach.sum() * _PANEL_BYTES * (16 * inner.nx * self._Ms / 4 + 6 * len(self._block.block.channels)) / COPY
        )
        return self.products.seconds(terms, channel, ps) + opening + closing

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

    def row_seconds(self, terms: Component, channel: Channel, ps: int) -> float:
        seconds = self.plain.seconds(terms, channel, ps) + self.finishing_seconds(ps)
        if self.stored:
            seconds += 5 * ps * self.row_bytes / COPY + 2e-5 * len(self.block.channels)
        return seconds + (self.added.seconds(terms, channel, ps) if self.added else 0)

    def memory(self, ps: int) -> float:
        """With rows of so many p, before any cache."""
        rows = self.plain.memory(ps) + ps * self.row_bytes * (2.2 if self.stored else 1)
        rows += self.added.memory(ps) if self.added else 0
        return BASE_BYTES + max(rows, self.stored.memory(ps) if self.stored else 0)

    @property
    def cacheable_bytes(self) -> float:
        return self.plain.cacheable_bytes + (self.stored.products.cacheable_bytes if self.stored else 0)
