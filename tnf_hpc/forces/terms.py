"""A force as data: a sum of terms, each given by its two vertices or by a formula."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any

import numpy as np

from ..basis.spin import cross, dot, sigma
from ..support.errors import InputError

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
class Formula:
    """(2π)⁻⁶ × constant × factor × [w(1,2,3) + w(1,3,2)] in fm⁵, where the kernel returns w.

    It takes any of q1 … q3, k1 … k3, sigma1 … sigma3 and tau1 … tau3, by name. A `costly` one is tabulated once.
    """

    constant: str
    kernel: Callable[..., Any]
    factor: float = 1.0
    costly: bool = False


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


class Acts(Enum):
    ON_TRANSFERS = auto()  # |q2| and |q3|
    ON_HYPERMOMENTA = auto()  # of the bra and of the ket; a Gaussian, so that it factorises in p and q
    ON_PAIR = auto()  # p and p′; the term must depend on q1 alone, which makes the pair a contact


@dataclass(frozen=True)
class Regulated:
    """A term with a regulator of its own."""

    term: Term | Formula
    regulator: Regulator
    acts: Acts

    @property
    def constant(self) -> str:
        return self.term.constant


AnyTerm = Term | Formula | Regulated


def bare(term: AnyTerm) -> Term | Formula:
    return term.term if isinstance(term, Regulated) else term


@dataclass(frozen=True)
class Force:
    """The Faddeev component V, which must be symmetric in nucleons 2 and 3."""

    terms: Iterable[AnyTerm]
    constants: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", tuple(self.terms))


# What the engines take: terms whose factor holds the constant and (2π)⁻⁶.
Component = tuple[AnyTerm, ...]
TwoVertex = tuple[Term, ...]


def scaled(term: AnyTerm, by: float) -> AnyTerm:
    inner = replace(bare(term), factor=bare(term).factor * by)
    return replace(term, term=inner) if isinstance(term, Regulated) else inner


def component(force: Force, constants: Mapping[str, float]) -> Component:
    """The force with these constants, and all others zero."""
    return tuple(
        scaled(term, constants[term.constant] / (2 * np.pi) ** 6)
        for term in force.terms
        if constants.get(term.constant, 0) * bare(term).factor != 0
    )


def two_vertex(terms: Iterable[AnyTerm]) -> TwoVertex:
    """The terms, if recoupling can take them all."""
    terms = tuple(terms)
    if others := dict.fromkeys(term.constant for term in terms if not isinstance(term, Term)):
        raise InputError(
            f"recoupling needs a product of two local vertices, and these terms have no such form: "
            f"{', '.join(others)}. Use method: direct"
        )
    return tuple(term for term in terms if isinstance(term, Term))


def by_regulator(terms: Component) -> dict[tuple[Acts, Regulator] | None, Component]:
    """The local terms under None, and the bare ones under each nonlocal regulator of their own."""
    groups: dict[tuple[Acts, Regulator] | None, Component] = {}
    for term in terms:
        if isinstance(term, Regulated) and term.acts is not Acts.ON_TRANSFERS:
            groups[term.acts, term.regulator] = (*groups.get((term.acts, term.regulator), ()), term.term)
        else:
            groups[None] = (*groups.get(None, ()), term)
    return groups
