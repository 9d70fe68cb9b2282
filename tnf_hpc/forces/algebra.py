"""What a kernel computes with: sums of words whose coefficients are arrays over many sets of transfers."""

from collections.abc import Callable, Iterable, Mapping
from enum import Enum
from itertools import product
from typing import Any

import numpy as np

from ..support.errors import InputError
from .words import CROSS, DOT, Word, joined, multiplied, names, vanishes

Coefficient = float | np.ndarray
ARGUMENTS = tuple(f"{name}{nucleon}" for name in ("q", "k", "sigma", "tau") for nucleon in (1, 2, 3))
_QUADRATIC = "it is quadratic in the mean momenta; only one factor of k1, k2 or k3 is allowed"


class Shape(Enum):
    SCALAR = "a scalar"
    VECTOR = "a vector"
    ISOVECTOR = "an isospin vector"


class Transfers:
    """|q1|, |q2| and |q3| in fm⁻¹, as arrays of one shape."""

    def __init__(self, sizes: Iterable[np.ndarray]) -> None:
        self.sizes = tuple(sizes)
        self._dots: dict[tuple[str, str], np.ndarray] = {}

    def dot(self, a: str, b: str) -> np.ndarray:
        if (a, b) not in self._dots:
            if a == b:
                value = self.sizes[int(a[1]) - 1] ** 2
            else:
                third = f"q{6 - int(a[1]) - int(b[1])}"
                value = (self.dot(third, third) - self.dot(a, a) - self.dot(b, b)) / 2
            self._dots[a, b] = self._dots[b, a] = value
        return self._dots[a, b]

    def vector(self, name: str) -> "Expression":
        """One of the ARGUMENTS."""
        if name.startswith("tau"):
            return Expression({Word(isospin=(name,)): 1.0}, Shape.ISOVECTOR, self)
        return Expression({Word(space=(name,)): 1.0}, Shape.VECTOR, self)

    def scalar(self, value: Any) -> "Expression":
        """An expression as it is, and numbers times the unit operator."""
        if isinstance(value, Expression):
            return value
        if np.asarray(value).dtype.kind not in "biufc":
            raise InputError(f"it holds a {type(value).__name__} where a number, an array or an operator belongs")
        if not np.iscomplexobj(value):
            return Expression({Word(): value}, Shape.SCALAR, self)
        parts = {Word(): np.real(value), Word(imaginary=True): np.imag(value)}
        return Expression({word: x for word, x in parts.items() if np.any(x)}, Shape.SCALAR, self)


def _times(a: Coefficient, b: Coefficient) -> Coefficient:
    """Most coefficients are a plain 1, which need not pass over an array."""
    if isinstance(a, float) and a == 1:
        return b
    return a if isinstance(b, float) and b == 1 else a * b


class Expression:
    """An operator in spin and isospin. Products keep their order."""

    __array_ufunc__ = None  # so that array * expression comes here

    def __init__(self, words: Mapping[Word, Coefficient], shape: Shape, transfers: Transfers) -> None:
        self.words, self.kind, self._transfers = words, shape, transfers

    def _sum(self, parts: Iterable[tuple[Word, Coefficient]], shape: Shape) -> "Expression":
        words: dict[Word, Coefficient] = {}
        for word, coefficient in parts:
            words[word] = words[word] + coefficient if word in words else coefficient
        return Expression(words, shape, self._transfers)

    def __add__(self, other: Any) -> "Expression":
        if isinstance(other, int) and other == 0:  # where `sum` starts
            return self
        other = self._transfers.scalar(other)
        if other.kind is not self.kind:
            raise InputError(f"it adds {other.kind.value} to {self.kind.value}")
        return self._sum([*self.words.items(), *other.words.items()], self.kind)

    __radd__ = __add__

    def __neg__(self) -> "Expression":
        return self * -1.0

    def __pos__(self) -> "Expression":
        return self

    def __sub__(self, other: Any) -> "Expression":
        return self + -other

    def __rsub__(self, other: Any) -> "Expression":
        return -self + other

    def _product(self, other: "Expression", operation: str | None, shape: Shape) -> "Expression":
        parts = []
        for (a, x), (b, y) in product(self.words.items(), other.words.items()):
            space, isospin, number = multiplied(a.space, b.space), multiplied(a.isospin, b.isospin), None
            if operation and self.kind is Shape.VECTOR:
                space, number = joined(operation, a.space, b.space)
            elif operation:
                isospin, _ = joined(operation, a.isospin, b.isospin)
            if vanishes(space):
                continue
            if sum(name[0] == "k" for name in names(space)) > 1:
                raise InputError(_QUADRATIC)
            coefficient = _times(x, _times(y, self._transfers.dot(*number)) if number else y)
            word = Word(space, isospin, a.imaginary != b.imaginary)
            parts.append((word, -coefficient if a.imaginary and b.imaginary else coefficient))
        return self._sum(parts, shape)

    def __mul__(self, other: Any) -> "Expression":
        other = self._transfers.scalar(other)
        if Shape.SCALAR not in (self.kind, other.kind):
            raise InputError("it multiplies two vectors with *; write a @ b or cross(a, b)")
        return self._product(other, None, other.kind if self.kind is Shape.SCALAR else self.kind)

    def __rmul__(self, other: Any) -> "Expression":
        return self * other

    def __truediv__(self, other: Any) -> "Expression":
        if isinstance(other, Expression):
            return other.__rtruediv__(self)
        return self * (1 / other)

    def __rtruediv__(self, _: Any) -> "Expression":
        raise InputError("it divides by an operator or a vector; only functions of the transfers may divide")

    def join(self, operation: str, other: Any) -> "Expression":
        if not isinstance(other, Expression) or other.kind is not self.kind or self.kind is Shape.SCALAR:
            kinds = self.kind.value, other.kind.value if isinstance(other, Expression) else "a number"
            raise InputError(
                f"it takes a dot or cross product of {kinds[0]} and {kinds[1]}. "
                "Note that * and @ are taken from left to right, so a product needs its brackets: (a @ b) * (c @ d)"
            )
        return self._product(other, operation, Shape.SCALAR if operation == DOT else self.kind)

    def __matmul__(self, other: Any) -> Any:
        """That of two transfers is a plain array."""
        result = self.join(DOT, other)
        return result.words[Word()] if list(result.words) == [Word()] else result

    def __pow__(self, power: Any) -> Any:
        if not isinstance(power, int) or power < 1 or (self.kind is not Shape.SCALAR and power % 2):
            raise InputError(f"it takes {self.kind.value} to the power {power}; for a length write abs(q)")
        if self.kind is not Shape.SCALAR:
            return (self @ self) ** (power // 2)
        return self if power == 1 else self * self ** (power - 1)

    def __abs__(self) -> np.ndarray:
        if isinstance(square := self @ self, Expression):
            raise InputError("it takes abs() of an operator; only transfers have a length")
        return np.sqrt(np.maximum(square, 0))

    def sum(self, axis: int = 0) -> "Expression":
        """Over an axis that the kernel gave its coefficients, as for the points of an integral."""
        return Expression({word: np.sum(x, axis) for word, x in self.words.items()}, self.kind, self._transfers)

    def __array_function__(self, function: Callable, _: Any, arguments: tuple, options: dict) -> Any:
        known: dict[Callable, Callable] = {np.dot: dot, np.cross: cross, np.linalg.norm: abs, np.sum: Expression.sum}
        return known[function](*arguments, **options) if function in known else NotImplemented


def dot(a: Expression, b: Expression) -> Any:
    """a·b, the same as a @ b."""
    return a @ b


def cross(a: Expression, b: Expression) -> Expression:
    """a×b"""
    return a.join(CROSS, b)
