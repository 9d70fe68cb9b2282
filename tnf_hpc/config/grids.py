"""The `grids` and `inner` sections."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ..basis.constants import HBARC
from ..basis.grids import Grid
from ..methods.job import GridRequest, InnerRequest
from ..permutation.interpolation import Scheme
from ..support.errors import InputError
from ..support.quantities import bounded, integer, momentum_units, number, one_of, shown, split_unit
from .document import Node
from .mesh import read_mesh

MAX_POINTS, MAX_INNER_POINTS, MAX_MOMENTUM = 512, 128, 300.0
_KEYS = ("n", "max", "mid", "points", "weights", "file")
_SUSPECT = 50  # fm⁻¹


def _converted(text: str, low: float, high: float) -> float:
    """In fm⁻¹, which a number without a unit is taken to be."""
    digits, unit = split_unit(text)
    value = number(digits) * (one_of(unit, momentum_units(HBARC)) if unit else 1)
    if not low <= value <= high:
        advice = f"; if it is in MeV, write {digits} MeV" * (value > high and not unit)
        raise InputError(f"{shown(text)} is outside the limits; use a value from {low:g} to {high:g} fm^-1{advice}")
    return value


def _momentum(node: Node, low: float) -> float:
    return node.parse(_converted, low, MAX_MOMENTUM)


def _unit(node: Node) -> str:
    return node.parse(split_unit)[1]


def _doubt_unit(node: Node, warnings: list[str]) -> None:
    if not _unit(node) and (value := _momentum(node, 0)) > _SUSPECT:
        warnings.append(
            f"{node.where}: {node.key}: {value:g} is taken as fm^-1, far beyond any nuclear force. "
            f"If MeV was meant, write {value:g} MeV; otherwise write {value:g} fm^-1"
        )


def _fits(points: Sequence[float], weights: Sequence[float]) -> bool:
    """In a quadrature rule from zero, each point lies between the sums of the weights before and after it."""
    sums = np.cumsum([0, *weights])
    return bool(((sums[:-1] <= points) & (np.array(points) <= sums[1:])).all())


def _listed(node: Node, points: list[Node], weights: list[Node] | None, limits: range, warnings: list[str]) -> Grid:
    if len(points) not in limits:
        node.fail(f"has {len(points)} points; use {limits[0]} to {limits[-1]}")
    if weights is not None and len(weights) != len(points):
        node.fail(f"has {len(points)} points and {len(weights)} weights; give one weight to each point")
    in_mev = any("ev" in _unit(point) for point in points)
    for column in filter(None, (points, weights)):
        if in_mev and (bare := [x for x in column if not _unit(x) and x.parse(number)]):
            bare[0].fail(f"{shown(bare[0].value)} has no unit, and other values are in MeV; give each its unit")
    values = tuple(_momentum(point, 0) for point in points)
    steps = tuple(weight.parse(_converted, 0, 1e6) for weight in weights) if weights else None
    swapped = len(values) > 1 and steps and _fits(steps, values) and not _fits(values, steps)
    advice = "The weights fit the points only if the two change places; in a file, the header 'w k' says so"
    for point, (before, value) in zip(points[1:], pairwise(values), strict=True):
        if value <= before:
            point.fail(
                f"the grid is not sorted: {value:g} follows {before:g}; list the points in ascending order, each once"
                + f". {advice}" * bool(swapped)
            )
    if swapped:
        warnings.append(f"{points[0].where}: {node.key}: are the points and weights swapped? {advice}")
    _doubt_unit(points[-1], warnings)
    return Grid(values, steps)


def _request(node: Node, limits: range, warnings: list[str]) -> GridRequest:
    node.refuse_brackets()
    if isinstance(node.value, list):
        return GridRequest(explicit=_listed(node, node.items(), None, limits, warnings))
    keys = node.section(_KEYS)
    if sum(bool(keys.keys() & form) for form in ({"n", "max", "mid"}, {"points", "weights"}, {"file"})) > 1:
        node.fail(f"mixes {', '.join(keys)}; give either n, max and mid, or points and weights, or file")
    if "file" in keys:
        if not (path := keys["file"].path()).is_file():
            keys["file"].fail(f"there is no file {path}; a relative name starts at the configuration's folder")
        return GridRequest(explicit=_listed(node, *read_mesh(path, keys["file"].key, warnings), limits, warnings))
    if keys.keys() & {"points", "weights"}:
        points = node.section(_KEYS, ["points"])["points"].items()
        return GridRequest(
            explicit=_listed(node, points, keys["weights"].items() if "weights" in keys else None, limits, warnings)
        )
    end, mid = (_momentum(keys[name], 1e-3) if name in keys else None for name in ("max", "mid"))
    if "max" in keys:
        _doubt_unit(keys["max"], warnings)
    if end and mid and mid >= end:
        keys["mid"].fail(f"{mid:g} is not below max = {end:g}; half of the points lie below mid, so try {end / 3:.2g}")
    return GridRequest(keys["n"].parse(integer, limits[0], limits[-1]) if "n" in keys else None, end, mid)


def outer_grid(node: Node, warnings: list[str]) -> Grid:
    request = _request(node, range(1, MAX_POINTS + 1), warnings)
    if not request.explicit:
        node.section(_KEYS, ["n", "max"])
    return request.grid(0, 0)


def inner_request(node: Node, warnings: list[str]) -> InnerRequest:
    keys = node.section(("jmax", "p", "q", "nx", "interpolation", "chebyshev", "truncation"))
    p, q = (
        _request(keys[name], range(4, MAX_INNER_POINTS + 1), warnings) if name in keys else GridRequest()
        for name in "pq"
    )
    jmax, nx, chebyshev = (
        keys[name].parse(integer, low, high) if name in keys else None
        for name, low, high in (("jmax", 0, 40), ("nx", 2, 128), ("chebyshev", 4, 256))
    )
    scheme = (
        keys["interpolation"].parse(one_of, {x.value: x for x in Scheme})
        if "interpolation" in keys
        else InnerRequest.scheme
    )
    if scheme is Scheme.POLYNOMIAL and (p.explicit or q.explicit):
        keys["interpolation"].fail(
            "one polynomial is stable only on Gauss points; give the inner grids by n, or use lagrange"
        )
    truncation = keys["truncation"].parse(bounded, 0, 0.1) if "truncation" in keys else None
    return InnerRequest(jmax, p, q, nx, scheme, chebyshev, truncation)


def describe_inner(request: InnerRequest) -> dict[str, Any]:
    def given(**values: Any) -> dict[str, Any]:
        return {name: value for name, value in values.items() if value not in (None, {})}

    p, q = (x.explicit.record() if x.explicit else given(n=x.n, max=x.max, mid=x.mid) for x in (request.p, request.q))
    return given(
        jmax=request.jmax,
        p=p,
        q=q,
        nx=request.nx,
        interpolation=(request.scheme or Scheme.LAGRANGE).value,
        chebyshev=request.chebyshev,
        truncation=request.truncation,
    )
