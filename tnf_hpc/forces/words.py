"""Products of spin, isospin and momentum vectors as hashable trees, and their matrices."""

from collections.abc import Callable, Mapping
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ..basis.spin import cross, sigma

DOT, CROSS = ".", "x"

# A tree is a vector's name, or (DOT or CROSS, factors, factors). Factors multiply in order; at most one is a vector.
Tree = str | tuple[str, "Factors", "Factors"]
Factors = tuple[Tree, ...]
# From the sorted names of a monomial's variables to matrices with axes (component, 8, 8).
Polynomial = dict[tuple[str, ...], np.ndarray]


class Word(NamedTuple):
    space: Factors = ()
    isospin: Factors = ()
    imaginary: bool = False  # holds the i, so that coefficients stay real

    @property
    def phase(self) -> complex:
        return 1j if self.imaginary else 1


def is_vector(tree: Tree) -> bool:
    return isinstance(tree, str) or tree[0] == CROSS


@cache
def names(factors: Factors) -> tuple[str, ...]:
    """Of all vectors in the product."""
    return tuple(name for x in factors for name in ((x,) if isinstance(x, str) else names(x[1] + x[2])))


def _is_momentum(tree: Tree) -> bool:
    return isinstance(tree, str) and tree[0] in "qk"


@cache
def multiplied(a: Factors, b: Factors) -> Factors:
    """Commuting factors are sorted, so that equal products are equal words."""
    spins = [name for factor in a + b for name in set(names((factor,))) if not _is_momentum(name)]
    return tuple(sorted(a + b, key=repr)) if len(spins) == len(set(spins)) else a + b


@cache
def joined(operation: str, a: Factors, b: Factors) -> tuple[Factors, tuple[str, str] | None]:
    """The dot or cross product of two vectors. The dot product of two transfers is a number, and comes apart."""
    i, j = (next(index for index, tree in enumerate(x) if is_vector(tree)) for x in (a, b))
    first, second = a[i], b[j]
    rest = (*a[:i], *a[i + 1 :]), (*b[:j], *b[j + 1 :])
    if operation == DOT and isinstance(first, str) and isinstance(second, str) and first[0] == second[0] == "q":
        return multiplied(*rest), (first, second)
    if _is_momentum(first):
        tree = (DOT, (second,), (first,)) if operation == DOT else (CROSS, (first,), (second,))
        return multiplied(rest[0], (*b[:j], tree, *b[j + 1 :])), None
    if _is_momentum(second):
        return multiplied((*a[:i], (operation, (first,), (second,)), *a[i + 1 :]), rest[1]), None
    return ((operation, a, b),), None


def _combined(a: Polynomial, b: Polynomial, times: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Polynomial:
    result: Polynomial = {}
    for (first, x), (second, y) in product(a.items(), b.items()):
        monomial = tuple(sorted(first + second))
        result[monomial] = result.get(monomial, 0) + times(x, y)
    return {monomial: matrix for monomial, matrix in result.items() if matrix.any()}


class Matrices:
    """The 8×8 matrices of factors, with the labels 1, 2, 3 standing for the nucleons in `order`.

    `momenta` gives q1 … k3 of the actual nucleons, each as Cartesian vectors that multiply monomials.
    """

    def __init__(self, momenta: Mapping[str, Mapping[tuple[str, ...], np.ndarray]], order: tuple[int, ...]) -> None:
        self._momenta, self._order = momenta, order
        self._known: dict[Factors, Polynomial] = {(): {(): np.eye(8)[None]}}

    def __call__(self, factors: Factors) -> Polynomial:
        if factors not in self._known:
            self._known[factors] = self._computed(factors)
        return self._known[factors]

    def _computed(self, factors: Factors) -> Polynomial:
        if len(factors) > 1:
            return _combined(self(factors[:-1]), self(factors[-1:]), np.matmul)
        (tree,) = factors
        if not isinstance(tree, str):
            times = cross if tree[0] == CROSS else lambda x, y: (x @ y).sum(axis=0, keepdims=True)
            return _combined(self(tree[1]), self(tree[2]), times)
        nucleon = self._order[int(tree[-1]) - 1]
        if not _is_momentum(tree):
            return {(): sigma(nucleon)}
        return {key: np.multiply.outer(x, np.eye(8)) for key, x in self._momenta[f"{tree[0]}{nucleon}"].items()}


def at_vectors(q2: np.ndarray, q3: np.ndarray, k2: np.ndarray, k3: np.ndarray, order: tuple[int, ...]) -> Matrices:
    vectors = {"q1": -q2 - q3, "q2": q2, "q3": q3, "k1": -k2 - k3, "k2": k2, "k3": k3}
    return Matrices({name: {(): vector} for name, vector in vectors.items()}, order)


@cache
def vanishes(factors: Factors) -> bool:
    """As (q2×σ2)·q2 does."""
    q2, q3, k2, k3 = np.random.default_rng(0).normal(size=(4, 3))
    return all(abs(x).max() < 1e-12 for x in at_vectors(q2, q3, k2, k3, (1, 2, 3))(factors).values())
