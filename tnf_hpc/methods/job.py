"""What to compute, with no trace of where it was read from or goes to."""

from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np

from ..basis.channels import BlockBasis, Operator
from ..basis.grids import Grid
from ..forces.evaluation import uses_mean_momenta
from ..forces.record import ForceTables, tabulate
from ..forces.terms import Component, Force, Regulator, TwoVertex, component, two_vertex
from ..permutation.interpolation import Scheme
from ..permutation.sides import Inner, reach


class Method(Enum):
    RECOUPLING = "recoupling"
    DIRECT = "direct"


@dataclass(frozen=True)
class GridRequest:
    """An inner grid of which any part may be left open."""

    n: int | None = None
    max: float | None = None
    mid: float | None = None
    explicit: Grid | None = None

    def grid(self, n: int, reached: float) -> Grid:
        end = self.max or max(reached, 2 * (self.mid or 0), 1e-3)
        return self.explicit or Grid.hyperbolic(self.n or n, end, self.mid)


@dataclass(frozen=True)
class InnerRequest:
    jmax: int | None = None
    p: GridRequest = GridRequest()
    q: GridRequest = GridRequest()
    nx: int | None = None
    scheme: Scheme | None = None
    chebyshev: int | None = None
    truncation: float | None = None


@dataclass(frozen=True)
class Settings:
    """The resolution of one block. V by the direct method needs no inner basis, recoupling no Chebyshev points."""

    inner: Inner | None
    chebyshev: int | None
    truncation: float = 0.0  # of the multipoles' singular values

    def __str__(self) -> str:
        parts = [f"{self.chebyshev} Chebyshev points"] if self.chebyshev else []
        parts += [f"truncation {self.truncation:g}"] if self.truncation else []
        if inner := self.inner:
            parts.append(
                f"inner jmax {inner.jmax}, {len(inner.p)} x {len(inner.q)} points below {inner.p.end:.3g} and "
                f"{inner.q.end:.3g} fm^-1, nx {inner.nx}, {inner.scheme.value}"
            )
        return ", ".join(parts)


@dataclass(frozen=True, eq=False)
class Job:
    force: Force
    nonlocal_regulator: Regulator | None
    operator: Operator
    method: Method
    blocks: tuple[BlockBasis, ...]
    p: Grid
    q: Grid
    inner: InnerRequest
    tolerance: float
    dtype: np.dtype
    split_terms: bool
    configuration: dict[str, Any]  # all of the above, as a configuration that needs no other file
    method_is_default: bool = False  # then a file made by the other method counts as this job's

    @property
    def points(self) -> int:
        return len(self.p) * len(self.q)

    @property
    def term_names(self) -> tuple[str, ...] | None:
        return tuple(sorted(self.force.constants)) if self.split_terms else None

    @cached_property
    def components(self) -> tuple[Component, ...]:
        """The force of each stored matrix."""
        if self.term_names is None:
            return (component(self.force, self.force.constants),)
        return tuple(component(self.force, {name: 1.0}) for name in self.term_names)

    @cached_property
    def has_mean_momenta(self) -> bool:
        return uses_mean_momenta(term for terms in self.components for term in terms)

    @cached_property
    def two_vertex_components(self) -> tuple[TwoVertex, ...]:
        return tuple(map(two_vertex, self.components))

    @property
    def checked_constants(self) -> dict[str, float]:
        """The combination whose error is measured; split terms may come with no constants at all."""
        constants = self.force.constants
        return dict(constants) if any(constants.values()) else dict.fromkeys(constants, 1.0)

    @property
    def checked_force(self) -> Component:
        return component(self.force, self.checked_constants)

    @cached_property
    def damping(self) -> np.ndarray:
        """The nonlocal regulator with axes (p, q). It commutes with P, so it multiplies the finished matrix."""
        regulator = self.nonlocal_regulator
        return regulator.on_grid(self.p.array, self.q.array) if regulator else np.ones((len(self.p), len(self.q)))

    def by(self, method: Method) -> "Job":
        return replace(self, method=method, configuration=self.configuration | {"method": method.value})

    @property
    def has_inner_basis(self) -> bool:
        return self.method is Method.RECOUPLING or self.operator is not Operator.V

    @property
    def reach(self) -> tuple[float, float]:
        return reach(self.p, self.q, self.method is Method.RECOUPLING and self.operator is not Operator.V)

    @cached_property
    def force_tables(self) -> ForceTables | None:
        """Of a user's force, up to the largest transfer that the direct method asks of it."""
        end = 2 * (self.p.points[-1] + self.q.points[-1]) + 6
        return tabulate(self.force, end) if "file" in self.configuration["force"] else None

    def uncovered(self) -> list[str]:
        """A warning for each inner grid that ends below the momenta that the permutations reach."""
        if not self.has_inner_basis:
            return []
        return [
            f"the inner {name} grid ends at {end:.4g} fm^-1, but the permutations reach {reached:.4g} fm^-1. "
            f"Nothing is extrapolated: the force counts as zero beyond the grid. Raise inner.{name}.max or leave it out"
            for name, request, reached in zip("pq", (self.inner.p, self.inner.q), self.reach, strict=True)
            if (end := request.grid(8, reached).end) < reached * (1 - 1e-9)
        ]
