"""What the engines assume of a force, checked at random transfers before a user's force is run."""

from collections.abc import Hashable

import numpy as np

from ..basis.spin import sigma
from ..support.errors import InputError
from .radial import Tabulated
from .terms import Component, Force, Term, component


def evaluate(terms: Component, q2: np.ndarray, q3: np.ndarray) -> np.ndarray:
    """The 64×64 matrix in spin ⊗ isospin at two Cartesian transfers."""
    total = np.zeros((64, 64), complex)
    for term in terms:
        first, second = (
            vertex.radial(np.array([np.linalg.norm(Q)]))[0] * vertex.structure.matrix(Q, outer)
            for vertex, Q, outer in ((term.pair31, q3, 3), (term.pair12, q2, 2))
        )
        total += term.factor * np.kron((first @ second).sum(axis=0), term.isospin.matrix())
    return total


def _check_term(term: Term, force: Force) -> None:
    if not isinstance(term, Term):
        raise InputError(f"the force holds a {type(term).__name__} among its terms")
    if term.constant not in force.constants:
        raise InputError(f"a term uses the constant '{term.constant}', which the force's constants do not list")
    if term.pair31.structure.components != term.pair12.structure.components:
        raise InputError(f"term '{term.constant}' joins a scalar vertex to a vector one, which gives no scalar")
    Q = np.maximum(Tabulated.points(), 1e-8)
    for vertex in (term.pair31, term.pair12):
        if not isinstance(vertex.radial, Hashable):
            raise InputError(f"a radial function of term '{term.constant}' is not hashable; wrap it in a function")
        values = vertex.radial(Q)
        if np.shape(values) != Q.shape or np.iscomplexobj(values) or not np.isfinite(values).all():
            raise InputError(
                f"a radial function of term '{term.constant}' must map an array to finite real values of its shape"
            )


def check_force(force: Force) -> None:
    if not force.terms:
        raise InputError("the force has no terms")
    for name, value in force.constants.items():
        if not (isinstance(name, str) and name.isidentifier() and name != "matrix" and np.isfinite(value)):
            raise InputError(f"constants need a plain name and a finite value, unlike {name!r}: {value!r}")
    for term in force.terms:
        _check_term(term, force)
    q2, q3 = np.random.default_rng(0).normal(size=(2, 3)) * 0.7
    swap = (np.eye(8) + (sigma(2) @ sigma(3)).sum(axis=0)) / 2
    exchange, flip = np.kron(swap, swap), np.kron(sigma(1)[1] @ sigma(2)[1] @ sigma(3)[1], np.eye(8))
    for name in force.constants:
        terms = component(force, {name: 1.0})
        V, reversed_ = evaluate(terms, q2, q3), evaluate(terms, -q2, -q3)
        if not V.any():
            raise InputError(f"the constant '{name}' has no terms, or they add up to zero")
        for problem, image in (
            ("do not conserve parity", reversed_),
            (
                "are not symmetric in nucleons 2 and 3; add each term's mirrored()",
                exchange @ evaluate(terms, q3, q2) @ exchange,
            ),
            ("are not Hermitian", reversed_.conj().T),
            ("are not invariant under time reversal", flip @ V.conj() @ flip),
        ):
            if abs(image - V).max() > 1e-10 * abs(V).max():
                raise InputError(f"the terms of '{name}' {problem}")
