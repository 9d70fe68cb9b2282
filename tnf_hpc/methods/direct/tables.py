"""What all rows between two grids share: the force's multipoles and the angular integrals."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...basis.sectors import Sector
from ...forces.terms import Component
from ..job import Settings
from .compression import Compressed, compressed
from .multipoles import PION_MASS, Expansion
from .transfers import ChebyshevBasis, TransferMatrices


def largest_waves(sectors: Sequence[Sector]) -> tuple[int, int]:
    l, lam = np.max([(0, 0), *(o for sector in sectors for o in sector.orbitals)], axis=0).tolist()
    return l, lam


class Span(NamedTuple):
    """The momenta of one side, and its largest l and λ."""

    p: tuple[float, ...]
    q: tuple[float, ...]
    waves: tuple[int, int]


class Effort(NamedTuple):
    chebyshev: int
    truncation: float
    dtype: np.dtype
    budget: float  # bytes; integrals beyond it are built again for each bra wave
    raised: bool  # the force holds mean momenta, which take the bra's waves one further

    @classmethod
    def of(cls, settings: Settings, dtype: np.dtype, budget: float, raised: bool) -> "Effort":
        assert settings.chebyshev
        return cls(settings.chebyshev, settings.truncation, dtype, budget, raised)


expansion = lru_cache(maxsize=64)(Expansion)


def multipole_count(bra: tuple[int, int], ket: tuple[int, int]) -> int:
    """Of L2, rounded up so that neighbouring blocks share their multipoles."""
    return (min(bra[0] + ket[0] + 2, bra[1] + ket[1]) // 4 + 1) * 4


@lru_cache(maxsize=3)
def _multipoles(
    terms: Component, middles: tuple[int, ...], p: ChebyshevBasis, q: ChebyshevBasis, L_max: int, effort: Effort
) -> Compressed:
    force = expansion(terms, middles)
    us = force.multipoles(p.points, q.points, L_max, p.n // 2 + L_max + 8)
    return compressed(force.parts, us, p.points, q.points, effort.truncation, effort.dtype)


class Tables:
    def __init__(self, bra: Span, ket: Span, ends: tuple[float, float], effort: Effort) -> None:
        """`ends` bounds |Δp| and |Δq|."""
        n, _, self.dtype, budget, raised = self._effort = effort
        waves = bra.waves[0] + raised, bra.waves[1] + raised
        self.bra, self.ket, self._L_max = bra, ket, multipole_count((waves[0] + raised, waves[1]), ket.waves) - 1
        # The poles lie along Δp = ±Δq/2, so Δq takes twice the scale.
        self._bases = [ChebyshevBasis(n, max(end, 1e-3), PION_MASS * (axis + 1)) for axis, end in enumerate(ends)]
        self.p, self.q = (
            TransferMatrices(np.array(a), np.array(b), lmax, basis, self.dtype, budget / 2, 1 + 2 * raised)
            for a, b, lmax, basis in zip(bra[:2], ket[:2], zip(waves, ket.waves, strict=True), self._bases, strict=True)
        )
        self.cached_bytes = self.p.cached_bytes + self.q.cached_bytes

    def multipoles(self, terms: Component, middles: tuple[int, ...]) -> Compressed:
        return _multipoles(terms, middles, self._bases[0], self._bases[1], self._L_max, self._effort._replace(budget=0))
