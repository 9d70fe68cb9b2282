"""What a fit gives; docs/fit.md explains the members. An `error` is numerical, and an `uncertainty` is the datum's."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

COLUMNS = ("cD", "cE", "cE_error", "other_cE", "doublet_fm", "doublet_error_fm", "chi2", "cutoff_m_pi", "triton_mev")
SCAN_ANGLES = np.linspace(0, 180, 91)
REFINE = "raise the meshes, or give a force from a configuration finer inner settings"


@dataclass(frozen=True, kw_only=True)
class FitSolution:
    cD: float | None = None
    cD_uncertainty: float | None = None
    cD_interval: tuple[float | None, float | None] | None = None
    cD_error: float | None = None
    cE: float | None = None
    cE_uncertainty: float | None = None
    cE_error: float | None = None
    chi2: float | None = None
    cutoff_m_pi: float | None = None
    cutoff_error_m_pi: float | None = None
    force: Mapping[str, Any] = field(default_factory=dict)  # the section of a configuration


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """The arrays are the `COLUMNS` of one table, with a row for each cD or cutoff that was asked for."""

    energy_mev: float
    cD: np.ndarray | None = None
    cE: np.ndarray | None = None  # NaN where there is none
    cE_error: np.ndarray | None = None
    other_cE: np.ndarray | None = None
    doublet_fm: np.ndarray | None = None
    doublet_error_fm: np.ndarray | None = None
    chi2: np.ndarray | None = None
    cutoff_m_pi: np.ndarray | None = None
    triton_mev: np.ndarray | None = None
    solutions: tuple[FitSolution, ...] = ()
    failure: str | None = None  # why there is no solution
    warnings: tuple[str, ...] = ()
    scan: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)  # finer, for drawing
    data: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)
    problem: Mapping[str, Any] = field(default_factory=dict, repr=False)


def columns(fit: Fit) -> dict[str, np.ndarray]:
    return {name: values for name in COLUMNS if (values := getattr(fit, name)) is not None}


def several_solutions(name: str, values: list[float]) -> list[str]:
    """A warning if there are."""
    if len(values) < 2:
        return []
    count, listed = "two" if len(values) == 2 else len(values), " and ".join(f"{x:.3f}" for x in values)
    return [f"there are {count} solutions, {name} = {listed}; it takes a further observable to choose"]
