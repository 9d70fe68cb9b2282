"""What needs Ψ = (1+P) ψ in far more partial waves than the Faddeev equation has."""

from collections.abc import Sequence

import numpy as np

from ..basis.channels import BlockBasis
from ..basis.grids import Grid, measure
from ..basis.sectors import antisymmetric_sectors
from .nucleus import Nucleus
from .permuter import Mesh, Permuter


def _derivative(grid: Grid) -> np.ndarray:
    """d/dk of the polynomial, in the grid's own variable, through values on its points."""
    assert grid.map
    x = grid.variable(grid.array)
    gaps = np.subtract.outer(x, x) + np.eye(len(x))
    products = gaps.prod(axis=1)
    matrix = np.divide.outer(products, products) / gaps
    return (matrix - np.diag(matrix.sum(axis=1))) / grid.map.slope(x)[:, None]


class FullState:
    """Ψ in LS channels, from ψ of each block. Expectation values are divided by `norm`, which is ⟨Ψ|Ψ⟩."""

    def __init__(self, blocks: Sequence[BlockBasis], components: Sequence[np.ndarray], mesh: Mesh, lmax: int) -> None:
        self._mesh, self._measure = mesh, measure(*mesh)
        self._values: dict[int, np.ndarray] = {}  # by 2T, with axes (channel, p, q)
        self._labels: dict[int, np.ndarray] = {}  # the rows L, s, t, l and λ
        for block, psi in zip(blocks, components, strict=True):
            sectors = antisymmetric_sectors(block, max(lmax, block.lmax))
            P = Permuter(block, mesh, lmax + 4, sectors)
            self._values[block.two_T] = np.tensordot(P.to_jj.T, psi, 1) + P(psi)
            self._labels[block.two_T] = np.array([(x.L, x.s, x.t, *o) for x in sectors for o in x.orbitals]).T
        self.norm = sum(map(self._squared, self._values.values()))

    def _squared(self, values: np.ndarray, factor: np.ndarray | float = 1.0) -> float:
        return float(np.vdot(np.einsum("cpq,cpq->pq", values, values), self._measure * factor))

    def expectation(self, function: np.ndarray) -> float:
        """Of a function with axes (p, q)."""
        return sum(self._squared(values, function) for values in self._values.values()) / self.norm

    def probabilities(self) -> dict[str, float]:
        """In percent."""
        weights = dict.fromkeys(("S", "S'", "P", "D", "T=3/2"), 0.0)
        for two_T, values in self._values.items():
            L, s, _, l, _ = self._labels[two_T]
            for total, name in enumerate(("S'", "P", "D")):
                weights[name] += self._squared(values[total == L])
            if two_T == 3:
                weights["T=3/2"] = self._squared(values)
            else:
                # The principal S state has the spin-isospin part (|s=1, t=0⟩ - |s=0, t=1⟩)/√2.
                singlet, triplet = (values[(L == 0) & (s == spin) & (l % 2 == 0)] for spin in (0, 1))
                weights["S"] = self._squared(triplet - singlet) / 2
        weights["S'"] -= weights["S"]
        return {name: 100 * weight / self.norm for name, weight in weights.items()}

    def _spectator_distance(self, values: np.ndarray, lam: np.ndarray) -> float:
        """The square of the distance from the pair's midpoint to the spectator, which is -∇_q²."""
        q = self._mesh[1]
        angular = values * np.sqrt(lam * (lam + 1))[:, None, None] / q.array
        return (self._squared(values @ _derivative(q).T) + self._squared(angular)) / self.norm

    def radii(self, nucleus: Nucleus) -> dict[str, float]:
        """The rms distances of point nucleons from the centre of mass, in fm."""
        every = sum(self._spectator_distance(values, self._labels[two_T][4]) for two_T, values in self._values.items())
        parts = [values[self._labels[two_T][2] == 1] for two_T, values in self._values.items()]
        *_, t, _, lam = self._labels[1]
        like_pair = np.tensordot(nucleus.like_amplitudes(list(self._values)), parts, 1)
        odd = 3 * self._spectator_distance(like_pair, lam[t == 1])  # the spectator is the odd one a third of the time
        odd_mass = (1 + nucleus.mass_asymmetry) / (3 - nucleus.mass_asymmetry)  # as a share of the whole
        squares = (1 - odd_mass) ** 2 * odd, 2 / 9 * (3 * every - odd) + (odd_mass**2 - 1 / 9) * odd
        proton, neutron = np.sqrt(squares[::-1] if nucleus.like_pair == "pp" else squares).tolist()
        return {"proton": proton, "neutron": neutron}
