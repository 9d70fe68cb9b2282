"""What all rows between two grids share: the force's multipoles and the angular integrals."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...basis.sectors import Sector
from ...forces.terms import Component
from .multipoles import PION_MASS, Expansion, Part
from .transfers import ChebyshevBasis, TransferMatrices, flush_small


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
    dtype: np.dtype
    budget: float  # bytes; integrals beyond it are built again for each bra wave
    raised: bool  # the force holds mean momenta, which take the bra's waves one further


class Multipoles(NamedTuple):
    part: Part
    values: np.ndarray  # u on the Chebyshev points, with axes (L2, j, r, n, n′)
    present: np.ndarray  # which (L2, L1) matter at all


expansion = lru_cache(maxsize=32)(Expansion)


def multipole_count(bra: tuple[int, int], ket: tuple[int, int]) -> int:
    """Of L2, rounded up so that neighbouring blocks share their multipoles."""
    return (min(bra[0] + ket[0] + 2, bra[1] + ket[1]) // 4 + 1) * 4


@lru_cache(maxsize=3)
def _multipoles(
    terms: Component, middles: tuple[int, ...], p: ChebyshevBasis, q: ChebyshevBasis, L_max: int, dtype: np.dtype
) -> list[Multipoles]:
    force, result = expansion(terms, middles), []
    for part, u in zip(force.parts, force.multipoles(p.points, q.points, L_max, p.n // 2 + L_max + 8), strict=True):
        sizes = abs(flush_small(u, dtype)).max(axis=(2, 3, 4))
        result.append(Multipoles(part, u.astype(dtype, copy=False), sizes > 1e-15 * sizes.max()))
    return result


class Tables:
    def __init__(self, bra: Span, ket: Span, ends: tuple[float, float], effort: Effort) -> None:
        """`ends` bounds |Δp| and |Δq|."""
        n, self.dtype, budget, raised = effort
        waves = bra.waves[0] + raised, bra.waves[1] + raised
        self.bra, self.ket, self._L_max = bra, ket, multipole_count((waves[0] + raised, waves[1]), ket.waves) - 1
        # The poles lie along Δp = ±Δq/2, so Δq takes twice the scale.
        self._bases = [ChebyshevBasis(n, max(end, 1e-3), PION_MASS * (axis + 1)) for axis, end in enumerate(ends)]
        self.p, self.q = (
            TransferMatrices(np.array(a), np.array(b), lmax, basis, self.dtype, budget / 2, 1 + 2 * raised)
            for a, b, lmax, basis in zip(bra[:2], ket[:2], zip(waves, ket.waves, strict=True), self._bases, strict=True)
        )
        self.cached_bytes = self.p.cached_bytes + self.q.cached_bytes

    def multipoles(self, terms: Component, middles: tuple[int, ...]) -> list[Multipoles]:
        return _multipoles(terms, middles, self._bases[0], self._bases[1], self._L_max, self.dtype)
