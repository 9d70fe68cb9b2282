"""A kernel's coefficients as a table over the three transfers.

The transfers form a triangle, so the half perimeter less each side runs freely over a cube. The table holds
Chebyshev points in asinh of those.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from .algebra import Coefficient, Transfers
from .words import Word

_SCALE = 0.7  # fm⁻¹, the pion mass
_AT_ONCE = 256  # so that a kernel's own integrals stay in the cache
_MOST_EVEN_POINTS = 96

Coefficients = dict[Word, Coefficient]


def _chebyshev(n: int) -> np.ndarray:
    return -np.cos((np.arange(n) + 0.5) * np.pi / n)


def _along_all_axes(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    for _ in range(3):
        values = np.tensordot(matrix, values, (1, 2))
    return values


def triangles(n: int, end: float) -> np.ndarray:
    """|q1|, |q2| and |q3| at the points of a table, with axes (nucleon, point)."""
    half = _SCALE * np.sinh((_chebyshev(n) + 1) / 2 * np.arcsinh(end / _SCALE))
    cube = np.array(np.meshgrid(half, half, half, indexing="ij")).reshape(3, -1)
    return cube.sum(axis=0) - cube


class Table:
    def __init__(self, words: Sequence[Word], values: np.ndarray, end: float) -> None:
        """`values` has axes (n, n, n, word), and serves transfers up to `end` fm⁻¹."""
        self.words, self.values, self.end = tuple(words), values, end

    @classmethod
    def of(cls, function: Callable[[Transfers], Coefficients], n: int, end: float, costly: bool) -> "Table":
        sizes = triangles(n, end)
        columns: dict[Word, np.ndarray] = {}
        # Transfers of like size go together, since an integral may choose its points by the largest.
        for part in np.array_split(np.argsort(sizes.max(axis=0)), -(-(n**3) // _AT_ONCE) if costly else 1):
            for word, coefficient in function(Transfers(sizes[:, part])).items():
                if word not in columns:
                    columns[word] = np.zeros(n**3)
                columns[word][part] = coefficient
        return cls(list(columns), np.array(list(columns.values())).T.reshape(n, n, n, len(columns)), end)

    @cached_property
    def _series(self) -> np.ndarray:
        n = len(self.values)
        return _along_all_axes(np.linalg.inv(np.polynomial.chebyshev.chebvander(_chebyshev(n), n - 1)), self.values)

    @property
    def error(self) -> float:
        """The last terms of the series, over each word's largest value at transfers of a few fm⁻¹."""
        n = len(self.values)
        low = self.values.reshape(n**3, -1)[triangles(n, self.end).max(axis=0) < 5]
        last = np.max([abs(self._series.swapaxes(0, axis)[-2:]).max(axis=(0, 1, 2)) for axis in range(3)], axis=0)
        return float((last / np.maximum(abs(low).max(axis=0), 1e-300)).max(initial=0))

    @cached_property
    def _even(self) -> np.ndarray:
        """The series on evenly spaced points, between which a few neighbours suffice."""
        n = len(self.values)
        points = np.linspace(-1, 1, min(3 * n, _MOST_EVEN_POINTS))
        return np.ascontiguousarray(_along_all_axes(np.polynomial.chebyshev.chebvander(points, n - 1), self._series))

    def __call__(self, transfers: Transfers) -> Coefficients:
        from ..numerics.cube import interpolate  # loads numba

        sizes = np.array(np.broadcast_arrays(*transfers.sizes))
        half = np.arcsinh((sizes.sum(axis=0) / 2 - sizes) / _SCALE) / np.arcsinh(self.end / _SCALE)
        places = (np.clip(half, 0, 1) * (len(self._even) - 1)).reshape(3, -1)
        interpolate(self._even, places, values := np.empty((len(self.words), places.shape[1])))
        return dict(zip(self.words, values.reshape(-1, *sizes.shape[1:]), strict=True))
