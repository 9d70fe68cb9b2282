"""`tnf_hpc.triton`"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..config.scattering import MAX_JMAX
from ..faddeev.nucleus import Nucleus
from ..faddeev.triton import Triton, default_mesh, solve
from ..nn.checks import holds_coulomb
from ..nn.coulomb import Coulomb
from ..nn.potential import Potential
from ..nn.supplied import SuppliedPotential
from ..support.errors import InputError
from ..support.quantities import boolean, bounded, fields, integer, one_of, option
from .potentials import NN, check_coverage, potential_named
from .sources import ForceChanges, Source, Warn, check_jmax, open_force

DEFAULT_MESH = (48, 32, 24)
_LIKE_PAIRS = dict.fromkeys(("3H", "H-3", "triton", "tritium"), "nn") | dict.fromkeys(
    ("3He", "He-3", "helium-3", "helion"), "pp"
)


@dataclass(frozen=True)
class NucleusChoices:
    """As the user gave them."""

    nucleus: object = "3H"
    coulomb: object = None
    mass_difference: object = False
    t32: object = True

    @property
    def like_pair(self) -> str:
        return option("--nucleus", one_of, self.nucleus, _LIKE_PAIRS)

    def parsed(self, potential: Potential) -> Nucleus:
        supplied, helium = isinstance(potential, SuppliedPotential), self.like_pair == "pp"
        coulomb = (Coulomb.POINT if supplied else Coulomb.FINITE_SIZE) if helium else Coulomb.NONE
        if self.coulomb is not None:
            coulomb = option("--coulomb", one_of, self.coulomb, {kind.value: kind for kind in Coulomb})
        if coulomb is not Coulomb.NONE and not helium:
            raise InputError("--coulomb: the triton has one proton; add --nucleus 3He")
        if coulomb is not Coulomb.NONE and supplied and holds_coulomb(potential):
            raise InputError(
                "the pp potential seems to hold the Coulomb force already, which would count twice; "
                "give its strong part alone, or pass --coulomb none"
            )
        flags = option("mass_difference", boolean, self.mass_difference), option("t32", boolean, self.t32)
        return Nucleus(self.like_pair, coulomb, *flags)


def solve_triton(
    source: Source | None,
    nn: NN,
    jmax: object,
    mesh: str,
    hbar2_over_m: object,
    changes: ForceChanges,
    warn: Warn,
    choices: NucleusChoices,
    say: Callable[[str], None] | None = None,
) -> Triton:
    n_p, n_q, nx = (option("--mesh", integer, x, 8, 128) for x in option("--mesh", fields, mesh, 3, "48,32,24"))
    kinetic = None if hbar2_over_m is None else option("--hbar2-over-m", bounded, hbar2_over_m, 20, 80)
    potential = option("--nn", potential_named, nn, Path(), kinetic, warn, say, choices.like_pair)
    nucleus = choices.parsed(potential)
    force = open_force(source, changes, warn)
    waves = option("--jmax", integer, (force.jmax if force else 5) if jmax is None else jmax, 1, MAX_JMAX)
    check_jmax(force, waves)
    option("--nn", check_coverage, potential, force, waves, warn)
    if force and (1, 1, 1) not in force.blocks:
        raise InputError(f"{force.name} has no block J=1/2+ T=1/2, which {nucleus.name} needs")
    if force and 3 in nucleus.two_Ts(potential) and (1, 1, 3) not in force.blocks:
        warn(f"{force.name} has no T=3/2 block, so the three-nucleon force acts in T=1/2 only (well below 1 keV)")
    for message in force.short_grids(potential) if force else []:
        warn(message)
    result = solve(potential, force, waves, default_mesh(potential, n_p, n_q), nx, nucleus)
    if abs(result.hamiltonian - result.energy) > 0.02:
        warn(f"<H> differs from the eigenvalue by {result.hamiltonian - result.energy:.3f} MeV; try a finer --mesh")
    return result


def triton(
    force: Source | None = None,
    *,
    nn: NN,
    jmax: int | None = None,
    mesh: Sequence[int] = DEFAULT_MESH,
    constants: Mapping[str, Any] | None = None,
    nonlocal_regulator: tuple[str, int] | None = None,
    hbar2_over_m: float | None = None,
    nucleus: str = "3H",
    coulomb: str | None = None,
    mass_difference: bool = False,
    t32: bool = True,
) -> Triton:
    """³H or ³He, with the choices of `tnf triton`.

    `force` is a result file, a configuration or its dictionary. `nn` may be a function V(l, lp, s, j, pair, k, kp).
    """
    changes = ForceChanges(constants or {}, nonlocal_regulator)
    choices = NucleusChoices(nucleus, coulomb, mass_difference, t32)
    return solve_triton(force, nn, jmax, " ".join(map(str, mesh)), hbar2_over_m, changes, warnings.warn, choices)
