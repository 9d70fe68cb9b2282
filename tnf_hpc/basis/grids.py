"""Momentum grids, in fm⁻¹."""

from dataclasses import dataclass

import numpy as np

from .angular import gauss


@dataclass(frozen=True)
class HyperbolicMap:
    """k(x) from [-1, 1] onto [0, max], with k(0) = mid."""

    max: float
    mid: float

    def momentum(self, x: np.ndarray) -> np.ndarray:
        return (1 + x) / (1 / self.mid - self._bend * x)

    def slope(self, x: np.ndarray) -> np.ndarray:
        return (1 / self.mid + self._bend) / (1 / self.mid - self._bend * x) ** 2

    def variable(self, k: np.ndarray) -> np.ndarray:
        return (k / self.mid - 1) / (1 + self._bend * k)

    @property
    def _bend(self) -> float:
        return 1 / self.mid - 2 / self.max


@dataclass(frozen=True)
class Grid:
    """Ascending points, with their plain dk weights and their map where these are known."""

    points: tuple[float, ...]
    weights: tuple[float, ...] | None = None
    map: HyperbolicMap | None = None

    @classmethod
    def hyperbolic(cls, n: int, max: float, mid: float | None = None) -> "Grid":
        """n Gauss points below max, half of them below mid."""
        # The default is nearly linear for a short range, and bends towards the pion mass for a long one.
        mapping = HyperbolicMap(max, max / (2.2 + 0.2 * max) if mid is None else mid)
        x, weights = gauss(n)
        return cls(tuple(mapping.momentum(x).tolist()), tuple((weights * mapping.slope(x)).tolist()), mapping)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def array(self) -> np.ndarray:
        return np.array(self.points)

    @property
    def end(self) -> float:
        """The largest momentum that the grid stands for."""
        return self.map.max if self.map else self.points[-1]

    def variable(self, k: np.ndarray) -> np.ndarray:
        """The variable in which functions on this grid are best interpolated."""
        return self.map.variable(k) if self.map else np.arcsinh(k)


def point_list(p: Grid, q: Grid) -> tuple[np.ndarray, np.ndarray]:
    """p and q of every point of the product grid, q running fastest."""
    return np.repeat(p.array, len(q)), np.tile(q.array, len(p))
