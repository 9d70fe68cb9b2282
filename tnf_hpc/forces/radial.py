"""Radial functions of the transfer, in fm⁻¹. Equal ones share their integrals."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .terms import Radial


@dataclass(frozen=True)
class Contact:
    """The constant 1."""

    def __call__(self, Q: np.ndarray) -> np.ndarray:
        return np.ones_like(Q)


@dataclass(frozen=True)
class Propagator:
    """1/(Q² + mass²), times [(cutoff² - mass²)/(cutoff² + Q²)]² if there is a cutoff."""

    mass: float
    cutoff: float | None = None

    def __call__(self, Q: np.ndarray) -> np.ndarray:
        square = Q * Q
        if self.cutoff is None:
            return 1 / (square + self.mass**2)
        return (self.cutoff**2 - self.mass**2) ** 2 / ((square + self.cutoff**2) ** 2 * (square + self.mass**2))


@dataclass(frozen=True)
class Product:
    first: Radial
    second: Radial

    def __call__(self, Q: np.ndarray) -> np.ndarray:
        return self.first(Q) * self.second(Q)


@dataclass(frozen=True, eq=False)
class Tabulated:
    """A cubic spline through values at `Tabulated.points()`, and zero beyond them."""

    values: np.ndarray

    @staticmethod
    def points() -> np.ndarray:
        """Part of the file format: 0 to 1490 fm⁻¹, uniform in asinh(Q fm)."""
        return np.sinh(np.linspace(0, 8, 4001))

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicSpline

        return CubicSpline(self.points(), self.values, extrapolate=False)

    def __call__(self, Q: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self._spline(Q), copy=False)
