"""χ² of the second datum along the triton's curve, and its minima."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from .datum import Datum

_STEPS = 2000
_SMOOTH = 0.25  # of the usual change in a step; half the steps must predict the others as well as this
_RIVAL = 4.0  # a minimum that lies more than this above the lowest χ² is excluded, by two standard deviations


class Minimum(NamedTuple):
    cD: float
    chi2: float
    uncertainty: float  # from the curvature
    interval: tuple[float | None, float | None]  # where χ² is larger by 1; None lies beyond the range


class ChiSquare:
    def __init__(self, cD: np.ndarray, predictions: np.ndarray, datum: Datum) -> None:
        """With a row of predictions for each cD, ascending."""
        self.predicted, self._datum = CubicSpline(cD, predictions), datum
        self._pulls = CubicSpline(cD, (predictions - datum.value) / datum.error)
        self._steps = np.linspace(cD[0], cD[-1], _STEPS + 1)
        misses = abs(CubicSpline(cD[::2], predictions[::2])(cD) - predictions)
        allowed = np.maximum(datum.error, _SMOOTH * np.median(abs(np.diff(predictions, axis=0)), axis=0))
        self._jagged, self._spacing = cD[(misses > allowed).any(axis=1)], cD[1] - cD[0]

    def __call__(self, cD: np.ndarray | float) -> np.ndarray:
        return (self._pulls(cD) ** 2).sum(axis=-1)

    def _half_slope(self, cD: np.ndarray | float) -> np.ndarray:
        return (self._pulls(cD) * self._pulls(cD, 1)).sum(axis=-1)

    def _half_curvature(self, cD: float) -> float:
        return float((self._pulls(cD, 1) ** 2 + self._pulls(cD) * self._pulls(cD, 2)).sum())

    def _edge(self, cD: float, outwards: np.ndarray) -> float | None:
        level = self(cD) + 1
        beyond = outwards[self(outwards) > level]
        return float(brentq(lambda x: self(x) - level, cD, beyond[0])) if len(beyond) else None

    def lowest(self) -> float:
        """The cD of the lowest χ², which may be an end of the range."""
        return float(self._steps[self(self._steps).argmin()])

    def _allowed(self) -> list[float]:
        """The minima inside the range that the datum allows, the lowest first. One value must be met to its error."""
        steps, slopes = self._steps, self._half_slope(self._steps)
        turns = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] >= 0))
        places = sorted((float(brentq(self._half_slope, steps[i], steps[i + 1])) for i in turns), key=self._rank)
        limit = 1 if len(self._datum.value) == 1 else self(np.append(steps, places)).min() + _RIVAL
        return [cD for cD in places if self(cD) <= limit]

    def unresolved(self) -> list[float]:
        """Minima that the interpolation may have made up, as it does across a pole."""
        return [cD for cD in self._allowed() if (abs(self._jagged - cD) <= self._spacing).any()]

    def minima(self) -> list[Minimum]:
        steps, unresolved = self._steps, self.unresolved()
        return [
            Minimum(
                cD,
                float(self(cD)),
                self._half_curvature(cD) ** -0.5,
                (self._edge(cD, steps[steps < cD][::-1]), self._edge(cD, steps[steps > cD])),
            )
            for cD in self._allowed()
            if cD not in unresolved
        ]

    def _rank(self, cD: float) -> tuple[float, float]:
        """Exact solutions differ in χ² by rounding alone, and go by their cD."""
        return round(float(self(cD)), 6), cD

    def shift(self, cD: float, other: "ChiSquare") -> float:
        """How far the minimum at cD moves with the other's predictions, to first order."""
        change = (other._pulls(cD) - self._pulls(cD)) @ self._pulls(cD, 1)
        change += (other._pulls(cD, 1) - self._pulls(cD, 1)) @ self._pulls(cD)
        return float(abs(change) / self._half_curvature(cD))
