"""The `grids` and `inner` sections."""

from itertools import pairwise
from typing import Any

from ..basis.grids import Grid
from ..methods.job import GridRequest, InnerRequest
from ..permutation.interpolation import Scheme
from ..support.quantities import bounded, integer, one_of
from .document import Node
from .mesh import read_mesh

MAX_POINTS, MAX_INNER_POINTS, MAX_MOMENTUM = 512, 128, 300.0
_KEYS = ("n", "max", "mid", "points", "weights", "file")


def _momentum(node: Node, low: float) -> float:
    return node.parse(bounded, low, MAX_MOMENTUM)


def _listed(node: Node, points: list[Node], weights: list[Node] | None, fewest: int, most: int) -> Grid:
    if not fewest <= len(points) <= most:
        node.fail(f"has {len(points)} points; use {fewest} to {most}")
    values = tuple(_momentum(point, 0) for point in points)
    for point, (before, value) in zip(points[1:], pairwise(values), strict=True):
        if value <= before:
            point.fail(
                f"the grid is not sorted: {value:g} follows {before:g}; list the points in ascending order, each once"
            )
    if weights is not None and len(weights) != len(points):
        node.fail(f"has {len(points)} points and {len(weights)} weights; give one weight to each point")
    return Grid(values, tuple(weight.parse(bounded, 0, 1e6) for weight in weights) if weights else None)


def _request(node: Node, fewest: int, most: int) -> GridRequest:
    if isinstance(node.value, list):
        return GridRequest(explicit=_listed(node, node.items(), None, fewest, most))
    keys = node.section(_KEYS)
    if sum(bool(keys.keys() & form) for form in ({"n", "max", "mid"}, {"points", "weights"}, {"file"})) > 1:
        node.fail(f"mixes {', '.join(keys)}; give either n, max and mid, or points and weights, or file")
    if "file" in keys:
        if not (path := keys["file"].path()).is_file():
            keys["file"].fail(f"there is no file {path}; a relative name starts at the configuration's folder")
        return GridRequest(explicit=_listed(node, *read_mesh(path, keys["file"].key), fewest, most))
    if keys.keys() & {"points", "weights"}:
        points = node.section(_KEYS, ["points"])["points"].items()
        return GridRequest(
            explicit=_listed(node, points, keys["weights"].items() if "weights" in keys else None, fewest, most)
        )
    end, mid = (_momentum(keys[name], 1e-3) if name in keys else None for name in ("max", "mid"))
    if end and mid and mid >= end:
        keys["mid"].fail(f"{mid:g} is not below max = {end:g}; half of the points lie below mid, so try {end / 3:.2g}")
    return GridRequest(keys["n"].parse(integer, fewest, most) if "n" in keys else None, end, mid)


def outer_grid(node: Node) -> Grid:
    request = _request(node, 1, MAX_POINTS)
    if not request.explicit:
        node.section(_KEYS, ["n", "max"])
    return request.grid(0, 0)


def inner_request(node: Node) -> InnerRequest:
    keys = node.section(("jmax", "p", "q", "nx", "interpolation", "chebyshev"))
    p, q = (_request(keys[name], 4, MAX_INNER_POINTS) if name in keys else GridRequest() for name in "pq")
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
    return InnerRequest(jmax, p, q, nx, scheme, chebyshev)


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
    )
