"""Breakup kinematics in the laboratory. Nucleon 1 is seen at (θ₁, φ = 0) and nucleon 2 at (θ₂, φ₁₂).

With the beam's momentum k₀, energy conservation is the ellipse

    k₁² + k₂² + k₁k₂ cos θ₁₂ - k₀ (k₁ cos θ₁ + k₂ cos θ₂) = ε_d.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...support.errors import InputError
from .amplitudes import Shell

PAIRS = ("nn", "np", "pn")
GEOMETRIES = ("space-star", "qfs", "fsi", "collinear")


class Detectors(NamedTuple):
    """Angles in degrees."""

    pair: str
    theta1: float
    theta2: float
    phi12: float


@dataclass(frozen=True)
class Geometry:
    """Detectors as a user gives them: three angles, or a name with an optional θ₁."""

    pair: str
    angles: tuple[float, ...]
    name: str = ""

    def __str__(self) -> str:
        return ",".join([self.pair, *filter(None, [self.name]), *(f"{angle:g}" for angle in self.angles)])

    def at(self, shell: Shell) -> Detectors:
        """Raises InputError if these detectors can see no breakup."""
        require_breakup(shell)
        detectors = Detectors(self.pair, *(_named(self, shell) if self.name else self.angles))
        kinematic_curve(shell, detectors, 2)
        return detectors


class Events(NamedTuple):
    """Final states: the size of both momenta in fm⁻¹, and their polar angles in radians."""

    k1: np.ndarray
    k2: np.ndarray
    theta1: np.ndarray
    theta2: np.ndarray
    phi12: float


def require_breakup(shell: Shell) -> None:
    if shell.E <= 0:
        raise InputError(
            f"there is no breakup at {shell.energy_mev:g} MeV, "
            f"below the threshold of {-1.5 * shell.binding * shell.kinetic:.3f} MeV"
        )


def _larger_root(a: float, b: np.ndarray | float, c: float) -> np.ndarray:
    """Of a k² - b k + c; NaN if there is no positive one."""
    discriminant = np.square(b) - 4 * a * c
    root = (b + np.sqrt(np.maximum(discriminant, 0))) / (2 * a)
    return np.where((discriminant >= 0) & (root > 0), root, np.nan)


def _named(geometry: Geometry, shell: Shell) -> tuple[float, float, float]:
    k0, E = 1.5 * shell.q0, shell.E
    if geometry.name == "space-star":
        theta = float(np.degrees(np.arctan2(np.sqrt(2 * E / 3), k0 / 3)))
        return theta, theta, 120.0
    # Nucleon 3 is at rest, at rest in the centre of mass, or moves with nucleon 1. Momenta are z + ix.
    if geometry.name == "qfs":
        a, b, c, rest, share = 1.0, k0, -shell.binding, k0, 1
        default = k0 / 2 + 1j * np.sqrt(max(k0**2 / 4 + shell.binding, 0))
    elif geometry.name == "collinear":
        a, b, c, rest, share = 1.0, 2 * k0 / 3, k0**2 / 9 - E, 2 * k0 / 3, 1
        default = k0 / 3 + 1j * np.sqrt(E)
    else:
        a, b, c, rest, share = 3.0, 2 * k0, -shell.binding, k0, 2
        default = k0 / 3 + 1j * np.sqrt(E / 3)
    theta = np.radians(geometry.angles[0]) if geometry.angles else np.angle(default)
    k1 = _larger_root(a, b * np.cos(theta), c)
    if np.isnan(k1):
        reach = 2 * np.sqrt(a * c) / b
        limit = f"θ1 must stay below {np.degrees(np.arccos(reach)):.1f}°" if reach < 1 else "the energy is too low"
        raise InputError(f"{geometry} has no kinematic solution at {shell.energy_mev:g} MeV: {limit}")
    return float(np.degrees(theta)), float(abs(np.angle(rest - share * k1 * np.exp(1j * theta), deg=True))), 180.0


def kinematic_curve(shell: Shell, detectors: Detectors, points: int) -> tuple[np.ndarray, Events]:
    """The arc length S in MeV, and the events there. S runs anticlockwise in (E₁, E₂), from the lowest E₂."""
    theta1, theta2, phi = np.radians(detectors[1:])
    cos12 = np.cos(theta1) * np.cos(theta2) + np.sin(theta1) * np.sin(theta2) * np.cos(phi)
    form, linear = np.array([[1, cos12 / 2], [cos12 / 2, 1]]), 0.75 * shell.q0 * np.cos([theta1, theta2])
    centre = np.linalg.solve(form, linear)
    radius = np.sqrt(max(float(linear @ centre) + shell.binding, 0))
    # In these axes the ellipse is a circle, on which k₂ is lowest at the angle 0.
    stretch = radius * np.linalg.inv(np.linalg.cholesky(form).T)

    def momenta(angle: np.ndarray) -> np.ndarray:
        return centre[:, None] + stretch @ [np.sin(angle), -np.cos(angle)]

    angle = np.linspace(0, 2 * np.pi, 20_001)
    k = momenta(angle)
    inside = (k[0] >= 0) & (k[1] >= 0)
    steps = np.flatnonzero(inside[1:] & inside[:-1])
    if not radius or len(steps) < 2:
        raise InputError(
            f"detectors at θ1 = {detectors.theta1:g}°, θ2 = {detectors.theta2:g}° and φ12 = {detectors.phi12:g}° "
            f"have no kinematic solution at {shell.energy_mev:g} MeV; move them to smaller angles"
        )
    lengths = np.hypot(*np.diff(shell.kinetic * k**2 / 2))[steps]
    ends = np.cumsum(lengths)
    S = np.linspace(0, ends[-1], points)
    step = np.minimum(np.searchsorted(ends, S), len(steps) - 1)
    k1, k2 = momenta(angle[steps[step] + 1] - angle[1] * (ends[step] - S) / lengths[step])
    return S, Events(k1, k2, np.full(points, theta1), np.full(points, theta2), float(phi))


def quasi_free_events(shell: Shell, points: int) -> Events:
    """With nucleon 3 at rest, from θ₁ = 0 to its limit. Of the two solutions, nucleon 1 has the faster."""
    require_breakup(shell)
    k0 = 1.5 * shell.q0
    if (reach := 2 * np.sqrt(-shell.binding) / k0) >= 1:
        raise InputError(
            f"quasi-free scattering has no kinematic solution at {shell.energy_mev:g} MeV; "
            f"it needs over {-2 * shell.binding * shell.kinetic:.2f} MeV"
        )
    theta = np.linspace(0, np.arccos(reach), points + 1)[:-1]
    k1 = _larger_root(1, k0 * np.cos(theta), -shell.binding)
    second = k0 - k1 * np.exp(1j * theta)
    return Events(k1, abs(second), theta, abs(np.angle(second)), np.pi)
