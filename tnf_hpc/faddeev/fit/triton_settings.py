"""The triton that a fit aims at, and how finely it is solved."""

from dataclasses import dataclass, replace

import numpy as np

from ...nn.potential import Potential
from ..force import ThreeBodyForce
from ..triton import Equation, default_mesh


@dataclass(frozen=True)
class TritonSettings:
    potential: Potential
    energy_mev: float
    jmax: int
    mesh: tuple[int, ...]  # points in p, q and x

    def coarser(self) -> "TritonSettings":
        return replace(self, mesh=tuple(n - n // 5 for n in self.mesh))

    def equation(self, force: ThreeBodyForce) -> Equation:
        n_p, n_q, nx = self.mesh
        return Equation(self.potential, force, self.jmax, default_mesh(self.potential, n_p, n_q), nx)


def first_guess(equation: Equation) -> np.ndarray:
    """A symmetric S state, flat and in the pair's eigenbasis."""
    signs = [(2 * c.s - 1) * (c.l == c.lam == 0 and x.two_T == 1) for x in equation.blocks for c in x.channels]
    state = np.multiply.outer(signs, equation.root / (equation.pair.kinetic + 20) ** 3)
    return equation.pair.to_eigenbasis(state).ravel()
