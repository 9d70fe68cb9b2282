"""What the engines assume of a force, checked at random momenta before a user's force is run."""

from collections.abc import Hashable

import numpy as np

from ..basis.spin import sigma
from ..support.errors import InputError, raised_at
from .algebra import Transfers
from .evaluation import called, evaluate
from .radial import Tabulated
from .table import Coefficients, triangles
from .terms import AnyTerm, Component, Force, Formula, Term, bare, component


def _check_term(term: Term) -> None:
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


def checked_call(formula: Formula, transfers: Transfers) -> Coefficients:
    """The kernel's words. Whatever goes wrong in it is told with the term's name."""
    try:
        with np.errstate(all="ignore"):
            words = called(formula.kernel, transfers)
        for x in words.values():
            if np.shape(x) not in ((), transfers.sizes[0].shape):
                raise InputError("it holds an array whose shape is not that of the transfers")
            if (bad := np.broadcast_to(~np.isfinite(x), transfers.sizes[0].shape)).any():
                where = ", ".join(f"{size[bad].flat[0]:.3g}" for size in transfers.sizes)
                raise InputError(f"it gives NaN or infinity at |q1|, |q2|, |q3| = {where} fm^-1")
    except InputError as error:
        raise InputError(f"term '{formula.constant}': {error}") from error
    except Exception as error:
        hint = "; NumPy functions take abs(q2), q2 @ q3 and the like, but no vector, spin or mean momentum"
        file = getattr(getattr(formula.kernel, "__code__", None), "co_filename", None)
        message = raised_at(error, file) + hint * ("Expression" in str(error))
        raise InputError(f"term '{formula.constant}': {message}") from error
    return words


def _check_formula(formula: Formula) -> None:
    if not (callable(formula.kernel) and isinstance(formula.kernel, Hashable)):
        raise InputError(f"term '{formula.constant}': its kernel must be a function")
    checked_call(formula, Transfers(triangles(4 if formula.costly else 8, 10.0)))


def _check_kind(each: AnyTerm, force: Force) -> None:
    if not isinstance(term := bare(each), Term | Formula):
        raise InputError(f"the force holds a {type(term).__name__} among its terms")
    if term.constant not in force.constants:
        raise InputError(f"a term uses the constant '{term.constant}', which the force's constants do not list")
    if np.iscomplexobj(term.factor) or not np.isfinite(term.factor):
        raise InputError(f"the factor of term '{term.constant}' must be a finite real number")
    _check_term(term) if isinstance(term, Term) else _check_formula(term)


def _broken_symmetries(terms: Component, momenta: np.ndarray) -> list[str] | None:
    """None if the terms vanish at these momenta."""
    q2, q3, k2, k3 = momenta
    swap = (np.eye(8) + (sigma(2) @ sigma(3)).sum(axis=0)) / 2
    exchange, flip = np.kron(swap, swap), np.kron(sigma(1)[1] @ sigma(2)[1] @ sigma(3)[1], np.eye(8))
    V, inverted = evaluate(terms, *momenta), evaluate(terms, *-momenta)
    if abs(V).max() <= 1e-12 * max((abs(evaluate((term,), *momenta)).max() for term in terms), default=0):
        return None
    images = {
        "do not conserve parity": inverted,
        "are not symmetric in nucleons 2 and 3; add each term's mirrored()": (
            exchange @ evaluate(terms, q3, q2, k3, k2) @ exchange
        ),
        "are not Hermitian": evaluate(terms, -q2, -q3, k2, k3).conj().T,
        "are not invariant under time reversal": flip @ inverted.conj() @ flip,
    }
    # A table is no more symmetric than it is accurate.
    bound = 1e-5 if any(getattr(bare(term), "costly", False) for term in terms) else 1e-10
    return [problem for problem, image in images.items() if abs(image - V).max() > bound * abs(V).max()]


def check_force(force: Force) -> None:
    if not force.terms:
        raise InputError("the force has no terms")
    for name, value in force.constants.items():
        if not (isinstance(name, str) and name.isidentifier() and name != "matrix" and np.isfinite(value)):
            raise InputError(f"constants need a plain name and a finite value, unlike {name!r}: {value!r}")
    for term in force.terms:
        _check_kind(term, force)
    momenta = np.random.default_rng(0).normal(size=(2, 4, 3)) * np.array([0.5, 1.5])[:, None, None]
    for name in force.constants:
        found = [_broken_symmetries(component(force, {name: 1.0}), x) for x in momenta]
        if all(problems is None for problems in found):
            raise InputError(f"the constant '{name}' has no terms, or they add up to zero")
        if problem := next((x for problems in found for x in problems or []), None):
            raise InputError(f"the terms of '{name}' {problem}")
