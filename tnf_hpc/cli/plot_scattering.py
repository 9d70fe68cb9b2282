"""Draws observables with and without the three-nucleon force, under a user's measurements."""

import math
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..api.scattering import saved
from ..config.measurements import Measurement, read_measurements
from ..faddeev.scattering.detectors import Geometry
from ..faddeev.scattering.names import chosen_columns
from ..faddeev.scattering.results import Scattering, tabulate
from ..support.errors import InputError
from .options import scattering_keys
from .report import warn

_ENERGY_MATCH, _ANGLE_MATCH = 0.035, 0.5  # relative, and in degrees
_MOST_PANELS = 48
LABELS = {
    "dsigma_mb_sr": "dσ/dΩ (mb/sr)",
    "d5sigma": "d⁵σ/dΩ₁dΩ₂dS (mb/(sr² MeV))",
    "total_mb": "total cross section (mb)",
    "theta_cm_deg": "centre-of-mass angle (degrees)",
    "theta1_deg": "laboratory angle θ₁ (degrees)",
    "S_mev": "arc length S (MeV)",
    "energy_mev": "laboratory energy (MeV)",
    "Ay": "neutron $A_y$",
    "Ay_d": "deuteron $A_y$",
    "Cyy": "$C_{yy}$",
    "Ky_xz": "$K_y^{x'z'}$",
}


class _Panel(NamedTuple):
    title: str
    name: str
    tables: list[Mapping[str, np.ndarray]]  # with the force first; the first column is the abscissa
    data: list[Measurement]


def near_energy(data: Sequence[Measurement], energy: float) -> list[Measurement]:
    return [x for x in data if x.observable != "total_mb" and abs(x.energy_mev - energy) <= _ENERGY_MATCH * energy]


def _panels(result: Scattering, wanted: Sequence[str], data: list[Measurement]) -> Iterator[_Panel]:
    variants, energy = [result, *filter(None, [result.without_force])], f"{result.energy_mev:g} MeV"
    for name in chosen_columns(result.elastic, wanted):
        own = [x for x in data if not x.detectors and x.observable == name]
        yield _Panel(f"elastic, {energy}", name, [x.elastic for x in variants], own)
    for index, c in enumerate(result.breakup):
        title, angles = (
            f"{c.pair} at ({c.theta1:.4g}°, {c.theta2:.4g}°, {c.phi12:.4g}°), {energy}",
            (c.theta1, c.theta2, c.phi12),
        )
        seen = [
            x
            for x in data
            if x.detectors and x.detectors.pair == c.pair and np.allclose(x.detectors[1:], angles, 0, _ANGLE_MATCH)
        ]
        for name in chosen_columns(c.table, wanted):
            yield _Panel(title, name, [x.breakup[index].table for x in variants], seen * (name == "d5sigma"))
    for pair, table in result.qfs.items():
        for name in chosen_columns(table, wanted):
            yield _Panel(f"{pair} quasi-free, {energy}", name, [x.qfs[pair] for x in variants], [])


def _totals(results: list[Scattering], data: list[Measurement]) -> _Panel:
    results = sorted(results, key=lambda result: result.energy_mev)
    series = [results, [x.without_force for x in results if x.without_force]]
    tables = [
        {name: np.array([getattr(x, name) for x in own]) for name in ("energy_mev", "total_mb")}
        for own in series
        if own
    ]
    return _Panel("total", "total_mb", list(tables), data)


def draw_measurements(axes: Any, data: Sequence[Measurement], with_energy: bool = True) -> None:
    sets: dict[str, list[Measurement]] = {}
    for point in data:
        sets.setdefault(point.label + f", {point.energy_mev:g} MeV" * with_energy, []).append(point)
    for index, (label, points) in enumerate(sets.items()):
        position, value, error = np.array([(point.x, point.value, point.error) for point in points]).T
        style = {"fmt": "os^vD"[index % 5], "color": str(0.25 * (index % 3)), "markersize": 3, "linewidth": 0.7}
        axes.errorbar(position, value, error, label=label.replace("$", r"\$"), **style)


def _draw_panel(axes: Any, panel: _Panel) -> None:
    x = next(iter(panel.tables[0]))
    styles = [("C3", "-", "with the 3N force"), ("C0", "--", "NN force alone")][-len(panel.tables) :]
    for table, (colour, line, label) in zip(panel.tables, styles, strict=True):
        axes.plot(
            table[x], table[panel.name], line, color=colour, label=label, marker="o" * (x == "energy_mev"), zorder=3
        )
    draw_measurements(axes, panel.data, x != "energy_mev")
    axes.set(title=panel.title, xlabel=LABELS[x], ylabel=LABELS.get(panel.name, panel.name))
    values = np.concatenate([panel.tables[0][panel.name], [point.value for point in panel.data]])
    if panel.name in ("dsigma_mb_sr", "total_mb") and values.max() > 30 * values.min() > 0:
        axes.set_yscale("log")
    axes.grid(alpha=0.25)


def draw(figure: Any, arguments: Namespace) -> None:
    data = [point for path in arguments.data for point in read_measurements(path)]
    solved = saved(arguments.file, scattering_keys(arguments))
    request, wanted = solved.options.request, solved.options.observables
    if not arguments.angles:
        request = replace(request, angles=tuple(np.linspace(0, 180, 181)))
    panels: list[_Panel] = []
    results = []
    for own, without in solved.solution.amplitudes:
        near, breakup = near_energy(data, own.shell.energy_mev), request.breakup
        if not arguments.breakup:  # measured geometries join those of the file
            measured = dict.fromkeys(x.detectors for x in near if x.detectors)
            breakup = tuple(dict.fromkeys([*breakup, *(Geometry(x.pair, x[1:]) for x in measured)]))
        results.append(tabulate(own, replace(request, breakup=breakup), without))
        panels += _panels(results[-1], wanted, near)
    totals = [x for x in data if x.observable == "total_mb"]
    if totals or len(results) > 1:
        panels.append(_totals(results, totals))
    if len(panels) > _MOST_PANELS:
        raise InputError(f"{len(panels)} panels do not fit into one picture; choose with --energy or --observables")
    if data and not any(panel.data for panel in panels):
        warn(f"no measurement has these observables within {100 * _ENERGY_MATCH:g} % of the energies; none is drawn")
    columns = len(panels) if len(panels) < 4 else 2 if len(panels) == 4 else 4 if len(panels) > 6 else 3
    rows = math.ceil(len(panels) / columns)
    figure.set_size_inches(max(4.6 * columns, 7), 3.6 * rows + 0.4 + (len(panels) == 1))
    problem = solved.solution.problem
    figure.suptitle(f"nd scattering with {problem['nn']}, jmax {problem['jmax']}; no Coulomb force")
    for index, panel in enumerate(panels):
        _draw_panel(axes := figure.add_subplot(rows, columns, index + 1), panel)
        if not index or panel.data:
            axes.legend(fontsize="small")
