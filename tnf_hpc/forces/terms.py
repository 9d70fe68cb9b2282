"""A force as data: a sum of constant × isospin operator × vertex on (3 1) × vertex on (1 2)."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from ..basis.spin import cross, dot, sigma

Radial = Callable[[np.ndarray], np.ndarray]


class Isospin(Enum):
    ONE = "1"
    TAU_DOT = "τ2·τ3"
    TAU_CROSS = "τ1·(τ2×τ3)"

    def matrix(self, middle: int = 1) -> np.ndarray:
        """The 8×8 matrix, with the labels moved cyclically so that 1 becomes `middle`."""
        one, two, three = (sigma((middle + shift - 1) % 3 + 1) for shift in range(3))
        if self is Isospin.ONE:
            return np.eye(8, dtype=complex)
        return dot(two, three) if self is Isospin.TAU_DOT else dot(one, cross(two, three))


class Structure(Enum):
    """The spin-orbital tensor of a vertex: σ and Q belong to its outer nucleon, 2 or 3.

    Each value is (formula, degree in Q, components).
    """

    ONE = ("1", 0, 1)
    SIGMA_Q = ("σ·Q", 1, 1)
    SIGMA1_SIGMA_CROSS_Q = ("σ1·(σ×Q)", 1, 1)
    SIGMA = ("σ", 0, 3)
    Q_SIGMA_Q = ("Q σ·Q", 2, 3)
    SIGMA1_CROSS_SIGMA = ("σ1×σ", 0, 3)
    SIGMA1_CROSS_Q_SIGMA_Q = ("σ1×Q σ·Q", 2, 3)

    @property
    def degree(self) -> int:
        return self.value[1]

    @property
    def components(self) -> int:
        return self.value[2]

    def matrix(self, Q: np.ndarray, outer: int, middle: int = 1) -> np.ndarray:
        """The tensor at the Cartesian transfer Q, with axes (component, 8, 8)."""
        spin, middle_spin = sigma(outer), sigma(middle)
        transfer = np.multiply.outer(Q, np.eye(8))
        match self:
            case Structure.ONE:
                return np.eye(8, dtype=complex)[None]
            case Structure.SIGMA_Q:
                return dot(spin, transfer)[None]
            case Structure.SIGMA1_SIGMA_CROSS_Q:
                return dot(middle_spin, cross(spin, transfer))[None]
            case Structure.SIGMA:
                return spin
            case Structure.Q_SIGMA_Q:
                return transfer @ dot(spin, transfer)
            case Structure.SIGMA1_CROSS_SIGMA:
                return cross(middle_spin, spin)
            case Structure.SIGMA1_CROSS_Q_SIGMA_Q:
                return cross(middle_spin, transfer) @ dot(spin, transfer)


@dataclass(frozen=True)
class Vertex:
    """radial(|Q|) × structure, where Q is the outer nucleon's transfer (bra minus ket) in fm⁻¹."""

    structure: Structure
    radial: Radial


@dataclass(frozen=True)
class Term:
    """(2π)⁻⁶ × constant × factor × isospin × (pair31 · pair12), in fm⁵.

    `constant` names an entry of `Force.constants`. Two vector vertices are dotted.
    """

    constant: str
    factor: float
    isospin: Isospin
    pair31: Vertex
    pair12: Vertex

    def mirrored(self) -> "Term":
        """The term with nucleons 2 and 3 exchanged."""
        sign = -1 if self.isospin is Isospin.TAU_CROSS else 1
        return replace(self, factor=sign * self.factor, pair31=self.pair12, pair12=self.pair31)


@dataclass(frozen=True)
class Regulator:
    """exp(-(k²/cutoff²)^power), with the cutoff in fm⁻¹."""

    cutoff: float
    power: int

    def __call__(self, k: np.ndarray) -> np.ndarray:
        return np.exp(-(np.minimum((k / self.cutoff) ** 2, 1e6) ** self.power))

    def on_grid(self, p: np.ndarray, q: np.ndarray) -> np.ndarray:
        """The nonlocal form, k² = p² + ¾q², with axes (p, q)."""
        return self(np.sqrt(np.add.outer(p**2, 0.75 * q**2)))


@dataclass(frozen=True)
class Force:
    """The Faddeev component V, which must be symmetric in nucleons 2 and 3."""

    terms: Iterable[Term]
    constants: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", tuple(self.terms))


# What the engines take: terms whose factor holds the constant and (2π)⁻⁶.
Component = tuple[Term, ...]


def component(force: Force, constants: Mapping[str, float]) -> Component:
    """The force with these constants, and all others zero."""
    return tuple(
        replace(term, factor=term.factor * constants[term.constant] / (2 * np.pi) ** 6)
        for term in force.terms
        if constants.get(term.constant, 0) * term.factor != 0
    )
