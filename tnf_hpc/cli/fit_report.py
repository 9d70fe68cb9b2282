"""A fit as text and as JSON."""

import math
from typing import Any

import yaml

from ..faddeev.fit.results import Fit, FitSolution, columns
from ..storage.fit import summary


def as_json(fit: Fit) -> dict[str, Any]:
    lists = {name: [None if math.isnan(x) else x for x in own.tolist()] for name, own in columns(fit).items()}
    return lists | summary(fit) | {"data": {name: own.tolist() for name, own in fit.data.items()}}


def second_datum(fit: Fit) -> str:
    if "theta_cm_deg" in fit.data:
        return f"{len(fit.data['value'])} cross sections at {fit.problem['scattering']['energy_mev']:g} MeV"
    return f"a doublet scattering length of {fit.data['value'][0]:g} +- {fit.data['error'][0]:g} fm"


def _cell(name: str, value: float) -> str:
    return "none" if math.isnan(value) else f"{value:.1e}" if "error" in name else f"{value:.5f}"


def _described(x: FitSolution) -> list[str]:
    if x.cutoff_m_pi is not None:
        return [f"cutoff = {x.cutoff_m_pi:.4f} m_pi, with a numerical error of {x.cutoff_error_m_pi:.1e}"]
    if not x.cD_interval:
        return []
    low, high = ("beyond the range" if end is None else f"{end:.4f}" for end in x.cD_interval)
    return [
        f"cD = {x.cD:.4f} +- {x.cD_uncertainty:.2g}, with a numerical error of {x.cD_error:.1e}",
        f"cE = {x.cE:.4f} +- {x.cE_uncertainty:.2g} along the curve, with a numerical error of {x.cE_error:.1e}",
        f"chi2 = {x.chi2:.2f}; it is larger by 1 at cD = {low} and {high}",
    ]


def print_fit(fit: Fit) -> None:
    print(
        f"fit of {fit.problem['source']} with {fit.problem['nn']}, jmax {fit.problem['jmax']}, "
        f"to a triton of {fit.energy_mev:g} MeV{f' and {second_datum(fit)}' if fit.data else ''}"
    )
    table = [[name, *(_cell(name, x) for x in values)] for name, values in columns(fit).items()]
    for row in zip(*table, strict=True):
        print("".join(cell.rjust(max(map(len, column)) + 3) for cell, column in zip(row, table, strict=True)))
    for number, solution in enumerate(fit.solutions, 1):
        print()
        for line in [f"solution {number} of {len(fit.solutions)}"] * (len(fit.solutions) > 1) + _described(solution):
            print(f"# {line}")
        print("force:")
        for key, value in solution.force.items():
            text = yaml.safe_dump(
                {key: value}, default_flow_style=None if isinstance(value, dict) else False, sort_keys=False, width=200
            )
            print("".join(f"  {line}" for line in text.splitlines(keepends=True)), end="")
