"""Urbana IX, from the Fourier transforms of its r-space functions.

With X_1j = σ1·A_j and A_j = Y σj + T (3 r̂ σj·r̂ - σj), the anticommutator is 2 A_2·A_3 and the
commutator 2i σ1·(A_2×A_3). In momentum space A = (Y₀ + T₂) σ - 3 T₂ Q̂ σ·Q̂, where
F_l(Q) = 4π ∫r² dr j_l(Qr) F(r).
"""

from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from ..basis.angular import gauss
from .radial import Tabulated
from .terms import Isospin, Structure, Term, Vertex

_LARGEST_TRANSFER = 120.0  # fm⁻¹; the transforms are below 1e-6 of their peaks there


def yukawa(mass: float, c: float, r: np.ndarray) -> np.ndarray:
    """Y(r) of the Argonne potentials; mass in fm⁻¹, c in fm⁻²."""
    return np.exp(-mass * r) / (mass * r) * -np.expm1(-c * r**2)


def tensor(mass: float, c: float, r: np.ndarray) -> np.ndarray:
    """T(r) of the Argonne potentials."""
    x = mass * r
    return (1 + 3 / x + 3 / x**2) * yukawa(mass, c, r) * -np.expm1(-c * r**2)


def radial_rule(r_max: float, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights for ∫dr, 16 Gauss points to each step."""
    x, weights = gauss(16)
    starts = np.arange(0, r_max, step)
    return np.add.outer(starts, step * (x + 1) / 2).ravel(), np.tile(weights * step / 2, len(starts))


def _transform(l: int, function: Callable[[np.ndarray], np.ndarray], r_max: float) -> np.ndarray:
    """F_l(Q)/Q^l at `Tabulated.points()`."""
    from scipy.special import spherical_jn

    points = Tabulated.points()
    values = np.zeros_like(points)
    for low, high in ((-1.0, 10.0), (10.0, _LARGEST_TRANSFER)):
        chosen = (points > low) & (points <= high)
        Q = np.maximum(points[chosen], 1e-8)
        r, weights = radial_rule(r_max, min(0.5, 16 / high))
        values[chosen] = spherical_jn(l, np.outer(Q, r)) @ (4 * np.pi * r**2 * weights * function(r)) / Q**l
    return values


@cache
def _radials(mass: float, c: float) -> tuple[Tabulated, Tabulated, Tabulated]:
    """The functions that multiply σ and Q σ·Q in A, and the transform of T²."""
    Q = Tabulated.points()
    # The long-range Yukawa tails are transformed exactly, and only what the cutoff removes numerically.
    pole = np.where(Q <= _LARGEST_TRANSFER, 4 * np.pi / (mass * (Q**2 + mass**2)), 0)
    reach = np.sqrt(36 / c)
    Y0 = pole + _transform(0, lambda r: yukawa(mass, c, r) - yukawa(mass, np.inf, r), reach)
    T2 = pole / mass**2 + _transform(2, lambda r: tensor(mass, c, r) - tensor(mass, np.inf, r), reach)
    squared = _transform(0, lambda r: tensor(mass, c, r) ** 2, 11 / mass)
    return Tabulated(Y0 + Q**2 * T2), Tabulated(-3 * T2), Tabulated(squared)


def urbana_terms(parameters: Mapping[str, float]) -> list[Term]:
    hbarc = parameters["hbarc"]
    central, directed, repulsion = _radials(parameters["m_pi"] / hbarc, parameters["c"])
    plain = Vertex(Structure.SIGMA, central), Vertex(Structure.Q_SIGMA_Q, directed)
    crossed = (
        Vertex(Structure.SIGMA1_CROSS_SIGMA, central),
        Vertex(Structure.SIGMA1_CROSS_Q_SIGMA_Q, directed),
    )
    core = Vertex(Structure.ONE, repulsion)
    # {,}{,} = 4 τ2·τ3 A_2·A_3, and ¼ [,][,] = -τ1·(τ2×τ3) σ1·(A_2×A_3) = -τ1·(τ2×τ3) A_3·(σ1×A_2).
    return [
        *(Term("A", 4 / hbarc, Isospin.TAU_DOT, three, two) for three in plain for two in plain),
        *(Term("A", -1 / hbarc, Isospin.TAU_CROSS, three, two) for three in plain for two in crossed),
        Term("U", 1 / hbarc, Isospin.ONE, core, core),
    ]
