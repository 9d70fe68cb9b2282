"""What all rows between two grids share: the force's multipoles and the angular integrals."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...basis.sectors import Sector
from ...forces.terms import Component
from .multipoles import PION_MASS, Expansion, SpinTensor
from .transfers import ChebyshevBasis, TransferMatrices, flush_small


def largest_waves(sectors: Sequence[Sector]) -> tuple[int, int]:
    l, lam = np.max([(0, 0), *(o for sector in sectors for o in sector.orbitals)], axis=0).tolist()
    return l, lam


class Span(NamedTuple):
    """The momenta of one side, and its largest l and λ."""

    p: tuple[float, ...]
    q: tuple[float, ...]
    waves: tuple[int, int]


class Multipoles(NamedTuple):
    tensors: list[SpinTensor]
    values: np.ndarray  # u on the Chebyshev points, with axes (L2, (L1 - L2)/2 + 1, r, n, n′)
    present: np.ndarray  # which (L2, L1) matter at all


expansion = lru_cache(maxsize=32)(Expansion)


def multipole_count(bra: tuple[int, int], ket: tuple[int, int]) -> int:
    """Of L2, rounded up so that neighbouring blocks share their multipoles."""
    return (min(bra[0] + ket[0] + 2, bra[1] + ket[1]) // 4 + 1) * 4


@lru_cache(maxsize=3)
def _multipoles(
    terms: Component, middles: tuple[int, ...], p: ChebyshevBasis, q: ChebyshevBasis, L_max: int, dtype: np.dtype
) -> Multipoles:
    force = expansion(terms, middles)
    u = flush_small(force.multipoles(p.points, q.points, L_max, p.n // 2 + L_max + 8), dtype)
    sizes = abs(u).max(axis=(2, 3, 4), initial=0)
    return Multipoles(force.tensors, u.astype(dtype, copy=False), sizes > 1e-15 * sizes.max())


class Tables:
    def __init__(self, bra: Span, ket: Span, ends: tuple[float, float], n: int, dtype: np.dtype, budget: float) -> None:
        """`ends` bounds |Δp| and |Δq|. Integrals beyond `budget` bytes are built again for each bra wave."""
        self.dtype, self._L_max = dtype, multipole_count(bra.waves, ket.waves) - 1
        # The poles lie along Δp = ±Δq/2, so Δq takes twice the scale.
        self._bases = [ChebyshevBasis(n, max(end, 1e-3), PION_MASS * (axis + 1)) for axis, end in enumerate(ends)]
        self.p, self.q = (
            TransferMatrices(
                np.array(a), np.array(b), (bra.waves[axis], ket.waves[axis]), self._bases[axis], dtype, budget / 2
            )
            for axis, (a, b) in enumerate(((bra.p, ket.p), (bra.q, ket.q)))
        )
        self.cached_bytes = self.p.cached_bytes + self.q.cached_bytes

    def multipoles(self, terms: Component, middles: tuple[int, ...]) -> Multipoles:
        return _multipoles(terms, middles, self._bases[0], self._bases[1], self._L_max, self.dtype)
