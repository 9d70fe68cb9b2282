"""Local NN potentials, and their partial waves in momentum space.

AV14: Wiringa, Smith and Ainsworth, Phys. Rev. C 29, 1207. AV18: Wiringa, Stoks and Schiavilla,
Phys. Rev. C 51, 38. AV8′ is the reprojection of AV18. Radii are in fm and energies in MeV.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, spherical_jn

from ..forces.urbana import radial_rule, tensor, yukawa
from .potential import Wave

# The functions of (s, t, pair, r) that multiply 1, S12, L·S, L² and (L·S)², with axes (operator, r).
Functions = Callable[[int, int, str, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class LocalPotential:
    functions: Functions
    kinetic: float
    charge_dependent: bool = False
    p_max: float = 30.0
    s_waves_only: bool = False
    ends: bool = False

    def radial(self, wave: Wave, l: int, l_ket: int, r: np.ndarray) -> np.ndarray:
        s, j = wave.s, wave.j
        if self.s_waves_only and (l or l_ket):
            return np.zeros_like(r)
        if l != l_ket:
            operators = [0, 6 * np.sqrt(j * (j + 1)) / (2 * j + 1), 0, 0, 0]
        else:
            S12 = s * {j: 2, j - 1: -2 * (j - 1) / (2 * j + 1), j + 1: -2 * (j + 2) / (2 * j + 1)}[l]
            LS = (j * (j + 1) - l * (l + 1) - s * (s + 1)) / 2
            operators = [1, S12, LS, l * (l + 1), LS**2]
        return np.array(operators) @ self.functions(s, wave.t, wave.pair, r)

    def matrix(self, wave: Wave, p: np.ndarray) -> np.ndarray:
        r, weights = radial_rule(30.0, min(0.5, 10 / p.max()))
        bessel = {l: spherical_jn(l, np.outer(p, r)) * (-1) ** (l // 2) for l in wave.ls}
        blocks = [
            [bessel[l] * (2 / np.pi * r**2 * weights * self.radial(wave, l, k, r)) @ bessel[k].T for k in wave.ls]
            for l in wave.ls
        ]
        return np.array(blocks).swapaxes(1, 2)


def _core(r: np.ndarray | float) -> np.ndarray:
    return expit((0.5 - r) / 0.2)


# (I, S) of each operator, by (s, t).
_AV14 = {
    (0, 0): [(-9.12, 5874), (0, 0), (0, 0), (0.62, -363), (0, 0)],
    (0, 1): [(-8.1188, 2800), (0, 0), (0, 0), (0.05, 63), (0, 0)],
    (1, 0): [(-6.5572, 2700), (2.10, -783), (0.42, -242), (0.48, 110), (-0.55, -44)],
    (1, 1): [(-2.63, 1179), (-0.91, 406), (0.61, -879), (-0.12, -2), (-0.54, 536)],
}


def _av14(s: int, t: int, pair: str, r: np.ndarray) -> np.ndarray:
    mass, pion = 138.03 / 197.33, 3.72681 * (4 * t - 3)
    T = tensor(mass, 2.0, r)
    functions = np.array(_AV14[s, t]) @ np.array([T**2, _core(r)])
    functions[:2] += pion * (4 * s - 3) * yukawa(mass, 2.0, r), pion * T
    return functions


_HBARC, _PI0, _PIC, _PROTON, _NEUTRON = 197.327053, 134.9739, 139.5675, 938.27231, 939.56563
_NONE = (0, 0, 0, 0)
# (I, P, Q, R) of the central function by (s, t, pair), and of the other operators by (s, t).
_AV18_CENTRAL = {
    (0, 1, "pp"): (-11.27028, 3346.6874, 0, 0),
    (0, 1, "np"): (-10.66788, 3126.5542, 0, 0),
    (0, 1, "nn"): (-11.27028, 3342.7664, 0, 0),
    (0, 0, "np"): (-2.09971, 1204.4301, 0, 0),
    (1, 1, "pp"): (-7.62701, 1815.4920, 0, 1847.8059),
    (1, 1, "np"): (-7.62701, 1813.5315, 0, 1847.8059),
    (1, 1, "nn"): (-7.62701, 1811.5710, 0, 1847.8059),
    (1, 0, "np"): (-8.62770, 2605.2682, 0, 441.9733),
}
_AV18_OTHERS: dict[tuple[int, int], list[tuple[float, ...]]] = {
    (0, 1): [_NONE, _NONE, (0.12472, 16.7780, 0, 0), _NONE],
    (0, 0): [_NONE, _NONE, (-0.31452, 217.4559, 0, 0), _NONE],
    (1, 1): [
        (1.07985, 0, -190.0949, -811.2040),
        (-0.62697, -570.5571, 0, 819.1222),
        (0.06709, 342.0669, 0, -615.2339),
        (0.74129, 9.3418, 0, -376.4384),
    ],
    (1, 0): [
        (1.485601, 0, -1126.8359, 370.1324),
        (0.10180, 86.0658, 0, -356.5175),
        (-0.13201, 253.4350, 0, -1.0076),
        (0.07357, -217.5791, 0, 18.3935),
    ],
}


def av18_strong(s: int, t: int, pair: str, r: np.ndarray) -> np.ndarray:
    c, mean, W = 2.1, (_PI0 + 2 * _PIC) / (3 * _HBARC), _core(r)
    shapes = [
        tensor(mean, c, r) ** 2,
        (1 + (1 - _core(0.0)) * r / 0.2) * W,
        mean * r * W,
        (mean * r) ** 2 * W,
    ]
    functions = np.array([_AV18_CENTRAL[s, t, pair], *_AV18_OTHERS[s, t]]) @ np.array(shapes)
    for m, count in ((_PI0, -1), (_PIC, 4 * t - 2)) if pair == "np" else ((_PI0, 1),):
        strength, mass = count * 0.075 * (m / _PIC) ** 2 * m / 3, m / _HBARC
        functions[0] += strength * (4 * s - 3) * (yukawa(mass, c, r) - c / mass * r * W / _core(0.0))
        functions[1] += strength * tensor(mass, c, r)
    return functions


_ALPHA, _ELECTRON, _DIPOLE = 1 / 137.035989, 0.510999, 4.27  # the last in fm⁻¹
_MOMENTS, _MASSES = {"p": 2.7928474, "n": -1.9130427}, {"p": _PROTON, "n": _NEUTRON}
CHARGE_SQUARED = _ALPHA * _HBARC  # MeV fm


def _screened(r: np.ndarray, *coefficients: float) -> np.ndarray:
    return np.polynomial.polynomial.polyval(_DIPOLE * r, coefficients) * np.exp(-_DIPOLE * r)


def finite_size(r: np.ndarray) -> np.ndarray:
    """What the protons' form factors add to the Coulomb force of two points."""
    return -CHARGE_SQUARED / r * _screened(r, 1, 11 / 16, 3 / 16, 1 / 48)


def av18_electromagnetic(pair: str, r: np.ndarray) -> np.ndarray:
    """The functions of 1, σ·σ, S12 and L·S. The Coulomb force itself is left to `coulomb.py`."""
    scale = -_ALPHA * _HBARC**3
    magnetic = scale * np.prod([_MOMENTS[nucleon] / _MASSES[nucleon] for nucleon in pair])
    contact = _DIPOLE**3 / 16 * _screened(r, 1, 1, 1 / 3)
    S12 = magnetic / (4 * r**3) * (1 - _screened(r, 1, 1, 1 / 2, 1 / 6, 1 / 24, 1 / 144))
    orbit = scale / (2 * r**3) * (1 - _screened(r, 1, 1, 1 / 2, 7 / 48, 1 / 48))
    central = LS = np.zeros_like(r)
    if pair == "np":
        central = CHARGE_SQUARED * 0.0189 * _DIPOLE**3 / 384 * _screened(r, 15, 15, 6, 1)
        LS = orbit * _MOMENTS["n"] / _NEUTRON * (1 / _PROTON + 1 / _NEUTRON)
    elif pair == "pp":
        coulomb, x = CHARGE_SQUARED / r + finite_size(r), _ELECTRON / _HBARC * r
        two_photon, darwin_foldy = -(coulomb**2) / _PROTON, scale * contact / (4 * _PROTON**2)
        vacuum = 2 * _ALPHA / (3 * np.pi) * coulomb * (3 * np.pi / 4 * x - np.log(x) - np.euler_gamma - 5 / 6)
        central, LS = two_photon + darwin_foldy + vacuum, orbit * (4 * _MOMENTS["p"] - 1) / _PROTON**2
    return np.array([central, magnetic / 6 * contact, S12, LS])


def _av18(s: int, t: int, pair: str, r: np.ndarray) -> np.ndarray:
    functions, (central, spin, S12, LS) = av18_strong(s, t, pair, r), av18_electromagnetic(pair, r)
    functions[:3] += central + (4 * s - 3) * spin, S12, LS
    return functions


def _av8p(s: int, t: int, pair: str, r: np.ndarray) -> np.ndarray:
    central, S12, LS, L2, LS2 = np.mean(
        [av18_strong(s, t, x, r) for x in (("pp", "np", "nn") if t else ("np",))], axis=0
    )
    if (s, t) == (0, 0):
        central = central + 2 * L2
    elif (s, t) == (1, 1):
        central, S12, LS = central + 2 * L2 + 4 / 3 * LS2, S12 - 5 / 12 * LS2, LS - LS2 / 2
    elif (s, t) == (1, 0):
        LS = LS - 2 * L2 - 3 * LS2
    return np.array([central, S12, LS, 0 * r, 0 * r])


def _malfliet_tjon(s: int, t: int, pair: str, r: np.ndarray) -> np.ndarray:
    central = (1438.720 * np.exp(-3.11 * r) - (626.885 if s else 513.968) * np.exp(-1.55 * r)) / r
    return np.outer([1, 0, 0, 0, 0], central)


_AV18_KINETIC = _HBARC**2 * (1 / _PROTON + 1 / _NEUTRON) / 2
LOCAL_POTENTIALS = {
    "av14": LocalPotential(_av14, 197.33**2 / 938.9),
    "av18": LocalPotential(_av18, _AV18_KINETIC, charge_dependent=True),
    "av8p": LocalPotential(_av8p, _AV18_KINETIC),
    # The 1/r core falls off slowly in momentum space.
    "mt-i-iii": LocalPotential(_malfliet_tjon, 41.47, p_max=150.0, s_waves_only=True),
}
