"""The cE that gives the triton its energy, for each cD.

At that energy the Faddeev equation is x = K x with K = (E - H₀ - v)⁻¹ [v P + V(1+P)], and the triton belongs to the
largest eigenvalue of K. K is linear in cD and cE, so one basis serves the whole curve. It grows by the residual
wherever that is too large, and the force is applied only to the few directions in it that solutions take.
"""

import math

import numpy as np
from scipy.linalg import eig

from ...support import stopping
from ...support.errors import TnfError
from ..triton import Equation
from .terms import Terms
from .triton_settings import first_guess

LARGEST_CE = 10.0
_RESIDUAL, _UNKNOWN = 5e-6, 1e-4  # of a normalised state: K x - x, and the part whose force is not known
_FAR = 100  # an eigenvalue far from 1 only shows that there is no root, and may be rougher
_MOST_VECTORS, _NEWTON_STEPS = 240, 30


def _orthonormal(remainder: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """A second projection: without it, each small remainder would magnify the rounding of those before."""
    remainder = remainder - (rows @ remainder) @ rows
    return remainder / np.linalg.norm(remainder)


class TritonCurve:
    def __init__(self, equation: Equation, terms: Terms, energy: float) -> None:
        self._equation, self._resolvent = equation, 1 / (energy - equation.pair.energies)
        self._terms = [equation.three_body(constants) for constants in terms.constants]
        # Untouched rows take no memory. `_two_body` and `_three_body` are the parts of K on the basis and directions.
        self._basis, self._two_body = np.empty((2, _MOST_VECTORS, self._resolvent.size))
        self._three_body = np.empty((_MOST_VECTORS // 4, len(self._terms), self._resolvent.size))
        # The directions, and those two parts, in the coordinates of the basis.
        self._directions = np.zeros((len(self._three_body), _MOST_VECTORS))
        self._small_two_body = np.zeros((_MOST_VECTORS, _MOST_VECTORS))
        self._small_three_body = np.zeros((len(self._three_body), len(self._terms), _MOST_VECTORS))
        self._vectors = self._known = 0
        self._side = 0.0
        self._add_vector(first_guess(equation))

    def _state(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x = self._equation.pair.from_eigenbasis(vector.reshape(self._resolvent.shape))
        return x, self._equation.permuted(x)

    def _propagated(self, image: np.ndarray) -> np.ndarray:
        return (self._resolvent * self._equation.pair.to_eigenbasis(image)).ravel()

    def _add_vector(self, vector: np.ndarray) -> None:
        n, known = self._vectors, self._known
        self._basis[n] = vector = _orthonormal(vector, self._basis[:n])
        self._two_body[n] = self._propagated(self._equation.pair.potential(self._state(vector)[1]))
        self._small_two_body[: n + 1, n] = self._basis[: n + 1] @ self._two_body[n]
        self._small_two_body[n, :n] = self._two_body[:n] @ vector
        self._small_three_body[:known, :, n] = self._three_body[:known] @ vector
        self._vectors += 1

    def _add_direction(self, direction: np.ndarray) -> None:
        n, known = self._vectors, self._known
        self._directions[known, :n] = direction = _orthonormal(direction, self._directions[:known, :n])
        state = self._state(direction @ self._basis[:n])
        self._three_body[known] = [self._propagated(term(*state)) for term in self._terms]
        self._small_three_body[known, :, :n] = self._three_body[known] @ self._basis[:n].T
        self._known += 1

    def _largest(self, weights: np.ndarray) -> tuple[complex, float, np.ndarray]:
        """The eigenvalue in the basis, its derivative by cE, and its vector."""
        n, known = self._vectors, self._known
        terms = np.tensordot(self._small_three_body[:known, :, :n], self._directions[:known, :n], (0, 0))
        values, left, right = eig(self._small_two_body[:n, :n] + np.tensordot(weights, terms, 1), left=True)
        best = values.real.argmax()
        y, dual = right[:, best].real, left[:, best].real
        return values[best], dual @ terms[2] @ y / (dual @ y), y / np.linalg.norm(y)

    def _grown(self, weights: np.ndarray, y: np.ndarray, slack: float) -> bool:
        """Mends the larger fault of this eigenvector, unless it has none."""
        n, known = self._vectors, self._known
        along = self._directions[:known, :n] @ y
        unknown = y - along @ self._directions[:known, :n]
        image = y @ self._two_body[:n] + np.tensordot(np.outer(along, weights), self._three_body[:known], 2)
        # Not image - value × state: while few directions are known, the eigenvalue may be complex.
        residual = image - (self._basis[:n] @ image) @ self._basis[:n]
        if np.linalg.norm(residual) > _RESIDUAL * max(slack, np.linalg.norm(unknown) / _UNKNOWN):
            self._add_vector(residual)
        elif np.linalg.norm(unknown) > slack * _UNKNOWN:
            self._add_direction(unknown)
        else:
            return False
        return True

    def _nearest(self, cD: float, side: float) -> tuple[float, complex, float, np.ndarray]:
        """The cE whose eigenvalue in the basis comes nearest to 1, and what `_largest` gives there.

        The eigenvalue is convex in cE, so it has at most one root on each `side` of its minimum, and Newton's method
        passes the minimum only if there is none. Side 0 is that on which cE = 0 lies.
        """
        cE, (value, slope, y) = 0.0, self._largest(np.array([1, cD, 0]))
        side = side or math.copysign(1, slope)
        while slope * side <= 0 and abs(cE) < LARGEST_CE:
            value, slope, y = self._largest(np.array([1, cD, cE := cE + side]))
        for _ in range(_NEWTON_STEPS):
            if slope * side <= 0 or abs(value.real - 1) < 1e-9:
                break
            if (goal := np.clip(cE + np.clip((1 - value.real) / slope, -1, 1), -LARGEST_CE, LARGEST_CE)) == cE:
                break
            cE, (value, slope, y) = float(goal), self._largest(np.array([1, cD, goal]))
        return cE, value, slope, y

    def _root(self, cD: float, side: float) -> float:
        """NaN if there is none up to `LARGEST_CE` in size."""
        while self._vectors < len(self._basis) and self._known < len(self._three_body):
            stopping.check()
            cE, value, slope, y = self._nearest(cD, side)
            if self._grown(np.array([1, cD, cE]), y, 1 + _FAR * abs(value - 1)):
                continue
            if abs(value - 1) > _RESIDUAL:
                return np.nan
            self._side = self._side or np.sign(slope)
            return cE
        raise TnfError(f"the triton did not converge at cD = {cD:g}; check the forces, or take a narrower range of cD")

    def __call__(self, cDs: np.ndarray) -> np.ndarray:
        """The middle goes first and chooses the side. Then the ends, so that the others lie between known solutions."""
        order, cEs = np.argsort(cDs), np.empty(len(cDs))
        for index in dict.fromkeys([order[len(order) // 2], order[0], order[-1], *order]):
            cEs[index] = self._root(cDs[index], self._side)
        return cEs

    def other_side(self, cDs: np.ndarray) -> np.ndarray:
        """A second cE for each of these cD, which have a first. By convexity none has one unless an end does."""
        if not len(cDs) or all(np.isnan(self._root(cD, -self._side)) for cD in (cDs.min(), cDs.max())):
            return np.full(len(cDs), np.nan)
        return np.array([self._root(cD, -self._side) for cD in cDs])
