"""One block of scattering at many (cD, cE), from a few exact solutions.

The equation is linear in the weights w = (1, cD, cE), and so is its residual for any sum of known solutions. Each
point takes the sum with the least residual, and the point where that is largest is solved next.
"""

from collections.abc import Sequence

import numpy as np

from ...basis.channels import BlockBasis
from ...support.errors import TnfError
from ..force import Product
from ..scattering.equation import Equation, ForceTerm
from ..scattering.solver import solve_equation
from ..scattering.subspace import Subspace
from .terms import Terms

_RESIDUAL = 1e-4  # fm
_MOST_SOLUTIONS = 16


def _weighted(products: Sequence[Product], weights: np.ndarray) -> Product:
    return lambda columns: np.tensordot(weights, [product(columns) for product in products], 1)


class ReducedBlock:
    def __init__(self, equation: Equation, bases: Sequence[BlockBasis], terms: Terms, tolerance: float) -> None:
        self._equation, self._force, self._tolerance = equation, terms.force, tolerance
        self._subspaces = [[Subspace(terms.force.product(basis, x)) for x in terms.constants] for basis in bases]
        self._solutions: list[np.ndarray] = []
        # Rows with axes ((open channel, weight), point), first of the source and then of K S - S for each solution.
        self._rows: list[np.ndarray] = []
        self._overlaps = np.empty((0, 0), complex)
        self._add_rows(np.zeros(equation.shape, complex), incoming=True)

    def _term(self, weights: np.ndarray, exact: bool = True) -> ForceTerm:
        products = [[x.extended if exact else x.projected for x in own] for own in self._subspaces]
        return self._equation.force_term(self._force, [_weighted(own, weights) for own in products])

    def _add_rows(self, S: np.ndarray, incoming: bool) -> None:
        equation = self._equation
        image, *arguments = equation.two_body_image(S, incoming)
        parts = np.array([self._term(weights)(*arguments) for weights in np.eye(3)])
        parts[0] += image - S
        rows = np.moveaxis(parts, 4, 0)[: equation.open_channels] * equation.meshes.scale
        self._rows.append(rows := rows.reshape(3 * len(rows), -1))
        new = np.hstack([rows.conj() @ other.T for other in self._rows])
        self._overlaps = np.vstack([np.hstack([self._overlaps, new[:, : -len(rows)].conj().T]), new])

    def _best_sums(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients with axes (point, solution's column, open channel), and each point's residual."""
        values, axes = np.linalg.eigh(self._overlaps)
        short = (axes.conj() * np.sqrt(np.maximum(values, 0))).T  # vectors with the overlaps of the rows
        count, sums, residuals = self._equation.open_channels, [], []
        for weights in points:
            source, images = np.split(short.reshape(len(short), -1, 3) @ weights, [count], axis=1)
            sums.append(np.linalg.lstsq(images, -source, rcond=1e-7)[0])
            residuals.append(np.linalg.norm(source + images @ sums[-1], axis=0).max())
        return np.array(sums), np.array(residuals)

    def _solve(self, weights: np.ndarray, coefficients: np.ndarray | None) -> None:
        equation, count = self._equation, self._equation.open_channels
        S = np.zeros(equation.shape, complex)
        if coefficients is not None:
            S[..., :count] = np.concatenate([x[..., :count] for x in self._solutions], axis=3) @ coefficients
        terms = self._term(weights), self._term(weights, exact=False)
        self._solutions.append(solve_equation(equation, S, self._tolerance, *terms))
        self._add_rows(self._solutions[-1], incoming=False)

    def elastic(self, cD: np.ndarray, cE: np.ndarray) -> np.ndarray:
        """U in fm, with the points on its first axis."""
        points = np.column_stack([np.ones(len(cD)), cD, cE])
        solved = [len(points) // 2]
        self._solve(points[solved[0]], None)
        while len(solved) < _MOST_SOLUTIONS:
            sums, residuals = self._best_sums(points)
            # A sum cannot be much better than the solutions themselves.
            if residuals.max() <= max(_RESIDUAL, 2 * residuals[solved].max()):
                return np.hstack([self._equation.elastic(S) for S in self._solutions]) @ sums
            solved.append(worst := int(residuals.argmax()))
            self._solve(points[worst], sums[worst])
        raise TnfError(f"scattering varies too fast from cD = {cD[0]:g} to {cD[-1]:g}; take a narrower range")
