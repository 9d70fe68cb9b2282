"""The cutoff that gives the triton its energy. The force is not linear in it, so each value is a solve of its own."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline

from ...support.errors import TnfError
from ..force import ThreeBodyForce
from ..triton import lowest_state
from .results import REFINE, Fit, FitSolution, several_solutions
from .terms import roughened
from .triton_settings import TritonSettings, first_guess

_CLOSE = 5e-3  # in m_π; this near to a solved cutoff, the spline is as good as a solve
_TARGET = 0.01  # in m_π
_MOST_SOLVES = 12  # beyond those that were asked for


def _energy(triton: TritonSettings, force: ThreeBodyForce) -> float:
    equation = triton.equation(force)
    pair, three_body = equation.pair, equation.three_body(force.constants)

    def kernel(vector: np.ndarray) -> np.ndarray:
        permuted = equation.permuted(x := pair.from_eigenbasis(vector.reshape(pair.energies.shape)))
        return pair.to_eigenbasis(pair.potential(permuted) + three_body(x, permuted)).ravel()

    return lowest_state(kernel, pair.energies.ravel(), first_guess(equation))[0]


def fit_cutoff(
    triton: TritonSettings,
    force_at: Callable[[float], ThreeBodyForce],
    cutoffs: np.ndarray,
    report: Callable[[str], None],
) -> Fit:
    """Cutoffs are in m_π."""
    energies: dict[float, float] = {}
    pending = cutoffs.tolist()
    while pending:
        if len(energies) > len(cutoffs) + _MOST_SOLVES:
            raise TnfError("the triton's energy is not smooth in the cutoff; take a narrower range with --cutoff")
        for cutoff in pending:
            report(f"the triton at {cutoff:.4g} m_pi")
            try:
                energies[cutoff] = _energy(triton, force_at(cutoff))
            except TnfError as error:
                raise type(error)(f"at a cutoff of {cutoff:g} m_pi, {error}") from error
        solved, values = np.array(sorted(energies.items())).T
        curve = CubicSpline(solved, values)
        roots = np.unique(curve.solve(triton.energy_mev, extrapolate=False)).tolist()
        pending = [root for root in roots if abs(solved - root).min() > _CLOSE]
    report("the error of the triton")
    changes = [_energy(triton.coarser(), roughened(force_at(root))) - triton.energy_mev for root in roots]
    none = (
        f"no solution for cutoffs from {solved[0]:g} to {solved[-1]:g} m_pi: the triton has {values.max():.3f} to "
        f"{values.min():.3f} MeV there, and never {triton.energy_mev:g}; choose other values with --cutoff"
    )
    errors = [float(abs(change / curve(root, 1))) for root, change in zip(roots, changes, strict=True)]
    warnings = [f"the cutoff is good to {error:.1e} m_pi only; {REFINE}" for error in errors if error > _TARGET]
    return Fit(
        energy_mev=triton.energy_mev,
        cutoff_m_pi=cutoffs,
        triton_mev=curve(cutoffs),
        solutions=tuple(FitSolution(cutoff_m_pi=x, cutoff_error_m_pi=y) for x, y in zip(roots, errors, strict=True)),
        failure=None if roots else none,
        warnings=(*warnings, *several_solutions("cutoff/m_pi", roots)),
        scan={"cutoff_m_pi": (scan := np.linspace(solved[0], solved[-1], 33)), "triton_mev": curve(scan)},
    )
