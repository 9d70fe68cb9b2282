"""The chiral N2LO force, plain and in the semilocal form (SMS). Every quantity is in powers of fm."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .radial import Contact, Product, Propagator
from .terms import Acts, AnyTerm, Formula, Isospin, Radial, Regulated, Regulator, Structure, Term, Vertex


class Scales(NamedTuple):
    g: float  # g_A
    F: float
    M: float  # the pion's mass
    chi: float  # Λχ
    per_GeV: float  # the unit of the c_i

    @classmethod
    def of(cls, parameters: Mapping[str, float]) -> "Scales":
        hbarc = parameters["hbarc"]
        F, M, chi = (parameters[name] / hbarc for name in ("f_pi", "m_pi", "lambda_chi"))
        return cls(parameters["g_A"], F, M, chi, hbarc / 1000)


def two_pion_terms(pion: Radial, names: tuple[str, ...], factors: tuple[float, ...]) -> list[Term]:
    """(σ2·q2)(σ3·q3) times τ2·τ3, τ2·τ3 q2·q3 and τ1·(τ2×τ3) σ1·(q2×q3)."""
    scalar, vector = Vertex(Structure.SIGMA_Q, pion), Vertex(Structure.Q_SIGMA_Q, pion)
    return [
        Term(names[0], factors[0], Isospin.TAU_DOT, scalar, scalar),
        Term(names[1], factors[1], Isospin.TAU_DOT, vector, vector),
        Term(names[2], factors[2], Isospin.TAU_CROSS, vector, Vertex(Structure.SIGMA1_CROSS_Q_SIGMA_Q, pion)),
    ]


def c_terms(s: Scales, pion: Radial) -> list[Term]:
    """Those of c1, c3 and c4."""
    unit = (s.g / (2 * s.F**2)) ** 2 * s.per_GeV
    return two_pion_terms(pion, ("c1", "c3", "c4"), (-4 * s.M**2 * unit, 2 * unit, unit))


def _contact(s: Scales) -> Term:
    point = Vertex(Structure.ONE, Contact())
    return Term("cE", 1 / (s.F**4 * s.chi), Isospin.TAU_DOT, point, point)


def n2lo_terms(s: Scales) -> list[AnyTerm]:
    pion = Propagator(s.M)
    vertices = Vertex(Structure.SIGMA, Contact()), Vertex(Structure.Q_SIGMA_Q, pion)
    one_pion = Term("cD", -s.g / (8 * s.F**4 * s.chi), Isospin.TAU_DOT, *vertices)
    return [*c_terms(s, pion), one_pion, one_pion.mirrored(), _contact(s)]


@dataclass(frozen=True)
class _Gaussian:
    """height × exp(-(Q² + mass²)/cutoff²)"""

    mass: float
    cutoff: float
    height: float = 1.0

    def __call__(self, Q: np.ndarray) -> np.ndarray:
        return self.height * np.exp(-(Q * Q + self.mass**2) / self.cutoff**2)


def subtraction(M: float, cutoff: float) -> float:
    """C, which makes the regulated pion exchange vanish at the origin (Front. Phys. 8, 98, eq. 24)."""
    x = M / cutoff
    return -(1 - 2 * x**2 + 2 * math.sqrt(math.pi) * x**3 * math.exp(x**2) * math.erfc(x)) / 3


def semilocal_terms(s: Scales, cutoff: float) -> list[AnyTerm]:
    """Each pion's vertex is [Q σ·Q/(Q² + M²) + C σ] exp(-(Q² + M²)/Λ²)."""
    gaussian, subtracted = _Gaussian(s.M, cutoff), _Gaussian(s.M, cutoff, subtraction(s.M, cutoff))
    pion = Product(Propagator(s.M), gaussian)
    c1, c3, c4 = c_terms(s, pion)
    plain, crossed = Vertex(Structure.SIGMA, subtracted), Vertex(Structure.SIGMA1_CROSS_SIGMA, subtracted)

    def one_pion(q1: Any, sigma1: Any, sigma2: Any, tau1: Any, tau2: Any) -> Any:
        exchange = (sigma2 @ q1) * (sigma1 @ q1) * pion(abs(q1)) + (sigma2 @ sigma1) * subtracted(abs(q1))
        return -s.g / (8 * s.F**4 * s.chi) * (tau1 @ tau2) * exchange

    return [
        c1,
        *(
            replace(term, pair31=first, pair12=second)
            for term, other in ((c3, plain), (c4, crossed))
            for first in (term.pair31, plain)
            for second in (term.pair12, other)
        ),
        Regulated(Formula("cD", one_pion), Regulator(cutoff, 1), Acts.ON_PAIR),
        Regulated(_contact(s), Regulator(cutoff, 1), Acts.ON_HYPERMOMENTA),
    ]
