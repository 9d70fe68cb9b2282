"""Draws the curve of a fit, and the second datum along it."""

from argparse import Namespace
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ..config.measurements import Measurement, read_measurements
from ..faddeev.fit.results import SCAN_ANGLES, Fit, columns
from ..storage.fit import read_fit
from .fit_report import second_datum
from .plot_scattering import LABELS, draw_measurements, near_energy
from .report import warn

_LABELS = {
    "cD": "$c_D$",
    "cE": "$c_E$",
    "chi2": "χ²",
    "doublet_fm": "doublet scattering length (fm)",
    "cutoff_m_pi": "cutoff ($m_π$)",
    "triton_mev": "energy of the triton (MeV)",
}


def _along_the_curve(axes: Any, fit: Fit, name: str) -> None:
    table = columns(fit)
    x, error = next(iter(table)), table.get({"cE": "cE_error", "doublet_fm": "doublet_error_fm"}.get(name, ""))
    axes.plot(fit.scan[x], fit.scan[name], color="C0")
    axes.errorbar(table[x], table[name], error, fmt="o", color="C0", markersize=4, label="computed")
    if name == "cE" and fit.other_cE is not None:
        axes.plot(fit.cD, fit.other_cE, "s", color="C1", markersize=4, label="second solution")
    if name == "triton_mev":
        axes.axhline(fit.energy_mev, color="0.3", linewidth=0.8, label="wanted")
    if name == "doublet_fm":
        (value,), (spread,) = fit.data["value"], fit.data["error"]
        axes.axhspan(value - spread, value + spread, color="0.5", alpha=0.25, label="datum")
    for solution in fit.solutions:
        place = getattr(solution, x)
        axes.axvline(place, color="C3", linewidth=1, label=f"{_LABELS[x]} = {place:.3f}")
        if interval := solution.cD_interval:
            ends = (own if own is not None else end for own, end in zip(interval, fit.scan[x][[0, -1]], strict=True))
            axes.axvspan(*ends, color="C3", alpha=0.12)
    axes.set(xlabel=_LABELS[x], ylabel=_LABELS[name])


def _cross_sections(axes: Any, fit: Fit, others: list[Measurement]) -> None:
    cD, values = fit.scan["cD"], fit.scan["dsigma_mb_sr"]
    label = f"$c_D$ from {cD[0]:g} to {cD[-1]:g}"
    axes.fill_between(SCAN_ANGLES, values.min(axis=0), values.max(axis=0), color="C0", alpha=0.3, label=label)
    for solution in fit.solutions:
        curve = CubicSpline(cD, values)(solution.cD)
        axes.plot(SCAN_ANGLES, curve, color="C3", linewidth=1, label=f"$c_D$ = {solution.cD:.3f}")
    draw_measurements(axes, others)
    points = (fit.data[name] for name in ("theta_cm_deg", "value", "error"))
    axes.errorbar(*points, fmt="o", color="C2", markersize=3, linewidth=0.7, label="fitted data")
    axes.set(xlabel=LABELS["theta_cm_deg"], ylabel=LABELS["dsigma_mb_sr"])
    axes.set_yscale("log" if values.max() > 10 * values.min() else "linear")


def draw(figure: Any, arguments: Namespace) -> None:
    fit, others = read_fit(arguments.file), [point for path in arguments.data for point in read_measurements(path)]
    names = [name for name in ("cE", "triton_mev", "doublet_fm", "chi2") if name in fit.scan]
    with_angles = "dsigma_mb_sr" in fit.scan
    panels = np.atleast_1d(figure.subplots(1, len(names) + with_angles))
    for axes, name in zip(panels, names, strict=False):
        _along_the_curve(axes, fit, name)
    near = near_energy(others, fit.problem["scattering"]["energy_mev"]) if with_angles else []
    near = [x for x in near if x.observable == "dsigma_mb_sr"]
    if with_angles:
        _cross_sections(panels[-1], fit, near)
    if others and not near:
        warn("a fit shows only cross sections at the energy of its own data; no measurement is drawn")
    for axes in panels:
        axes.grid(alpha=0.25)
        axes.legend(fontsize="small")
    figure.set_size_inches(max(4.6 * len(panels), 7), 4.4)
    aim = f"a triton of {fit.energy_mev:g} MeV" + (f" and {second_datum(fit)}".replace("+-", "±") if fit.data else "")
    title = f"{fit.problem['nn']}, jmax {fit.problem['jmax']}: {aim}{'; no solution' * bool(fit.failure)}"
    figure.suptitle(title.replace("$", r"\$"), wrap=True)
