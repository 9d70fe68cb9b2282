"""The second datum, and what scattering gives for it along the triton's curve."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..scattering.amplitudes import Amplitudes, BlockAmplitudes
from ..scattering.elastic import cross_section, scattering_length, spin_amplitude
from ..scattering.equation import Equation, Meshes
from ..scattering.problem import Problem
from ..scattering.solver import COARSE, FINE, solve_equation
from .reduced import ReducedBlock
from .terms import Terms


@dataclass(frozen=True, eq=False)
class Datum:
    """Elastic cross sections in mb/sr, or at zero energy the doublet scattering length in fm, which has no angle."""

    energy_mev: float
    theta_cm_deg: np.ndarray
    value: np.ndarray
    error: np.ndarray

    def predicted(self, amplitudes: Amplitudes) -> np.ndarray:
        if not self.energy_mev:
            return np.array([scattering_length(amplitudes.blocks[0])])
        return cross_section(spin_amplitude(amplitudes, np.radians(self.theta_cm_deg)))


def elastic_amplitudes(
    problem: Problem, terms: Terms, cD: np.ndarray, cE: np.ndarray, coarse: bool, report: Callable[[str], None]
) -> list[Amplitudes]:
    """For each (cD, cE), at the problem's one energy. They hold neither breakup nor an error."""
    (energy,), tolerance, empty = problem.energies, COARSE if coarse else FINE, np.empty(0)
    meshes = lru_cache(1)(lambda mesh: Meshes(problem.potential, energy, mesh.coarser() if coarse else mesh))
    units, blocks = [unit for unit in problem.units() if energy or unit.bases[0].two_J == 1], []
    for number, unit in enumerate(units, 1):
        report(f"scattering, block {number} of {len(units)}")
        equation = Equation(meshes(unit.mesh), unit.bases)
        if unit.with_force:
            each = list(ReducedBlock(equation, unit.bases, terms, tolerance).elastic(cD, cE))
        else:
            S = solve_equation(equation, np.zeros(equation.shape, complex), tolerance, None, None)
            each = [equation.elastic(S)] * len(cD)
        blocks.append([BlockAmplitudes(unit.bases, U, empty, empty, np.nan) for U in each])
    shell = problem.shell(0)
    return [Amplitudes(shell, own) for own in zip(*blocks, strict=True)]
