"""What N3LO adds: Bernard, Epelbaum, Krebs, Meißner, Phys. Rev. C 77, 064004 and 84, 054001.

Each function is a kernel w(1,2,3), in which nucleon 1 is the middle one of the diagram. The notation is
X = τ1·(τ2×τ3), N = σ1·(q2×q3), y = q2·q3 and D_i = q_i² + M².
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .algebra import cross
from .chiral import Scales, c_terms
from .radial import Propagator
from .rings import Rings
from .terms import AnyTerm, Formula

# The terms whose weight is a constant of the NN force, unless it is given itself.
FOLLOWERS = {"two_pion_contact": "C_T", "rel_CS": "C_S", "rel_CT": "C_T"}
TOPOLOGIES = ("shifts", "two_pion", "two_pion_one_pion", "rings_g4", "rings_g6", "rel_two_pion")


def shifts(s: Scales) -> dict[str, float]:
    """What the loops add to c1, c3 and c4, in GeV⁻¹."""
    unit = s.g**2 * s.M / (16 * np.pi * s.F**2) / s.per_GeV
    return {"c1": -unit / 4, "c3": s.g**2 * unit, "c4": -(s.g**2) * unit}


@dataclass(frozen=True)
class _Loops:
    g: float
    F: float
    M: float

    def _functions(self, q: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A = arctan(q/2M)/2q, h = M + (2M² + q²) A and H = M + (4M² + q²) A."""
        M, q = self.M, np.maximum(q, 1e-30)
        A = np.arctan(q / (2 * M)) / (2 * q)
        return A, M + (2 * M**2 + q**2) * A, M + (4 * M**2 + q**2) * A

    def two_pion(
        self, q1: Any, q2: Any, q3: Any, sigma1: Any, sigma2: Any, sigma3: Any, tau1: Any, tau2: Any, tau3: Any
    ) -> Any:
        """g⁴/(256πF⁶) (σ2·q2)(σ3·q3)/(D2 D3) {τ2·τ3 [M(M² + z) + (2M² + q1²)(3M² + z) A1] - X N H1}"""
        g, F, M = self.g, self.F, self.M
        A, _, H = self._functions(abs(q1))
        z = 3 * q2**2 + 3 * q3**2 + 4 * (q2 @ q3)
        X, N = tau1 @ cross(tau2, tau3), sigma1 @ cross(q2, q3)
        braces = (tau2 @ tau3) * (M * (M**2 + z) + (2 * M**2 + q1**2) * (3 * M**2 + z) * A) - X * N * H
        return g**4 / (256 * np.pi * F**6) * (sigma2 @ q2) * (sigma3 @ q3) / ((q2**2 + M**2) * (q3**2 + M**2)) * braces

    def two_pion_one_pion(
        self, q2: Any, q3: Any, sigma1: Any, sigma2: Any, sigma3: Any, tau1: Any, tau2: Any, tau3: Any
    ) -> Any:
        """g⁴/(256πF⁶) (σ3·q3)/D3 {τ2·τ3 [(y f + 2h2) σ1·q2 + f′ σ1·q3]
        + τ1·τ3 [2g² A2 (q2² σ2·q3 - y σ2·q2) + 2h2 σ1·(2q2 + q3)] - ½ X H2 (σ1×σ2)·q2}
        """
        g, F, M, y = self.g, self.F, self.M, q2 @ q3
        A, h, H = self._functions(abs(q2))
        # (M - 4M² A)/q2² cancels at small q2, where its series takes over.
        x = q2**2 / (4 * M**2)
        remainder = np.where(x < 1e-4, 1 / 3 - x / 5 + x**2 / 7, (1 - 4 * M * A) / np.maximum(x, 1e-4)) / (4 * M)
        f = (1 + g**2) * A - g**2 * M / (4 * M**2 + q2**2) + (1 - 2 * g**2) * remainder
        f_prime = H - g**2 * (3 * M + (8 * M**2 + 3 * q2**2) * A)
        braces = (
            (tau2 @ tau3) * ((y * f + 2 * h) * (sigma1 @ q2) + f_prime * (sigma1 @ q3))
            + (tau1 @ tau3) * (2 * g**2 * A * (sigma2 @ (q2**2 * q3 - y * q2)) + 2 * h * (sigma1 @ (2 * q2 + q3)))
            - (tau1 @ cross(tau2, tau3)) * (cross(sigma1, sigma2) @ q2) * (H / 2)
        )
        return g**4 / (256 * np.pi * F**6) / (q3**2 + M**2) * (sigma3 @ q3) * braces

    def two_pion_contact(self, q2: Any, sigma1: Any, sigma2: Any, sigma3: Any, tau1: Any, tau2: Any) -> Any:
        """C_T g²/(48πF⁴) {2 τ1·τ2 σ1·σ3 [g² (M + 2h2 - M³/(4M² + q2²)) - h2] + 9g² A2 [(σ1·q2)(σ2·q2) - q2² σ1·σ2]}"""
        g, F, M = self.g, self.F, self.M
        A, h, _ = self._functions(abs(q2))
        first = 2 * (tau1 @ tau2) * (sigma1 @ sigma3) * (g**2 * (M + 2 * h - M**3 / (4 * M**2 + q2**2)) - h)
        second = 9 * g**2 * A * ((sigma1 @ q2) * (sigma2 @ q2) - q2**2 * (sigma1 @ sigma2))
        return g**2 / (48 * np.pi * F**4) * (first + second)


@dataclass(frozen=True)
class _Relativistic:
    """With a± = 1 ± 2β8, b± = 1 ± 2β9 and R = q2·(a₋ k1 + a₊ k2)."""

    g: float
    F: float
    M: float
    m: float  # the nucleon's mass
    beta8: float
    beta9: float

    @property
    def _factors(self) -> tuple[float, float, float, float]:
        return 1 - 2 * self.beta8, 1 + 2 * self.beta8, 1 - 2 * self.beta9, 1 + 2 * self.beta9

    def two_pion(self, q2: Any, q3: Any, k1: Any, k2: Any, k3: Any, **spins: Any) -> Any:
        """g²/(32mF⁴) (σ2·q2)/(D2 D3) {g² τ2·τ3 Y + X Z}

        Y = (σ3·q3) [(2i R N - a₋ y²)/D2 + b₋ (q2² + 2i σ1·(q2×k1))] + 2i b₊ (σ3·k3) N
        Z = (σ3·q3) [N + 2i q3·(k1 - k3) + g² y (a₋ N + 2i R)/D2 + 2i g² b₋ q2·k1] + 2i g² b₊ y σ3·k3
        """
        sigma1, sigma2, sigma3, tau1, tau2, tau3 = (spins[f"{x}{i}"] for x in ("sigma", "tau") for i in (1, 2, 3))
        g2, (a_minus, a_plus, b_minus, b_plus) = self.g**2, self._factors
        D2, D3, y = q2**2 + self.M**2, q3**2 + self.M**2, q2 @ q3
        N, R = sigma1 @ cross(q2, q3), q2 @ (a_minus * k1 + a_plus * k2)
        Y = (sigma3 @ q3) * ((2j * R * N - a_minus * y**2) / D2 + b_minus * (q2**2 + 2j * (sigma1 @ cross(q2, k1))))
        Y += 2j * b_plus * (sigma3 @ k3) * N
        Z = N + 2j * (q3 @ (k1 - k3)) + g2 * y / D2 * (a_minus * N + 2j * R) + 2j * g2 * b_minus * (q2 @ k1)
        Z = (sigma3 @ q3) * Z + 2j * g2 * b_plus * (sigma3 @ k3) * y
        braces = g2 * (tau2 @ tau3) * Y + (tau1 @ cross(tau2, tau3)) * Z
        return g2 / (32 * self.m * self.F**4) / (D2 * D3) * (sigma2 @ q2) * braces

    def _contact_unit(self, q2: Any) -> np.ndarray:
        return self.g**2 / (8 * self.m * self.F**2) / (q2**2 + self.M**2)

    def contact_S(self, q2: Any, q3: Any, sigma1: Any, sigma2: Any, tau1: Any, tau2: Any) -> Any:
        """C_S g²/(8mF²) τ1·τ2 (σ2·q2)/D2 [a₋ y σ1·q2/D2 - b₋ σ1·q3]"""
        a_minus, _, b_minus, _ = self._factors
        brackets = sigma1 @ (a_minus * (q2 @ q3) / (q2**2 + self.M**2) * q2 - b_minus * q3)
        return self._contact_unit(q2) * (tau1 @ tau2) * (sigma2 @ q2) * brackets

    def contact_T(
        self, q2: Any, q3: Any, k1: Any, k2: Any, sigma1: Any, sigma2: Any, sigma3: Any, tau1: Any, tau2: Any
    ) -> Any:
        """C_T g²/(8mF²) τ1·τ2/D2 {(σ2·q2) [(a₋ y σ3·q2 + 2i R (σ1×σ3)·q2)/D2 - b₋ (σ3·q3 + 2i (σ1×σ3)·k1)]
        - 2i b₊ (σ2·k2) (σ1×σ3)·q2}
        """
        a_minus, a_plus, b_minus, b_plus = self._factors
        R, both = q2 @ (a_minus * k1 + a_plus * k2), cross(sigma1, sigma3)
        brackets = (a_minus * (q2 @ q3) * (sigma3 @ q2) + 2j * R * (both @ q2)) / (q2**2 + self.M**2)
        brackets -= b_minus * (sigma3 @ q3 + 2j * (both @ k1))
        braces = (sigma2 @ q2) * brackets - 2j * b_plus * (sigma2 @ k2) * (both @ q2)
        return self._contact_unit(q2) * (tau1 @ tau2) * braces


def n3lo_terms(s: Scales, m: float, beta8: float, beta9: float) -> list[AnyTerm]:
    loops, rings = _Loops(s.g, s.F, s.M), Rings(s.g, s.F, s.M)
    relativistic, moved = _Relativistic(s.g, s.F, s.M, m, beta8, beta9), shifts(s)
    return [
        *(replace(x, constant="shifts", factor=x.factor * moved[x.constant]) for x in c_terms(s, Propagator(s.M))),
        Formula("two_pion", loops.two_pion),
        Formula("two_pion_one_pion", loops.two_pion_one_pion),
        Formula("rings_g4", rings.fourth_order, costly=True),
        Formula("rings_g6", rings.sixth_order, costly=True),
        Formula("two_pion_contact", loops.two_pion_contact),
        Formula("rel_two_pion", relativistic.two_pion),
        Formula("rel_CS", relativistic.contact_S),
        Formula("rel_CT", relativistic.contact_T),
    ]
