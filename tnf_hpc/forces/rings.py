"""The ring diagrams of N3LO in dimensional regularisation, as integrals over two Feynman parameters.

With b = l + q2, c = l - q3, D_l = l² + M² and so on, u_i = q_i×σi and X = τ1·(τ2×τ3),

    w  = 1/(32F⁶) ∫d³l/(2π)³ [g⁴ n4 + g⁶ n6/D_l] / (D_l D_b D_c)
    n4 = 2 τ1·τ2 [(l·b)(l·c) - (u2·l)(u3·l)] - X (u2·l)(l·c)
    n6 = 4 τ1·τ2 (u1·c)(u3·l)(l·b) - 2 τ2·τ3 (l·b)(l·c)(b·c) + X (u1·c)(l·b)(l·c) + 3 (u2·l)(u3·l)(b·c)

The integral over l leaves P_n = (∇_l²)ⁿ P/(2ⁿ n!) of each numerator P, at l = x3 q3 - x2 q2, times a power of
E = M² + x0 x2 q2² + x0 x3 q3² + x2 x3 q1². Nothing in it is singular at collinear or vanishing momenta.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..basis.angular import gauss
from .algebra import cross

_MOST_POINTS = 48


class _Loop(NamedTuple):
    """The Feynman points run along a new first axis."""

    weight: np.ndarray
    x0: np.ndarray
    E: np.ndarray
    l: Any
    b: Any
    c: Any

    @classmethod
    def of(cls, M: float, q1: Any, q2: Any, q3: Any) -> "_Loop":
        # The integrand has peaks of width M²/q² at the edges, where these points crowd.
        largest = max(abs(q).max() for q in (q1, q2, q3))
        x, w = gauss(min(round(4 * np.sqrt(largest / M) + 5), _MOST_POINTS))
        s, t = (angle.reshape(-1, 1) for angle in np.meshgrid(*[np.pi / 4 * (x + 1)] * 2, indexing="ij"))
        weight = np.outer(w, w).reshape(-1, 1) * (np.pi / 4 * np.cos(s)) ** 2 * np.sin(2 * s) * np.sin(2 * t)
        x0, x2, x3 = np.sin(s) ** 2, (np.cos(s) * np.sin(t)) ** 2, (np.cos(s) * np.cos(t)) ** 2
        l = x3 * q3 - x2 * q2
        return cls(weight, x0, M**2 + x0 * x2 * q2**2 + x0 * x3 * q3**2 + x2 * x3 * q1**2, l, l + q2, l - q3)


@dataclass(frozen=True)
class Rings:
    g: float
    F: float
    M: float

    def fourth_order(self, q1: Any, q2: Any, q3: Any, sigma2: Any, sigma3: Any, tau1: Any, tau2: Any, tau3: Any) -> Any:
        """g⁴/(512πF⁶) ∫dx [P0 E^(-3/2) + P1 E^(-1/2) - P2 E^(1/2)]"""
        weight, _, E, l, b, c = _Loop.of(self.M, q1, q2, q3)
        e1 = weight / np.sqrt(E)
        e0, e2 = e1 / E, -e1 * E
        u2, u3, lb, lc = cross(q2, sigma2), cross(q3, sigma3), l @ b, l @ c
        central = e0 * lb * lc + e1 * (3 * lb + 3 * lc + (l + b) @ (l + c)) + 15 * e2
        spins = (e0 * (u2 @ l) * (u3 @ l) + e1 * (u2 @ u3)).sum()
        crossed = (u2 @ ((e0 * lc + 3 * e1) * l + e1 * (l + c))).sum()
        total = 2 * (tau1 @ tau2) * (central.sum(axis=0) - spins) - (tau1 @ cross(tau2, tau3)) * crossed
        return self.g**4 / (512 * np.pi * self.F**6) * total

    def sixth_order(
        self, q1: Any, q2: Any, q3: Any, sigma1: Any, sigma2: Any, sigma3: Any, tau1: Any, tau2: Any, tau3: Any
    ) -> Any:
        """g⁶/(1024πF⁶) ∫dx x0 [3 P0 E^(-5/2) + P1 E^(-3/2) + P2 E^(-1/2) - P3 E^(1/2)]"""
        weight, x0, E, l, b, c = _Loop.of(self.M, q1, q2, q3)
        e2 = weight * x0 / np.sqrt(E)
        e0, e1, e3 = 3 * e2 / E**2, e2 / E, -e2 * E
        u1, u2, u3 = cross(q1, sigma1), cross(q2, sigma2), cross(q3, sigma3)
        # Three dot products and their gradients.
        (lb, d_lb), (lc, d_lc), (bc, d_bc) = (l @ b, l + b), (l @ c, l + c), (b @ c, b + c)
        lb_lc, lc_bc, bc_lb = d_lb @ d_lc, d_lc @ d_bc, d_bc @ d_lb

        def two_spins(u: Any, r: Any, v: Any, dotted: np.ndarray, gradient: Any) -> Any:
            """Of (u·r)(v·l) × dotted."""
            mixed = (u @ r) * (v @ ((e0 * dotted + 3 * e1) * l + e1 * gradient)) + (u @ gradient) * (v @ (e1 * l))
            return mixed.sum() + (e1 * dotted + 5 * e2).sum(axis=0) * (u @ v)

        central = (
            e0 * lb * lc * bc
            + e1 * (3 * (lb * lc + lc * bc + bc * lb) + lb * lc_bc + lc * bc_lb + bc * lb_lc)
            + e2 * (15 * (lb + lc + bc) + 5 * (lb_lc + lc_bc + bc_lb))
            + 105 * e3
        )
        along_c = e0 * lb * lc + e1 * (3 * lb + 3 * lc + lb_lc) + 15 * e2
        crossed = u1 @ (along_c * c + (e1 * lb + 5 * e2) * d_lc + (e1 * lc + 5 * e2) * d_lb).sum()
        total = (
            4 * (tau1 @ tau2) * two_spins(u1, c, u3, lb, d_lb)
            - 2 * (tau2 @ tau3) * central.sum(axis=0)
            + (tau1 @ cross(tau2, tau3)) * crossed
            + 3 * two_spins(u2, l, u3, bc, d_bc)
        )
        return self.g**6 / (1024 * np.pi * self.F**6) * total
