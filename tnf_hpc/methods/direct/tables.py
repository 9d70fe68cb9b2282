"""What all rows of some blocks share: the force's multipoles and the angular integrals."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...basis.channels import BlockBasis, Channel, Operator
from ...basis.grids import Grid
from ...basis.sectors import Sector, outer_sectors
from ...forces.terms import Component
from ...numerics.buffers import PRIVATE, Part, TableSpace
from ...permutation.sides import Inner, Kind, sides
from .multipoles import PION_MASS, Expansion
from .transfers import ChebyshevBasis, TransferMatrices, flush_small


def largest_waves(sectors: Sequence[Sector]) -> tuple[int, int]:
    l, lam = np.max([(0, 0), *(o for sector in sectors for o in sector.orbitals)], axis=0).tolist()
    return l, lam


def inner_sectors(block: BlockBasis, inner: Inner) -> tuple[Sector, ...]:
    return tuple(x for side in sides(block, Kind.P, inner.jmax) for x in side.inner)


class _Multipoles:
    """u of one component on the Chebyshev points."""

    def __init__(
        self, expansion: Expansion, bases: list[ChebyshevBasis], L_max: int, dtype: np.dtype, space: TableSpace
    ) -> None:
        self.expansion, self._bases, self._L_max = expansion, bases, L_max
        self.ranks = np.array([tensor.K for tensor in expansion.tensors], int)
        self.values = space.allocate((max(L_max, 3) + 1, 3, len(self.ranks), bases[0].n, bases[1].n), dtype)
        self._sizes = space.allocate(self.values.shape[:2], np.dtype(float))

    def integrate(self, out: np.ndarray) -> None:
        p, q = self._bases
        u = self.expansion.multipoles(p.points, q.points, len(out) - 1, p.n // 2 + self._L_max + 8)
        for slab, sizes, values in zip(out, self._sizes, flush_small(u, out.dtype), strict=True):
            slab[:], sizes[:] = values, abs(values).max(axis=(1, 2, 3), initial=0)

    @cached_property
    def present(self) -> np.ndarray:
        """Which (L2, L1) matter at all."""
        return self._sizes > 1e-15 * self._sizes.max()


class Tables:
    def __init__(
        self,
        components: Sequence[Component],
        operator: Operator,
        blocks: Sequence[BlockBasis],
        grids: tuple[Grid, Grid],
        n: int,
        inner: Inner | None,
        dtype: np.dtype,
        cache_bytes: float,
        chosen: tuple[np.ndarray, ...] | None = None,
        bras: Sequence[Channel] = (),
        space: TableSpace = PRIVATE,
    ) -> None:
        """`chosen` narrows the tables to these (p, q, p′, q′), for trial elements.

        `space` takes the multipoles and, if they can be kept, the integrals of `bras`; others are built on demand.
        """
        self.dtype, self.inner = dtype, inner
        self.momenta = chosen or tuple(grid.array for grid in grids + grids)
        kets = [(self.momenta[2:], largest_waves([x for block in blocks for x in outer_sectors(block)]))]
        bra_waves = kets[0][1]
        ends = [2 * grid.points[-1] for grid in grids]
        if inner:
            waves = largest_waves([x for block in blocks for x in inner_sectors(block, inner)])
            kets.append(((inner.p.array, inner.q.array), waves))
            ends = [max(end, end / 2 + grid.points[-1]) for end, grid in zip(ends, (inner.p, inner.q), strict=True)]
        # The poles lie along Δp = ±Δq/2, so Δq takes twice the scale.
        bases = [ChebyshevBasis(n, max(end, 1e-3), PION_MASS * (axis + 1)) for axis, end in enumerate(ends)]
        # For the outer ket and then the inner one: the integrals in p and in q.
        self.integrals = [
            [
                TransferMatrices(
                    self.momenta[axis],
                    points[axis],
                    (bra_waves[axis], waves[axis]),
                    bases[axis],
                    dtype,
                    cache_bytes / 4,
                )
                for axis in (0, 1)
            ]
            for points, waves in kets
        ]
        self.cached_bytes = sum(x.cached_bytes for pair in self.integrals for x in pair)
        L_max = max(min(bra_waves[0] + waves[0] + 2, bra_waves[1] + waves[1]) for _, waves in kets)
        complete = operator is Operator.SYMMETRIZED
        self.multipoles = [_Multipoles(Expansion(terms, complete), bases, L_max, dtype, space) for terms in components]
        parts: list[Part] = [(x.values, x.integrate) for x in self.multipoles]
        for pair in self.integrals if bras else []:
            for integrals, ls in zip(pair, ({bra.l for bra in bras}, {bra.lam for bra in bras}), strict=True):
                parts += integrals.reserve(sorted(ls), space) if integrals.cached_bytes else []
        space.fill(parts)
