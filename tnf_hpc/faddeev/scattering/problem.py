"""What to solve, with defaults that suit the energy."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from ...basis.channels import BlockBasis
from ...nn.potential import Potential, deuteron_energy
from ...support.errors import InputError
from ...support.work import Unit
from ..force import ThreeBodyForce
from .amplitudes import Shell
from .equation import Resolution, incoming_momentum

MAX_ENERGY = 200.0  # MeV; beyond it pions and relativity matter
MAX_TWO_J = 61


@dataclass(frozen=True, kw_only=True, eq=False)
class ScatteringUnit(Unit):
    energy: int  # its index
    bases: tuple[BlockBasis, ...]
    mesh: Resolution
    with_force: bool


def default_jmax(energies: tuple[float, ...]) -> int:
    """The doublet scattering length hangs on the triton's energy, and so needs as many waves as that."""
    return 4 if all(0 < energy <= 30 for energy in energies) else 5


def default_two_J(energy_mev: float) -> int:
    """Where the blocks that are left out move the S matrix by about 1e-3."""
    return 2 * math.ceil(2.3 + 2.0 * energy_mev**0.4) + 1


@dataclass(frozen=True)
class Problem:
    potential: Potential
    force: ThreeBodyForce | None
    energies: tuple[float, ...]  # of the neutron in the laboratory, in MeV
    jmax: int
    t32_jmax: int  # of the waves that have T = 3/2, if the potential depends on charge
    max_two_J: int | None
    mesh: Resolution | None

    def resolution(self, energy: int, core: bool = False) -> Resolution:
        """A three-nucleon force in J = 1/2⁺ draws the wave function into the `core`, and so to high q."""
        default = Resolution.default(self.potential, self.energies[energy])
        return self.mesh or default._replace(q_above=default.q_above + 14 * core)

    def shell(self, energy: int) -> Shell:
        """As good as the solver's, for checks before it starts."""
        kinetic, mev = self.potential.kinetic, self.energies[energy]
        return Shell.of(mev, kinetic, incoming_momentum(mev, kinetic), deuteron_energy(self.potential) / kinetic)

    def check_reach(self) -> None:
        """On the energy shell a permutation takes momenta up to 1.5 q₀."""
        energy = max(self.energies)
        needed = 1.5 * incoming_momentum(energy, self.potential.kinetic)
        ends = {"the NN potential's tables end": self.potential.p_max}
        if force := self.force:
            ends |= {f"the {name} grid of {force.name} ends": x.end for name, x in (("p", force.p), ("q", force.q))}
        for what, end in ends.items():
            if end < max(needed, 1.0):
                raise InputError(
                    f"{what} at {end:.3g} fm^-1, too low for {energy:g} MeV, which needs {max(needed, 1.0):.3g} fm^-1"
                )

    def units(self) -> list[ScatteringUnit]:
        units = []
        for index, energy in enumerate(self.energies):
            blocks = product(range(1, (self.max_two_J or default_two_J(energy)) + 1, 2), (1, -1))
            # At zero energy only the neutron's s wave scatters.
            for two_J, parity in blocks if energy else [(1, 1), (3, 1)]:
                bases = [BlockBasis(two_J, parity, 1, self.jmax)]
                if self.potential.charge_dependent:
                    bases.append(BlockBasis(two_J, parity, 3, min(self.t32_jmax, self.jmax)))
                with_force = bool(self.force and any(map(self.force.acts_in, bases)))
                mesh = self.resolution(index, with_force and (two_J, parity) == (1, 1))
                units.append(
                    ScatteringUnit(
                        group=(index, two_J // 8),
                        seconds=self._seconds(mesh, bases[0], with_force),
                        mesh=mesh,
                        setup_seconds=0.2,
                        energy=index,
                        bases=tuple(bases),
                        with_force=with_force,
                    )
                )
        return units

    def _seconds(self, mesh: Resolution, basis: BlockBasis, with_force: bool) -> float:
        """Only the ratios matter, for dealing out the units."""
        n_q, steps = mesh.q_below + mesh.q_above, 3.5 + 11 * np.exp(-basis.two_J / 9)
        step = 1.2e-9 * n_q**2 * (mesh.x + basis.two_J / 4) * (basis.lmax + 2) ** 2 * 16
        step += 1.5e-7 * len(basis.channels) * mesh.p * n_q
        if with_force and self.force:
            return float(3 * steps * step + (1 if self.force.stored else min(4 + 1.5 * basis.two_J, 14)))
        return float(steps * step)
