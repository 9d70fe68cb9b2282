"""The spectator's mesh, and the weights that integrate smooth functions on it against the poles.

At the pair's energy z = E - ¾q² every amplitude is smooth in √|z|, and near z = 0 it feels the virtual ¹S₀ state.
So the mesh consists of panels that meet there, each with Gauss points in a variable of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from ...basis.angular import gauss
from ...basis.grids import HyperbolicMap

Map = Callable[[np.ndarray], np.ndarray]
_VIRTUAL = 0.1  # fm⁻¹; the scale on which points crowd towards the threshold
_NEAR = 0.5  # fm⁻¹; the panel with the deuteron's pole ends here, at about twice its momentum


@dataclass(frozen=True)
class _Panel:
    """q from `low` to `high`, with `variable` ascending in it."""

    low: float
    high: float
    n: int
    variable: Map
    momentum: Map
    envelope: Map = np.ones_like  # what multiplies a function before it is interpolated

    def _scaled(self, q: np.ndarray) -> np.ndarray:
        start, stop = self.variable(np.array([self.low, self.high]))
        return 2 * (self.variable(q) - start) / (stop - start) - 1

    @property
    def points(self) -> np.ndarray:
        start, stop = self.variable(np.array([self.low, self.high]))
        return self.momentum(start + (stop - start) * (gauss(self.n)[0] + 1) / 2)

    def cardinal(self, q: np.ndarray) -> np.ndarray:
        x, weights = gauss(self.n)
        gaps = self._scaled(q)[:, None] - x
        gaps[gaps == 0] = 1e-200
        terms = (-1.0) ** np.arange(self.n) * np.sqrt((1 - x**2) * weights) / gaps
        return terms / (terms.sum(axis=1) * self.envelope(q))[:, None] * self.envelope(self.points)


@cache
def _crowded_rule() -> tuple[np.ndarray, np.ndarray]:
    """On [0, 1], for logarithms and roots at both ends."""
    x, weights = gauss(64)
    t = (x + 1) / 2
    total = t**3 + (1 - t) ** 3
    return t**3 / total, 1.5 * weights * (t * (1 - t) / total) ** 2


def _legendre_q(n: int, x: np.ndarray) -> np.ndarray:
    """Q_n(x + i0)."""
    before = np.log(np.maximum(abs(1 + x), 1e-300) / np.maximum(abs(1 - x), 1e-300)) / 2 - 0.5j * np.pi * (abs(x) < 1)
    # Far outside the cut Q_n is below 1e-8, and below what the recurrence would add in rounding.
    near = abs(x) < np.cosh(18 / n)
    x = np.where(near, x, 0)
    value = x * before - 1
    for l in range(1, n):
        before, value = value, ((2 * l + 1) * x * value - l * before) / (l + 1)
    return value * near


def free_weights(E: float, q: float, q_ket: np.ndarray, nx: int) -> np.ndarray:
    """For ∫dx F(x)/(E + i0 - q² - q′² - q q′ x) from F at the Gauss points, with axes (q′, x)."""
    x, weights = gauss(nx)
    rest, product = (E - q * q - q_ket**2)[:, None], (q * q_ket)[:, None]
    return weights * (1 - _legendre_q(nx, rest / product) / _legendre_q(nx, x).real) / (rest - product * x)


class SpectatorMesh:
    """The panels' points, and last of all q₀, which stands for the incoming wave and the deuteron's δ function."""

    def __init__(self, E: float, q0: float, below: int, above: int, q_max: float) -> None:
        self.E, self.q0 = E, q0
        self._panels = (_open_panels(E, below) if E > 0 else []) + _closed_panels(E, above, q_max)
        self.points = np.concatenate([*(panel.points for panel in self._panels), [q0]])

    def interpolation(self, q: np.ndarray) -> np.ndarray:
        """With axes (q, point)."""
        owner = np.searchsorted([panel.high for panel in self._panels[:-1]], q)
        matrix, first = np.zeros((len(q), len(self.points))), 0
        for index, panel in enumerate(self._panels):
            own = owner == index
            matrix[own, first : first + panel.n] = panel.cardinal(np.minimum(q[own], panel.high))
            first += panel.n
        return matrix

    def _rule(self, singular: tuple[float, ...] = ()) -> tuple[np.ndarray, np.ndarray]:
        end = self._panels[-1].high
        ends = sorted({0.0, *(panel.high for panel in self._panels), *(q for q in singular if q < end), end / 4})
        x, weights = _crowded_rule()
        pieces = [(low + (high - low) * x, (high - low) * weights) for low, high in pairwise(ends) if high > low + 1e-9]
        q, dq = np.concatenate(pieces, axis=1)
        return q, dq

    def _principal_value(self, singular: tuple[float, ...] = ()) -> tuple[np.ndarray, np.ndarray]:
        """Points and weights for P∫q² dq F(q)/(¾(q₀² - q²)), by subtracting F(q₀)."""
        (q, dq), q0, end = self._rule(singular), self.q0, self._panels[-1].high
        poles = dq / (q0**2 - q**2)
        subtracted = q0 * np.arctanh(q0 / end) - q0**2 * poles.sum()
        return np.append(q, q0), np.append(q**2 * poles, subtracted) / 0.75

    @cached_property
    def plain_weights(self) -> np.ndarray:
        """For ∫q² dq F(q)."""
        q, dq = self._rule()
        return (q**2 * dq) @ self.interpolation(q)

    @cached_property
    def deuteron_weights(self) -> np.ndarray:
        """For P∫q² dq F(q)/(z - ε_d), plus F(q₀)."""
        q, weights = self._principal_value()
        result = weights @ self.interpolation(q)
        result[-1] = 1
        return result

    def kernel_weights(self, nx: int) -> np.ndarray:
        """`deuteron_weights` in q′ with `free_weights` in x, with axes (q, q′, x)."""
        result = np.empty((len(self.points), len(self.points), nx), complex)
        for row, q in zip(result, self.points, strict=True):
            # The free pole meets x = ±1 at these q′, where the integral over x has logarithms.
            k = np.sqrt(max(self.E - 0.75 * q * q, 0))
            q_ket, weights = self._principal_value((abs(k - q / 2), k + q / 2))
            inner = free_weights(self.E, q, q_ket, nx)
            row[:] = ((self.interpolation(q_ket).T * weights) @ inner.view(float)).view(complex)
            row[-1] = inner[-1]
        return result


def breakup_momenta(E: float, n: int) -> np.ndarray:
    """Spectator momenta that leave the pair unbound, spaced as the amplitudes need."""
    return np.concatenate([panel.points for panel in _open_panels(E, n)]) if E > 0 else np.empty(0)


def _open_panels(E: float, n: int) -> list[_Panel]:
    """Up to the pair's threshold q_b, in the angle θ of q = q_b sin θ. Two logarithms touch at q_b/2."""
    q_b, scale = np.sqrt(E / 0.75), _VIRTUAL / np.sqrt(E)
    first = max(3, round(0.4 * n))
    return [
        _Panel(0, q_b / 2, first, lambda q: np.arcsin(q / q_b), lambda u: q_b * np.sin(u)),
        _Panel(
            q_b / 2,
            q_b,
            n - first,
            lambda q: -np.arcsinh(np.arccos(np.minimum(q / q_b, 1)) / scale),
            lambda u: q_b * np.cos(scale * np.sinh(u)),
        ),
    ]


def _closed_panels(E: float, n: int, q_max: float) -> list[_Panel]:
    """Beyond the threshold, in κ = √-z; below the breakup energy, in q itself."""
    q_b = np.sqrt(max(E, 0) / 0.75)

    def excess(q: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(q * q - q_b**2, 0))

    flatten: Map
    restore: Map
    if E > 0:
        scale, flatten, restore = _VIRTUAL, np.log1p, np.expm1
    else:
        scale, flatten, restore = np.sqrt(0.05**2 - E / 0.75), np.arcsinh, np.sinh
    first, split, end = min(n // 2, 8 + n // 8), _NEAR, float(excess(np.array(q_max)))
    tail = HyperbolicMap(end - split, min(1.8, (end - split) / 2.5))
    return [
        _Panel(
            q_b,
            np.hypot(q_b, split),
            first,
            lambda q: flatten(excess(q) / scale),
            lambda u: np.hypot(q_b, scale * restore(u)),
        ),
        _Panel(
            np.hypot(q_b, split),
            q_max,
            n - first,
            lambda q: tail.variable(excess(q) - split),
            lambda u: np.hypot(q_b, split + tail.momentum(u)),
            # This makes the weights those of Gauss where no pole is near.
            lambda q: tail.slope(tail.variable(excess(q) - split)) / (1 + excess(q) ** 2),
        ),
    ]
