"""The fit of cE and cD. All of it is done twice, and the change with a coarser mesh and a rough force is its error."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import chdtrc

from ..force import ThreeBodyForce
from ..scattering.amplitudes import Amplitudes
from ..scattering.problem import Problem
from ..scattering.results import too_few_blocks
from .curve import LARGEST_CE, TritonCurve
from .datum import Datum, elastic_amplitudes
from .minima import ChiSquare, Minimum
from .results import REFINE, SCAN_ANGLES, Fit, FitSolution, several_solutions
from .terms import Terms, roughened
from .triton_settings import TritonSettings

_SCAN_POINTS, _FEWEST_POINTS = 33, 5
_CE_TARGET, _UNLIKELY = 0.01, 1e-3


class _Pass(NamedTuple):
    cE: np.ndarray  # at the cD that were asked for
    other_cE: np.ndarray  # where a second one gives the triton too
    scan_cD: np.ndarray  # evenly through their range, as far as there is a cE
    scan_cE: np.ndarray
    amplitudes: list[Amplitudes]  # along the scan


def _longest_run(found: np.ndarray) -> np.ndarray:
    runs = np.split(np.arange(len(found)), np.flatnonzero(np.diff(found)) + 1)
    return max((run[found[run]] for run in runs), key=len)


def _solve(
    triton: TritonSettings,
    terms: Terms,
    cD: np.ndarray,
    problem: Problem | None,
    coarse: bool,
    report: Callable[[str], None],
) -> _Pass:
    # The coarse scan has half the points, so that the error includes the interpolation.
    scan = np.unique(np.linspace(cD.min(), cD.max(), _SCAN_POINTS // 2 + 1 if coarse else _SCAN_POINTS))
    report("the force and the triton")
    equation = (triton.coarser() if coarse else triton).equation(terms.force)
    curve, other = TritonCurve(equation, terms, triton.energy_mev), np.full(len(cD), np.nan)
    cE, scan_cE = np.split(curve(np.append(cD, scan)), [len(cD)])
    if not coarse:
        other[np.isfinite(cE)] = curve.other_side(cD[np.isfinite(cE)])
    del curve  # and its vectors
    run = _longest_run(np.isfinite(scan_cE))
    scan, scan_cE = scan[run], scan_cE[run]
    if not problem or len(scan) < (2 if coarse else _FEWEST_POINTS):
        return _Pass(cE, other, scan, scan_cE, [])
    return _Pass(cE, other, scan, scan_cE, elastic_amplitudes(problem, terms, scan, scan_cE, coarse, report))


def _listed(values: np.ndarray) -> str:
    return ", ".join(f"{x:g}" for x in values[:8]) + ", ..." * (len(values) > 8)


def _curve(energy: float, cD: np.ndarray, fine: _Pass, coarse: _Pass) -> Fit:
    error, missing = abs(fine.cE - np.nan_to_num(coarse.cE)), np.isnan(fine.cE)
    doubled = np.isfinite(fine.other_cE)
    none = (
        f"no cE from {-LARGEST_CE:g} to {LARGEST_CE:g} gives the triton {energy:g} MeV at cD = {_listed(cD[missing])}"
    )
    warnings = [none] if missing.any() and not missing.all() else []
    if doubled.any():
        warnings.append(f"there are two solutions for cE at cD = {_listed(cD[doubled])}; the second is other_cE")
    if (worst := error[~missing].max(initial=0)) > _CE_TARGET:
        warnings.append(f"cE is good to {worst:.1e} only; {REFINE}")
    only = FitSolution(cD=float(cD[0]), cE=float(fine.cE[0]), cE_error=float(error[0]))
    return Fit(
        energy_mev=energy,
        cD=cD,
        cE=fine.cE,
        cE_error=error,
        other_cE=fine.other_cE if doubled.any() else None,
        solutions=(only,) if len(cD) == 1 and not missing.any() else (),
        failure=f"no solution: {none}" if missing.all() else None,
        warnings=tuple(warnings),
        scan={"cD": fine.scan_cD, "cE": fine.scan_cE},
    )


def _doubts(minimum: Minimum, error: float, count: int) -> list[str]:
    found, where = [], f"cD = {minimum.cD:.3f}"
    if None in minimum.interval:
        found.append(f"the datum allows values from {where} to beyond the range; widen --cD to see how far")
    if error > minimum.uncertainty / 2:
        found.append(f"{where} has a numerical error of {error:.2g}, beside {minimum.uncertainty:.2g}; {REFINE}")
    if count > 1 and chdtrc(count - 1, minimum.chi2) < _UNLIKELY:
        found.append(
            f"{where} describes the data badly: chi2 = {minimum.chi2:.1f} for {count} points. "
            "Its uncertainty holds their errors alone, and is too small"
        )
    return found


def _no_solution(datum: Datum, chi2: ChiSquare, cD: np.ndarray) -> str:
    start, best = f"no solution for cD from {cD[0]:g} to {cD[-1]:g}", chi2.lowest()
    if chi2.unresolved():
        return f"{start}, where scattering varies slowly enough to tell"
    advice = "; widen --cD" * (best in (cD[0], cD[-1]))
    if datum.energy_mev:
        return f"{start}: the cross sections come nearest at cD = {best:.4g}, with chi2 = {chi2(best):.1f}{advice}"
    return (
        f"{start}: the doublet scattering length comes nearest to {datum.value[0]:g} fm at cD = {best:.4g}, "
        f"with {chi2.predicted(best)[0]:.4f} fm{advice}"
    )


def _with_datum(fit: Fit, cD: np.ndarray, datum: Datum, fine: _Pass, coarse: _Pass) -> Fit:
    chi2, rough = (
        ChiSquare(x.scan_cD, np.array([datum.predicted(own) for own in x.amplitudes]), datum) for x in (fine, coarse)
    )
    cE, rough_cE = (CubicSpline(x.scan_cD, x.scan_cE) for x in (fine, coarse))
    scan, warnings, solutions = fine.scan_cD, [*fit.warnings], []
    if len(scan) < _SCAN_POINTS:
        warnings.append(f"cD is sought from {scan[0]:g} to {scan[-1]:g} only, where the triton has a cE")
    if unresolved := chi2.unresolved():
        warnings.append(
            f"scattering varies too fast near cD = {unresolved[0]:.3g} to tell whether a solution lies there; "
            "fit again in a narrow range around it"
        )
    for minimum in (minima := chi2.minima()):
        x, error = minimum.cD, chi2.shift(minimum.cD, rough)
        warnings += _doubts(minimum, error, len(datum.value))
        solutions.append(
            FitSolution(
                cD=x,
                cD_uncertainty=minimum.uncertainty,
                cD_interval=minimum.interval,
                cD_error=error,
                cE=float(cE(x)),
                cE_uncertainty=float(abs(cE(x, 1)) * minimum.uncertainty),
                cE_error=float(abs(cE(x) - rough_cE(x))),
                chi2=minimum.chi2,
            )
        )
    warnings += several_solutions("cD", [x.cD for x in minima])
    covered, drawn = np.where((scan[0] <= cD) & (cD <= scan[-1]), cD, np.nan), {**fit.scan, "chi2": chi2(scan)}
    if datum.energy_mev:
        everywhere = replace(datum, theta_cm_deg=SCAN_ANGLES)
        drawn["dsigma_mb_sr"] = np.array([everywhere.predicted(own) for own in fine.amplitudes])
        warnings += too_few_blocks(fine.amplitudes[0])
    else:
        drawn["doublet_fm"], length = chi2.predicted(scan)[:, 0], chi2.predicted(covered)[:, 0]
        fit = replace(fit, doublet_fm=length, doublet_error_fm=abs(length - rough.predicted(covered)[:, 0]))
    failure = None if solutions else _no_solution(datum, chi2, scan)
    return replace(
        fit, chi2=chi2(covered), solutions=tuple(solutions), failure=failure, warnings=tuple(warnings), scan=drawn
    )


def fit_contacts(
    triton: TritonSettings,
    force: ThreeBodyForce,
    cD: np.ndarray,
    second: tuple[Datum, Problem] | None,
    report: Callable[[str], None],
) -> Fit:
    datum, problem = second or (None, None)
    terms = Terms(force)
    fine = _solve(triton, terms, cD, problem, False, report)
    terms = terms if force.stored else Terms(roughened(force))
    coarse = _solve(triton, terms, cD, problem, True, lambda phase: report(f"the error of {phase}"))
    fit = _curve(triton.energy_mev, cD, fine, coarse)
    if not datum:
        return fit
    data = {"value": datum.value, "error": datum.error}
    fit = replace(fit, data={"theta_cm_deg": datum.theta_cm_deg} | data if datum.energy_mev else data)
    if fine.amplitudes and coarse.amplitudes:
        return _with_datum(fit, cD, datum, fine, coarse)
    return replace(
        fit, failure=fit.failure or "no solution: the triton has a cE in too small a part of the range of cD"
    )
