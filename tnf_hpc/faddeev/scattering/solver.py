"""Solves one block twice. The coarser solution starts the finer one, and their difference is the error."""

from collections.abc import Sequence

import numpy as np

from ...basis.channels import BlockBasis
from ...nn.potential import Potential
from ...support.errors import TnfError
from ..force import ThreeBodyForce
from .amplitudes import BlockAmplitudes, Shell, breakup_flux
from .equation import Equation, ForceTerm, Meshes, Resolution
from .gmres import solve_linear
from .subspace import Subspace

# Residuals, in fm.
COARSE, FINE = 1e-4, 2e-5
# A correction with the likeness leaves a small part of the residual that it started from.
_LAST_CORRECTION, _MOST_CORRECTIONS = 3e-4, 25


def solve_equation(
    equation: Equation, S: np.ndarray, tolerance: float, force: ForceTerm | None, likeness: ForceTerm | None
) -> np.ndarray:
    """From the guess S. Only residuals take the force itself, and the steps of GMRES a cheap likeness."""
    scale, count = equation.meshes.scale.astype(np.float32), equation.open_channels

    def rows(S: np.ndarray) -> np.ndarray:
        result = np.moveaxis(S, 3, 0)[:count].astype(np.complex64, order="C")
        result *= scale
        return result.reshape(count, -1)

    def columns(x: np.ndarray) -> np.ndarray:
        S = np.zeros(equation.shape, complex)
        np.moveaxis(S, 3, 0)[:count] = x.reshape(count, *equation.shape[:3]) * (1 / scale)
        return S

    for _ in range(_MOST_CORRECTIONS):
        residual = rows(equation.image(S, force, incoming=True) - S)
        S = S + columns(solve_linear(lambda x: rows(equation.image(columns(x), likeness, False)), residual, tolerance))
        if not force or np.linalg.norm(residual, axis=1).max() < _LAST_CORRECTION:
            return S
    raise TnfError("the scattering equation did not converge; check the three-nucleon force and its constants")


class EnergySolver:
    def __init__(self, potential: Potential, energy_mev: float, resolution: Resolution) -> None:
        self._meshes = [Meshes(potential, energy_mev, x) for x in (resolution.coarser(), resolution)]
        self.shell = Shell.of(energy_mev, potential.kinetic, self._meshes[1].q.q0, self._meshes[1].binding)

    def solve(self, bases: Sequence[BlockBasis], force: ThreeBodyForce | None) -> list[BlockAmplitudes]:
        """Without the three-nucleon force, and then with it if there is one."""
        coarse, fine = (Equation(meshes, bases) for meshes in self._meshes)

        def amplitudes(first: np.ndarray, second: np.ndarray) -> BlockAmplitudes:
            U, breakup = fine.elastic(second), fine.breakup(second, self.shell.q)
            flux, error = breakup_flux(self.shell, tuple(bases), breakup), abs(U - coarse.elastic(first)).max()
            return BlockAmplitudes(tuple(bases), U, breakup, flux, float(error))

        first = solve_equation(coarse, np.zeros(coarse.shape, complex), COARSE, None, None)
        second = solve_equation(fine, fine.meshes.interpolated(first, coarse.meshes), FINE, None, None)
        results = [amplitudes(first, second)]
        if force:
            rough = [Subspace(force.product(basis, rough=True)) for basis in bases]
            exact = rough if force.stored else [Subspace(force.product(basis)) for basis in bases]

            def solved(equation: Equation, guess: np.ndarray, tolerance: float, own: list[Subspace]) -> np.ndarray:
                full, cheap = [x.extended for x in own], [x.projected for x in rough]
                terms = (equation.force_term(force, x) for x in (full, cheap))
                return solve_equation(equation, guess, tolerance, *terms)

            moved = solved(coarse, first, COARSE, rough)
            guess = second + fine.meshes.interpolated(moved - first, coarse.meshes)
            results.append(amplitudes(moved, solved(fine, guess, FINE, exact)))
        return results
