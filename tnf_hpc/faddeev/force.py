"""A three-nucleon force as the solvers take it, whether it is stored or applied matrix-free."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..basis.channels import BlockBasis, Operator
from ..basis.constants import HBARC
from ..basis.grids import Grid
from ..forces.terms import Regulator
from ..permutation.interpolation import mesh_interpolation

Product = Callable[[np.ndarray], np.ndarray]


class Matrices(Protocol):
    def __call__(self, block: BlockBasis, constants: Mapping[str, float], rough: bool) -> Product:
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
    matrices: Matrices
    stored: bool  # the matrices have no rough form

    def acts_in(self, block: BlockBasis) -> bool:
        return (block.two_J, block.parity, block.two_T) in self.blocks

    def short_grids(self, psi: np.ndarray, mesh: tuple[Grid, Grid]) -> list[str]:
        return []

    def on_mesh(
        self, block: BlockBasis, p: Grid, q: Grid, constants: Mapping[str, float] | None = None, rough: bool = False
    ) -> Product:
        """From ψ times the measure to the Faddeev component's image in MeV, both with axes (channel, p, q, …).

        For the operator V, the caller applies (1+P) first. Beyond its grids the force counts as zero.
        """
        if not self.acts_in(block):
            return np.zeros_like
        product = self.matrices(block, self.constants if constants is None else constants, rough)
        to_p, to_q = mesh_interpolation(self.p, p), mesh_interpolation(self.q, q)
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
