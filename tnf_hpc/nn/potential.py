"""What the solvers ask of a two-nucleon potential."""

from collections.abc import Hashable
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from ..basis.grids import Grid


class Wave(NamedTuple):
    s: int
    j: int
    t: int
    pair: str = "np"

    @property
    def ls(self) -> tuple[int, ...]:
        return tuple(l for l in range(abs(self.j - self.s), self.j + self.s + 1) if (l + self.s + self.t) % 2)


DEUTERON = Wave(1, 1, 0)


class Potential(Hashable, Protocol):
    @property
    def kinetic(self) -> float:
        """ħ²/m in MeV fm²."""

    @property
    def charge_dependent(self) -> bool: ...

    @property
    def p_max(self) -> float:
        """Where the solver's mesh ends."""

    @property
    def ends(self) -> bool:
        """Whether it is zero beyond `p_max`."""

    def matrix(self, wave: Wave, p: np.ndarray) -> np.ndarray:
        """⟨p l|v|p′ l′⟩ in MeV fm³ with axes (l, p, l′, p′), in states without a factor i^l."""


def weighted(potential: Potential, wave: Wave, p: Grid) -> np.ndarray:
    """The potential between the square roots of the measure, with axes ((l, p), (l′, p′))."""
    root = np.tile(p.array * np.sqrt(p.weights or ()), len(wave.ls))
    return potential.matrix(wave, p.array).reshape(len(root), -1) * np.outer(root, root)


@lru_cache(maxsize=16)
def lowest_energy(potential: Potential, wave: Wave) -> float:
    """In MeV."""
    p = Grid.hyperbolic(96, potential.p_max * (1 if potential.ends else 4), min(2.5, potential.p_max / 4))
    kinetic = np.diag(np.tile(potential.kinetic * p.array**2, len(wave.ls)))
    return float(np.linalg.eigvalsh(weighted(potential, wave, p) + kinetic)[0])


def deuteron_energy(potential: Potential) -> float:
    return lowest_energy(potential, DEUTERON)


def kinetic_share_beyond(potential: Potential, k: float) -> float:
    """The part of the deuteron's kinetic energy that momenta above k carry."""
    p = Grid.hyperbolic(96, potential.p_max, min(2.5, potential.p_max / 3))
    momenta = np.tile(p.array, 2)
    state = np.linalg.eigh(weighted(potential, DEUTERON, p) + np.diag(potential.kinetic * momenta**2))[1][:, 0]
    density = (state * momenta) ** 2
    return float(density[momenta > k].sum() / density.sum())
