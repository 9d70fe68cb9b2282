"""The angular integrals of one Jacobi momentum, against interpolating functions of its transfer."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...basis.angular import harmonics
from ...basis.geometry import density_factors, transfer_quadrature

_PAIRS_AT_ONCE = 64  # keeps the temporaries in cache
_LARGE = 100_000  # entries of an array that is worked on in slices


@dataclass(frozen=True)
class ChebyshevBasis:
    """Interpolation on [0, end] in asinh(Δ/scale).

    A multipole L is Δ^L times an even function, so n points serve as half of a symmetric set of 2n.
    """

    n: int
    end: float
    scale: float

    @property
    def _angles(self) -> np.ndarray:
        return (np.arange(self.n) + 0.5) * np.pi / (2 * self.n)

    @property
    def points(self) -> np.ndarray:
        return self.scale * np.sinh(np.cos(self._angles) * np.arcsinh(self.end / self.scale))

    def cardinal(self, transfer: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weights of the points on a new last axis, for even and for odd functions."""
        z = np.arcsinh(transfer / self.scale)[..., None] / np.arcsinh(self.end / self.scale)
        nodes = np.cos(self._angles)
        gaps = z * z - nodes * nodes
        gaps[gaps == 0] = 1e-200
        even = (-1.0) ** np.arange(self.n) * np.sin(2 * self._angles) / gaps
        even /= even.sum(axis=-1, keepdims=True)
        return even, even * (z / nodes)


def flush_small(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Zeroes the entries whose products would be subnormal in `dtype`, which are slow and far below rounding."""
    floor = np.finfo(dtype).eps ** 2 * max(values.max(initial=0), -values.min(initial=0))
    for part in values if values.size > _LARGE else [values]:
        part[abs(part) < floor] = 0
    return values


class TransferMatrices:
    """∫dx a_{l l′ L}(k, k′, x) × cardinal function of |k - k′|, for L = |l - l′|, |l - l′| + 2, … l + l′."""

    def __init__(
        self,
        bra: np.ndarray,
        ket: np.ndarray,
        lmax: tuple[int, int],
        basis: ChebyshevBasis,
        dtype: np.dtype,
        budget: float,
        in_use: int,
    ) -> None:
        """Beyond the budget, only `in_use` neighbouring bra waves are kept."""
        self._in_use = in_use
        self._bra, self._ket, self._lmax, self._basis, self._dtype = bra, ket, lmax, basis, dtype
        needed = table_bytes(len(bra) * len(ket), range(lmax[0] + 1), lmax[1], basis.n, dtype)
        self.cached_bytes = needed if needed <= budget else 0
        self._kept: dict[int, list[np.ndarray]] = {}

    def of_bra(self, l: int) -> list[np.ndarray]:
        """For each l′, the matrix with axes (k, k′, L, cardinal function)."""
        if l not in self._kept:
            # All waves together cost little more than the highest alone.
            ls = list(range(self._lmax[0] + 1)) if self.cached_bytes else [l]
            counts = np.minimum.outer(ls, np.arange(self._lmax[1] + 1)) + 1
            nearest = sorted(self._kept, key=lambda wave: abs(wave - l))[: self._in_use - 1]
            self._kept = {wave: self._kept[wave] for wave in nearest}
            table = np.empty((len(self._bra), len(self._ket), int(counts.sum()), self._basis.n), self._dtype)
            step = max(1, _PAIRS_AT_ONCE // len(self._ket))
            for start in range(0, len(self._bra), step):
                self._integrate(ls, self._bra[start : start + step], table[start : start + step])
            matrices = iter(np.split(table, counts.cumsum()[:-1], axis=2))
            self._kept |= {wave: [next(matrices) for _ in row] for wave, row in zip(ls, counts, strict=True)}
        return self._kept[l]

    def _integrate(self, ls: list[int], bra: np.ndarray, out: np.ndarray) -> None:
        top, top_ket = max(ls), self._lmax[1]
        rule = transfer_quadrature(bra[:, None], self._ket, self._basis.n + self._lmax[0] + top_ket // 2)
        Y_bra, Y_transfer = harmonics(top, rule.bra_angle) * rule.weight, harmonics(top + top_ket, rule.angle, top)
        cardinal, first = self._basis.cardinal(rule.size), 0
        for l in ls:
            counts, by_multipole = _density_rows(l, top_ket)
            density = np.empty((sum(counts), *rule.size.shape))
            for L, (rows, factors) in by_multipole.items():
                m = slice(factors.shape[1])
                density[rows] = np.tensordot(factors, Y_bra[l, m] * Y_transfer[L, m], 1)
            for l_ket, own in enumerate(np.split(np.moveaxis(density, 0, 2), np.cumsum(counts)[:-1], axis=2)):
                out[:, :, first : first + counts[l_ket]] = flush_small(own @ cardinal[(l + l_ket) % 2], self._dtype)
                first += counts[l_ket]


@cache
def _density_rows(l: int, top_ket: int) -> tuple[list[int], dict[int, tuple[np.ndarray, np.ndarray]]]:
    """How many L each l′ has; and for each L, its rows among all (l′, L) with their factors."""
    pairs = np.array([(l_ket, L) for l_ket in range(top_ket + 1) for L in range(abs(l - l_ket), l + l_ket + 1, 2)])
    by_multipole = {}
    for L in sorted(set(pairs[:, 1].tolist())):
        rows = np.flatnonzero(pairs[:, 1] == L)
        by_multipole[L] = rows, np.array([density_factors(l, l_ket, L) for l_ket in pairs[rows, 0].tolist()])
    return np.bincount(pairs[:, 0]).tolist(), by_multipole


def table_bytes(pairs: int, ls: Iterable[int], lmax_ket: int, n: int, dtype: np.dtype) -> int:
    return pairs * n * dtype.itemsize * sum(min(l, l_ket) + 1 for l in ls for l_ket in range(lmax_ket + 1))
