"""What the solvers ask of a two-nucleon potential."""

from collections.abc import Hashable
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from ..basis.grids import Grid

LETTERS = "SPDFGHIKLMNOQRTUVWXYZ"  # for l; J is skipped


class Wave(NamedTuple):
    s: int
    j: int
    t: int
    pair: str = "np"

    @property
    def ls(self) -> tuple[int, ...]:
        return tuple(l for l in range(abs(self.j - self.s), self.j + self.s + 1) if (l + self.s + self.t) % 2)

    @property
    def label(self) -> str:
        """Such as 3S1; a coupled wave goes by its lower l."""
        return f"{2 * self.s + 1}{LETTERS[self.ls[0]]}{self.j}"


DEUTERON, SINGLET = Wave(1, 1, 0), Wave(0, 0, 1)


def waves_up_to(jmax: int) -> list[Wave]:
    return [wave for j in range(jmax + 1) for s in (0, 1) for t in (0, 1) if (wave := Wave(s, j, t)).ls]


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


def _fine_mesh(potential: Potential) -> Grid:
    return Grid.hyperbolic(96, potential.p_max * (1 if potential.ends else 4), min(2.5, potential.p_max / 4))


@lru_cache(maxsize=16)
def _two_body(potential: Potential, wave: Wave) -> tuple[np.ndarray, np.ndarray]:
    """The momenta, and `weighted`."""
    p = _fine_mesh(potential)
    return np.tile(p.array, len(wave.ls)), weighted(potential, wave, p)


@lru_cache(maxsize=16)
def _lowest(potential: Potential, wave: Wave) -> tuple[float, np.ndarray]:
    momenta, v = _two_body(potential, wave)
    energies, states = np.linalg.eigh(v + np.diag(potential.kinetic * momenta**2))
    return float(energies[0]), states[:, 0]


def lowest_energy(potential: Potential, wave: Wave) -> float:
    """In MeV."""
    return _lowest(potential, wave)[0]


def scattering_length(potential: Potential, wave: Wave) -> float:
    """Of an uncoupled s wave, in fm. The mesh's first point stands for zero."""
    momenta, v = _two_body(potential, wave)
    T = np.linalg.solve(np.eye(len(v)) + v / (potential.kinetic * momenta**2), v[:, 0])[0]
    return float(np.pi / 2 * T / (potential.kinetic * momenta[0] ** 2 * np.array(_fine_mesh(potential).weights)[0]))


def deuteron_energy(potential: Potential) -> float:
    return lowest_energy(potential, DEUTERON)


def deuteron_d_state(potential: Potential) -> float:
    """Its probability in percent."""
    return float(100 * (_lowest(potential, DEUTERON)[1].reshape(2, -1)[1] ** 2).sum())


def deuteron_strength(potential: Potential, energy: float) -> float:
    """The potential in units of that multiple of itself which binds the deuteron at this energy."""
    momenta, v = _two_body(potential, DEUTERON)
    root = (potential.kinetic * momenta**2 - energy) ** -0.5
    return float(-np.linalg.eigvalsh(v * np.outer(root, root))[0])


def kinetic_share_beyond(potential: Potential, k: float) -> float:
    """The part of the deuteron's kinetic energy that momenta above k carry."""
    momenta = _two_body(potential, DEUTERON)[0]
    density = (_lowest(potential, DEUTERON)[1] * momenta) ** 2
    return float(density[momenta > k].sum() / density.sum())
