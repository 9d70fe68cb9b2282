"""A three-nucleon force as the solvers take it, whether it is stored or applied matrix-free."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..basis.channels import BlockBasis, Operator
from ..basis.constants import HBARC
from ..basis.grids import Grid
from ..forces.terms import Regulator
from ..nn.potential import Potential, kinetic_share_beyond
from ..permutation.interpolation import mesh_interpolation

Product = Callable[[np.ndarray], np.ndarray]


def _by_cells(grid: Grid, mesh: Grid) -> np.ndarray:
    order = np.argsort(mesh.array)
    k, share = mesh.array[order], np.empty(len(mesh))
    borders = np.concatenate([[0], (k[1:] + k[:-1]) / 2, [1.5 * k[-1] - 0.5 * k[-2]]])
    share[order] = np.clip((grid.end - borders[:-1]) / np.maximum(np.diff(borders), 1e-12), 0, 1)
    return share[:, None] * mesh_interpolation(grid, Grid.of(np.minimum(mesh.array, grid.end)))


class Matrices(Protocol):
    def __call__(self, block: BlockBasis, constants: Mapping[str, float], rough: bool, /) -> Product:
        """The block in fm⁵ times real columns with axes (channel, point, column).

        A `rough` one may be cheaper and less accurate, so that the difference measures its error.
        """


@dataclass(frozen=True, eq=False)
class ThreeBodyForce:
    name: str
    identity: Mapping[str, Any]  # tells this force from any other
    operator: Operator
    jmax: int
    blocks: frozenset[tuple[int, int, int]]  # (2J, parity, 2T)
    p: Grid
    q: Grid
    constants: Mapping[str, float]  # of the terms that can be had apart
    regulator: Regulator | None  # a nonlocal one that the matrices lack; it is steep, so it acts on the solver's mesh
    folded_regulator: Regulator | None  # one that they hold
    matrices: Matrices
    stored: bool  # the matrices have no rough form
    unfinished: tuple[BlockBasis, ...] = ()

    def acts_in(self, block: BlockBasis) -> bool:
        return (block.two_J, block.parity, block.two_T) in self.blocks

    def short_grids(self, potential: Potential) -> list[str]:
        """A warning if the wave function reaches beyond the grids. The deuteron's kinetic energy stands for it."""
        end, regulator = min(self.p.end, self.q.end), self.regulator or self.folded_regulator
        damping = regulator(np.array(min(self.p.end, np.sqrt(0.75) * self.q.end))) if regulator else 1
        if (beyond := kinetic_share_beyond(potential, end)) * damping < 0.01:
            return []
        return [
            f"the grids of {self.name} end at p = {self.p.end:.3g} and q = {self.q.end:.3g} fm^-1, and the force "
            f"counts as zero beyond. That cuts the wave function off: {beyond:.0%} of a pair's kinetic energy lies "
            f"above {end:.3g} fm^-1. Extend the grids"
        ]

    def product(self, block: BlockBasis, constants: Mapping[str, float] | None = None, rough: bool = False) -> Product:
        if not self.acts_in(block):
            return np.zeros_like
        return self.matrices(block, self.constants if constants is None else constants, rough)

    def on_mesh(self, product: Product, p: Grid, q: Grid, edges: bool = False) -> Product:
        """From ψ times the measure to the Faddeev component's image in MeV, both with axes (channel, p, q, …).

        For the operator V, the caller applies (1+P) first. Beyond its grids the force counts as zero.
        With `edges`, a point whose cell holds a grid's end takes its share, so the result does not jump with the mesh.
        """
        interpolation = _by_cells if edges else mesh_interpolation
        to_p, to_q = interpolation(self.p, p), interpolation(self.q, q)
        damping = (self.regulator.on_grid(p.array, q.array) if self.regulator else np.ones((len(p), len(q))))[..., None]
        # A third of (1+P)V(1+P) is another Faddeev component of the same force.
        factor = HBARC / 3 if self.operator is Operator.SYMMETRIZED else HBARC

        def act(moments: np.ndarray) -> np.ndarray:
            columns = damping * moments.reshape(*moments.shape[:3], -1)
            count, real = len(columns), columns.view(float)
            coarse = to_q.T @ (to_p.T @ real.reshape(count, len(p), -1)).reshape(count, len(self.p), len(q), -1)
            image = product(coarse.reshape(count, -1, real.shape[3])).reshape(coarse.shape)
            fine = to_p @ (to_q @ image).reshape(count, len(self.p), -1)
            return (factor * damping * fine.reshape(real.shape).view(columns.dtype)).reshape(moments.shape)

        return act
