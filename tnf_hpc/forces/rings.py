"""The ring diagrams of N3LO in dimensional regularisation, as integrals over two Feynman parameters.

With b = l + q2, c = l - q3, D_l = l² + M² and so on, u_i = q_i×σi and X = τ1·(τ2×τ3),

    w  = 1/(32F⁶) ∫d³l/(2π)³ [g⁴ n4 + g⁶ n6/D_l] / (D_l D_b D_c)
    n4 = 2 τ1·τ2 [(l·b)(l·c) - (u2·l)(u3·l)] - X (u2·l)(l·c)
    n6 = 4 τ1·τ2 (u1·c)(u3·l)(l·b) - 2 τ2·τ3 (l·b)(l·c)(b·c) + X (u1·c)(l·b)(l·c) + 3 (u2·l)(u3·l)(b·c)

The integral over l leaves P_n = (∇_l²)ⁿ P/(2ⁿ n!) of each numerator P, at l = x3 q3 - x2 q2, times a power of
E = M² + x0 x2 q2² + x0 x3 q3² + x2 x3 q1². Nothing in it is singular at collinear or vanishing momenta.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..basis.angular import gauss
from .algebra import cross

_MOST_POINTS = 80
_DEGREE = 6  # of the P_n in x2 and x3
_POWERS = np.array([(a, b) for a in range(_DEGREE + 1) for b in range(_DEGREE + 1 - a)])
_NODES = _POWERS / _DEGREE  # (x2, x3), whose values fix such a polynomial


def _monomials(x2: np.ndarray, x3: np.ndarray) -> np.ndarray:
    return (x2 - 1 / 3) ** _POWERS[:, :1] * (x3 - 1 / 3) ** _POWERS[:, 1:]


@cache
def _rule(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """x0; the factors of q1², q2² and q3² in E; and the weights times each node's cardinal polynomial."""
    x, w = gauss(n)
    s, t = (angle.ravel() for angle in np.meshgrid(*[np.pi / 4 * (x + 1)] * 2, indexing="ij"))
    weight = np.outer(w, w).ravel() * (np.pi / 4 * np.cos(s)) ** 2 * np.sin(2 * s) * np.sin(2 * t)
    x0, x2, x3 = np.sin(s) ** 2, (np.cos(s) * np.sin(t)) ** 2, (np.cos(s) * np.cos(t)) ** 2
    cardinal = np.linalg.solve(_monomials(*_NODES.T), _monomials(x2, x3))
    return x0, np.column_stack([x2 * x3, x0 * x2, x0 * x3]), weight * cardinal


def _loop(M: float, q1: Any, q2: Any, q3: Any, with_x0: bool) -> tuple[list[np.ndarray], Any, Any, Any]:
    """The weights of the nodes in ∫dx P E^s for s = 1/2, -1/2, -3/2, -5/2; and l, b, c at those nodes."""
    squares = np.array([q1**2, q2**2, q3**2])
    # E has dips of width M²/q² at the edges, where the points crowd.
    x0, shares, weights = _rule(min(round(6.5 * (squares.max() / M**2) ** 0.25 + 5), _MOST_POINTS))
    E = M**2 + shares @ squares
    power, weights = E * np.sqrt(E), weights * x0**with_x0
    moments = [weights @ (power := power / E) for _ in range(4)]
    l = _NODES[:, 1:] * q3 - _NODES[:, :1] * q2
    return moments, l, l + q2, l - q3


@dataclass(frozen=True)
class Rings:
    g: float
    F: float
    M: float

    def fourth_order(self, q1: Any, q2: Any, q3: Any, sigma2: Any, sigma3: Any, tau1: Any, tau2: Any, tau3: Any) -> Any:
        """g⁴/(512πF⁶) ∫dx [P0 E^(-3/2) + P1 E^(-1/2) - P2 E^(1/2)]"""
        (e2, e1, e0, _), l, b, c = _loop(self.M, q1, q2, q3, False)
        u2, u3, lb, lc = cross(q2, sigma2), cross(q3, sigma3), l @ b, l @ c
        central = e0 * lb * lc + e1 * (3 * lb + 3 * lc + (l + b) @ (l + c)) - 15 * e2
        spins = (e0 * (u2 @ l) * (u3 @ l) + e1 * (u2 @ u3)).sum()
        crossed = (u2 @ ((e0 * lc + 3 * e1) * l + e1 * (l + c))).sum()
        total = 2 * (tau1 @ tau2) * (central.sum(axis=0) - spins) - (tau1 @ cross(tau2, tau3)) * crossed
        return self.g**4 / (512 * np.pi * self.F**6) * total

    def sixth_order(
        self, q1: Any, q2: Any, q3: Any, sigma1: Any, sigma2: Any, sigma3: Any, tau1: Any, tau2: Any, tau3: Any
    ) -> Any:
        """g⁶/(1024πF⁶) ∫dx x0 [3 P0 E^(-5/2) + P1 E^(-3/2) + P2 E^(-1/2) - P3 E^(1/2)]"""
        (e3, e2, e1, steepest), l, b, c = _loop(self.M, q1, q2, q3, True)
        e0 = 3 * steepest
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
            - 105 * e3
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
