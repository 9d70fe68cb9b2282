"""CD-Bonn 2000: Machleidt, Phys. Rev. C 63, 024001. Masses and momenta are in MeV here.

The elements with l ≠ l′ have the opposite sign to Machleidt's, whose states carry a factor i^l.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import eval_legendre

from ..basis.angular import gauss
from .potential import Wave

_HBARC, _PROTON, _NEUTRON = 197.327053, 938.27231, 939.56563
_MASS = {"pp": _PROTON, "nn": _NEUTRON, "np": np.sqrt(_PROTON * _NEUTRON)}
_KAPPA = 6.1
_SPLIT = 0.1  # Machleidt's routine takes one form factor at Λ + 0.1 MeV and one at Λ - 0.1 MeV

# By (s, l, j): for each σ its mass, and g²/4π for pp, np and nn, or one value for all.
_SIGMAS: dict[tuple[int, int, int], list[tuple[float, ...]]] = {
    (0, 0, 0): [(452, 4.24591, 3.96451, 4.26338), (1225, 17.61, 22.50007, 17.54)],
    (1, 1, 0): [(560, 7.866, 7.866, 7.892), (1225, 17.61, 5.8, 16.747)],
    (0, 1, 1): [(350, 0.81), (1225, 71.5)],
    (1, 1, 1): [(424, 2.303, 2.346, 2.326), (1225, 17.61, 19.22, 17.61)],
    (1, 0, 1): [(350, 0.51673), (793, 14.01164)],
    (1, 2, 1): [(350, 0.575)],
    (0, 2, 2): [(400, 2.225, 2.236, 2.241), (1225, 190.7, 189.7, 190.7)],
    (1, 2, 2): [(350, 0.53), (1225, 154.5)],
    (1, 1, 2): [(470, 4.166, 4.194, 4.18), (1225, 24.8, 24.562, 24.737)],
    (1, 3, 2): [(452, 1.5, 1.573, 1.522), (793, 56.21, 56.21, 56.28)],
    (0, 3, 3): [(350, 0.73)],
    (1, 3, 3): [(452, 1.5, 1.53, 1.53), (793, 74.44, 74.85, 74.44)],
    (1, 2, 3): [(452, 3.4)],
    (1, 4, 3): [(350, 0.29)],
    (0, 4, 4): [(452, 4.24591, 4.27591, 4.284)],
    (1, 4, 4): [(350, 0.62)],
    (1, 3, 4): [(452, 3.8, 3.8115, 3.81), (1225, 17.61)],
    (1, 5, 4): [(452, 3.8, 3.85, 3.83), (1225, 17.61)],
    (0, 5, 5): [(350, 0.51673)],
    (1, 5, 5): [(452, 4.24591)],
    (1, 4, 5): [(350, 0.96)],
    (1, 6, 5): [(350, 0.96)],
}
_PERIPHERAL_SIGMA: list[tuple[float, ...]] = [(452, 2.3)]


class _Kinematics(NamedTuple):
    """In units of the nucleon's mass: x = p and y = p′, with their energies a and b."""

    x: np.ndarray
    y: np.ndarray
    a: np.ndarray
    b: np.ndarray


def _integrals(k: _Kinematics, j: int, mass: float, cutoff: float, M: float) -> np.ndarray:
    """I0 … I6 of one meson, in the variable ln(q² + m²), which flattens the propagator."""
    nodes, weights = gauss(28 + j)
    m2, twice = (mass / M) ** 2, (2 * k.x * k.y)[..., None]
    low = ((k.x - k.y) ** 2)[..., None]
    span = np.log1p(2 * twice / (low + m2))
    above_low = (low + m2) * np.expm1(span * (nodes + 1) / 2)
    t, D = 1 - above_low / twice, weights * span / (2 * twice)
    for square in [((cutoff + shift) / M) ** 2 for shift in (_SPLIT, -_SPLIT) if np.isfinite(cutoff)]:
        D = D * (square - m2) / (square + low + above_low)
    P, lower = eval_legendre(j, t), eval_legendre(j - 1, t) * (j > 0)
    mixed, crossed = (j * t * P + lower) / (j + 1), np.sqrt(j / (j + 1)) * (t * P - lower)
    return np.array([(D * f).sum(axis=-1) for f in (P, t * P, mixed, crossed, t * t * P, t * mixed, t * crossed)])


# Each coupling gives the helicity amplitudes A0, A1, A12, A34, A55 and A66.


def _pseudoscalar(k: _Kinematics, I: np.ndarray) -> np.ndarray:
    e, u, flip = k.a * k.b - 1, k.x * k.y, (k.b - k.a) * I[3]
    return np.array([e * I[0] - u * I[1], u * I[2] - e * I[0], e * I[1] - u * I[0], u * I[0] - e * I[2], flip, -flip])


def _scalar(k: _Kinematics, I: np.ndarray) -> np.ndarray:
    e, u, flip = k.a * k.b + 1, k.x * k.y, (k.a + k.b) * I[3]
    return np.array([u * I[1] - e * I[0], u * I[2] - e * I[0], u * I[0] - e * I[1], u * I[0] - e * I[2], flip, flip])


def _vector(k: _Kinematics, I: np.ndarray, tensor: float) -> np.ndarray:
    """With its vector-tensor and tensor-tensor parts; `tensor` is κ M/M_p."""
    x, y, a, b = k
    e, u, s = a * b, x * y, x**2 + y**2
    vv = [(2 * e - 1) * I[0], e * I[0] + u * I[2], 2 * u * I[0] + I[1], u * I[0] + e * I[2], -b * I[3], -a * I[3]]
    vt = [
        s * I[0] - 2 * u * I[1],
        2 * u * I[2] - s * I[0],
        6 * u * I[0] - 3 * s * I[1],
        2 * u * I[0] - s * I[2],
        (a * y**2 + 3 * b * x**2) * I[3],
        (b * x**2 + 3 * a * y**2) * I[3],
    ]
    tt = [
        (3 * e + 1) * s * I[0] + (s - 6 * e - 2) * u * I[1] - 2 * u**2 * I[4],
        ((e - 1) * s + 4 * u**2) * I[0] + 2 * (e + 1) * u * I[1] - (4 * e + s) * u * I[2] - 2 * u**2 * I[5],
        (4 - 3 * s) * u * I[0] + (6 * u**2 - (e + 3) * s) * I[1] + 2 * (e + 1) * u * I[4],
        -(4 * e + s) * u * I[0] - 2 * u**2 * I[1] + ((e - 1) * s + 4 * u**2) * I[2] + 2 * (e + 1) * u * I[5],
        ((a + 3 * b) * x**2 + (a - b) * y**2) * I[3] - 2 * (a + b) * u * I[6],
        ((b + 3 * a) * y**2 + (b - a) * x**2) * I[3] - 2 * (a + b) * u * I[6],
    ]
    return 2 * np.array(vv) + tensor * np.array(vt) + tensor**2 / 4 * np.array(tt)


def _without_sigmas(k: _Kinematics, wave: Wave) -> np.ndarray:
    M, j = _MASS[wave.pair], wave.j
    is_3P2, is_1P1 = (wave.s, j, wave.t) == (1, 2, 1), (wave.s, j) == (0, 1)
    neutral, charged = (-1, 4 * wave.t - 2) if wave.pair == "np" else (1, 0)
    pions = sum(
        count * _integrals(k, j, mass, 3000 if is_3P2 else 1720, M)
        for count, mass in ((neutral, 134.9764), (charged, 139.56995))
        if count
    )
    rho = {"pp": 0.84, "np": 0.862, "nn": 0.844}[wave.pair] if is_3P2 else 0.84
    return (
        13.6 * (M / _PROTON) ** 2 * _pseudoscalar(k, np.asarray(pions))
        + rho * (4 * wave.t - 3) * _vector(k, _integrals(k, j, 769.9, 1310, M), _KAPPA * M / _PROTON)
        + 20 * _vector(k, _integrals(k, j, 781.94, np.inf if is_1P1 else 1500, M), 0)
    )


def _sigmas(k: _Kinematics, wave: Wave, l: int) -> np.ndarray:
    total = np.zeros((7, *np.broadcast(k.x, k.y).shape))
    for mass, *strengths in _SIGMAS.get((wave.s, l, wave.j), _PERIPHERAL_SIGMA):
        strength = strengths[("pp", "np", "nn").index(wave.pair) % len(strengths)]
        total += strength * _integrals(k, wave.j, mass, 2500, _MASS[wave.pair])
    return _scalar(k, total)


def _element(amplitudes: np.ndarray, wave: Wave, l: int, l_ket: int) -> np.ndarray:
    A0, A1, A12, A34, A55, A66 = amplitudes
    j, r = wave.j, np.sqrt(wave.j * (wave.j + 1))
    if l == j:
        return A1 if wave.s else A0
    return {
        (-1, -1): j * A12 + (j + 1) * A34 + r * (A55 + A66),
        (1, 1): (j + 1) * A12 + j * A34 - r * (A55 + A66),
        (1, -1): r * (A34 - A12) - (j + 1) * A55 + j * A66,
        (-1, 1): r * (A34 - A12) + j * A55 - (j + 1) * A66,
    }[l - j, l_ket - j] / (2 * j + 1)


@dataclass(frozen=True)
class CdBonn:
    charge_dependent: bool
    kinetic: float = _HBARC**2 * (1 / _PROTON + 1 / _NEUTRON) / 2
    p_max: float = 50.0  # it falls off slowly; the rest binds the deuteron by 0.01 keV
    ends: bool = False

    def matrix(self, wave: Wave, p: np.ndarray) -> np.ndarray:
        M = _MASS[wave.pair]
        x = np.maximum(p, 1e-8) * _HBARC / M
        k = _Kinematics(x[:, None], x, np.hypot(1, x)[:, None], np.hypot(1, x))
        common = _without_sigmas(k, wave)
        amplitudes = {l: common + _sigmas(k, wave, l) for l in wave.ls}
        blocks = [[_element(amplitudes[min(l, l_ket)], wave, l, l_ket) for l_ket in wave.ls] for l in wave.ls]
        return (np.array(blocks) * _HBARC**3 / (2 * np.pi * M**2 * np.sqrt(k.a * k.b))).swapaxes(1, 2)
