"""Any local term as words with coefficients, and any force as a matrix at given momenta."""

import inspect
from collections.abc import Callable, Iterable
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from ..support.errors import InputError
from .algebra import ARGUMENTS, Expression, Shape, Transfers, cross
from .table import Coefficients, Table, triangles
from .terms import Acts, AnyTerm, Component, Formula, Isospin, Radial, Structure, Term, bare, by_regulator
from .words import Word, at_vectors, names

Order = tuple[int, int, int]
Radials = Callable[[Radial, int], np.ndarray]  # a function at |q| of that label

# The transfers in fm⁻¹ that the table of a costly kernel serves, and its points. Most jobs need only the first.
_TABLES = ((26.0, 22), (100.0, 24), (1600.0, 30))


def cyclic(middle: int) -> Order:
    return middle, middle % 3 + 1, (middle + 1) % 3 + 1


def _vertex(structure: Structure, Q: Expression, spin: Expression, middle: Expression) -> Any:
    match structure:
        case Structure.ONE:
            return 1.0
        case Structure.SIGMA_Q:
            return spin @ Q
        case Structure.SIGMA1_SIGMA_CROSS_Q:
            return middle @ cross(spin, Q)
        case Structure.SIGMA:
            return spin
        case Structure.Q_SIGMA_Q:
            return Q * (spin @ Q)
        case Structure.SIGMA1_CROSS_SIGMA:
            return cross(middle, spin)
        case Structure.SIGMA1_CROSS_Q_SIGMA_Q:
            return cross(middle, Q) * (spin @ Q)


def _of_term(term: Term, transfers: Transfers, radials: Radials) -> Expression:
    vector = transfers.vector
    first, second = (
        _vertex(vertex.structure, vector(f"q{outer}"), vector(f"sigma{outer}"), vector("sigma1"))
        for vertex, outer in ((term.pair31, 3), (term.pair12, 2))
    )
    value = transfers.scalar(first @ second if term.pair31.structure.components == 3 else first * second)
    if term.isospin is Isospin.TAU_DOT:
        value = value * (vector("tau2") @ vector("tau3"))
    elif term.isospin is Isospin.TAU_CROSS:
        value = value * (vector("tau1") @ cross(vector("tau2"), vector("tau3")))
    return value * (term.factor * radials(term.pair31.radial, 3) * radials(term.pair12.radial, 2))


@cache
def _arguments(kernel: Callable[..., Any]) -> tuple[str, ...]:
    parameters = inspect.signature(kernel).parameters.values()
    for x in parameters:
        if x.name not in ARGUMENTS and x.default is x.empty and x.kind is not x.VAR_KEYWORD:
            raise InputError(f"its kernel takes '{x.name}'; the arguments are {', '.join(ARGUMENTS)}")
    if any(x.kind is x.VAR_KEYWORD for x in parameters):
        return ARGUMENTS
    return tuple(x.name for x in parameters if x.name in ARGUMENTS)


def called(kernel: Callable[..., Any], transfers: Transfers) -> Coefficients:
    if isinstance(kernel, Table):
        return kernel(transfers)
    value = transfers.scalar(kernel(**{name: transfers.vector(name) for name in _arguments(kernel)}))
    if value.kind is not Shape.SCALAR:
        raise InputError(f"it is {value.kind.value}, not a scalar")
    return dict(value.words)


@lru_cache(maxsize=16)
def _table(kernel: Callable[..., Any], end: float, n: int) -> Table:
    return Table.of(partial(called, kernel), n, end, True)


def _of_formula(formula: Formula, transfers: Transfers) -> Coefficients:
    if not formula.costly:
        return called(formula.kernel, transfers)
    # No half perimeter less a side exceeds the middle transfer.
    a, b, c = transfers.sizes
    needed = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c)).max()
    return _table(formula.kernel, *next((x for x in _TABLES if x[0] >= needed), _TABLES[-1]))(transfers)


def coefficients(terms: Component, transfers: Transfers, radials: Radials | None = None) -> Coefficients:
    """Of the sum of local terms, in the one order (1,2,3). Only a formula has the order (1,3,2) too."""
    radials = radials or cache(lambda function, label: function(transfers.sizes[label - 1]))
    total: Coefficients = {}
    for each in terms:
        if isinstance(term := bare(each), Term):
            words = _of_term(term, transfers, radials).words
        else:
            factor: Any = term.factor
            if not isinstance(each, Formula | Term):
                factor = factor * radials(each.regulator, 2) * radials(each.regulator, 3)
            words = {word: factor * x for word, x in _of_formula(term, transfers).items()}
        for word, x in words.items():
            total[word] = total[word] + x if word in total else x
    return total


@lru_cache(maxsize=64)
def words_of(terms: Component) -> tuple[Word, ...]:
    return tuple(coefficients(terms, Transfers(triangles(4, 10.0))))


def uses_mean_momenta(terms: Iterable[AnyTerm]) -> bool:
    """Asks no table of a costly kernel, which `tnf plan` need not wait for."""
    kernels = (term.kernel for term in map(bare, terms) if isinstance(term, Formula))
    words = (word for kernel in kernels for word in called(kernel, Transfers(triangles(2, 2.0))))
    return any(name[0] == "k" for word in words for name in names(word.space))


def by_orders(terms: Component, middles: tuple[int, ...]) -> list[tuple[Component, Order]]:
    """The sum of these cyclic components, as terms in single orders."""

    def is_formula(term: AnyTerm) -> bool:
        return isinstance(bare(term), Formula)

    symmetric, formulas = tuple(x for x in terms if not is_formula(x)), tuple(filter(is_formula, terms))
    orders = [cyclic(middle) for middle in middles]
    parts = [(symmetric, x) for x in orders] + [(formulas, x) for x in orders + [(a, c, b) for a, b, c in orders]]
    return [part for part in parts if part[0]]


def evaluate(
    terms: Component,
    q2: np.ndarray,
    q3: np.ndarray,
    k2: np.ndarray | None = None,
    k3: np.ndarray | None = None,
    middle: int = 1,
) -> np.ndarray:
    """The 64×64 matrix in spin ⊗ isospin of one cyclic component, at Cartesian transfers and mean momenta."""
    k2, k3 = (np.zeros(3) if k is None else k for k in (k2, k3))
    q, k = np.array([-q2 - q3, q2, q3]), np.array([-k2 - k3, k2, k3])
    total = np.zeros((64, 64), complex)
    for key, own in by_regulator(terms).items():
        damping = 1.0
        for momenta in (k + q / 2, k - q / 2) if key else ():
            assert key
            spectator, second, third = momenta[np.array(cyclic(middle)) - 1]
            square = ((second - third) ** 2).sum() / 4 + 0.75 * (spectator**2).sum() * (key[0] is not Acts.ON_PAIR)
            damping *= float(key[1](np.sqrt(square)))
        for part, order in by_orders(own, (middle,)):
            matrices, sizes = at_vectors(q2, q3, k2, k3, order), np.linalg.norm(q, axis=1)[np.array(order) - 1, None]
            for word, x in coefficients(part, Transfers(sizes)).items():
                space, isospin = (sum(matrices(factors).values(), np.zeros((1, 8, 8)))[0] for factors in word[:2])
                total += damping * word.phase * np.ravel(x)[0] * np.kron(space, isospin)
    return total
