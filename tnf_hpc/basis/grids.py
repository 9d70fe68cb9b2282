"""Momentum grids, in fm⁻¹."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import InputError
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

    def evened(self) -> "Grid":
        """For interpolation alone: less crowded at its ends (Kosloff and Tal-Ezer), which halves that error."""
        if not self.map:
            return self
        x = np.arcsin(0.9 * gauss(len(self))[0]) / np.arcsin(0.9)
        return Grid(tuple(self.map.momentum(x).tolist()), None, self.map)

    @classmethod
    def of(cls, points: ArrayLike, weights: ArrayLike | None = None) -> "Grid":
        """A caller's mesh, in any order."""
        values = np.atleast_1d(np.asarray(points, float))
        if values.ndim != 1 or not len(values) or not (np.isfinite(values) & (values >= 0)).all():
            raise InputError("a mesh must be a list of finite momenta, none of them negative")
        if weights is not None and np.shape(weights) != values.shape:
            raise InputError(f"a mesh of {len(values)} points needs as many weights")
        return cls(tuple(values.tolist()), None if weights is None else tuple(np.asarray(weights, float).tolist()))

    def __len__(self) -> int:
        return len(self.points)

    @property
    def array(self) -> np.ndarray:
        return np.array(self.points)

    @property
    def end(self) -> float:
        """The largest momentum that the grid stands for."""
        return self.map.max if self.map else self.points[-1]

    def record(self) -> dict[str, Any]:
        """The grid in the keys of a configuration."""
        if self.map:
            return {"n": len(self), "max": self.map.max, "mid": self.map.mid}
        return {"points": self.points} | ({"weights": self.weights} if self.weights else {})

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Grid":
        if "points" not in record:
            return cls.hyperbolic(**record)
        return cls(tuple(record["points"]), tuple(record["weights"]) if "weights" in record else None)

    def variable(self, k: np.ndarray) -> np.ndarray:
        """The variable in which functions on this grid are best interpolated."""
        return self.map.variable(k) if self.map else np.arcsinh(k)


def point_list(p: Grid, q: Grid) -> tuple[np.ndarray, np.ndarray]:
    """p and q of every point of the product grid, q running fastest."""
    return np.repeat(p.array, len(q)), np.tile(q.array, len(p))


def hypermomenta(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    """K = √(p² + ¾q²), which P conserves, at every point of the product grid."""
    return np.sqrt(np.add.outer(p**2, 0.75 * q**2)).ravel()


def measure(p: Grid, q: Grid) -> np.ndarray:
    """p² dp q² dq with axes (p, q)."""
    if not (p.weights and q.weights):
        raise InputError("the grids have no weights; give them in the configuration, or to on_mesh")
    return np.outer(p.array**2 * p.weights, q.array**2 * q.weights)
