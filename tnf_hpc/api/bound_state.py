"""`tnf_hpc.triton`"""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from ..config.scattering import MAX_JMAX
from ..faddeev.triton import Triton, default_mesh, solve
from ..support.errors import InputError
from ..support.quantities import bounded, fields, integer, option
from .potentials import potential_named
from .sources import ForceChanges, Source, Warn, check_jmax, open_force

DEFAULT_MESH = (48, 32, 24)


def solve_triton(
    source: Source | None, nn: str, jmax: object, mesh: str, hbar2_over_m: object, changes: ForceChanges, warn: Warn
) -> Triton:
    n_p, n_q, nx = (option("--mesh", integer, x, 8, 128) for x in option("--mesh", fields, mesh, 3, "48,32,24"))
    kinetic = None if hbar2_over_m is None else option("--hbar2-over-m", bounded, hbar2_over_m, 20, 80)
    potential = option("--nn", potential_named, nn, Path(), kinetic, warn)
    force = open_force(source, changes, warn)
    waves = option("--jmax", integer, (force.jmax if force else 5) if jmax is None else jmax, 1, MAX_JMAX)
    check_jmax(force, waves)
    if force and (1, 1, 1) not in force.blocks:
        raise InputError(f"{force.name} has no block J=1/2+ T=1/2, which the triton needs")
    if force and potential.charge_dependent and (1, 1, 3) not in force.blocks:
        warn(f"{force.name} has no T=3/2 block, so the three-nucleon force acts in T=1/2 only (well below 1 keV)")
    for message in force.short_grids(potential) if force else []:
        warn(message)
    result = solve(potential, force, waves, default_mesh(potential, n_p, n_q), nx)
    if abs(result.hamiltonian - result.energy) > 0.02:
        warn(f"<H> differs from the eigenvalue by {result.hamiltonian - result.energy:.3f} MeV; try a finer --mesh")
    return result


def triton(
    force: Source | None = None,
    *,
    nn: str | PathLike[str],
    jmax: int | None = None,
    mesh: Sequence[int] = DEFAULT_MESH,
    constants: Mapping[str, Any] | None = None,
    nonlocal_regulator: tuple[str, int] | None = None,
    hbar2_over_m: float | None = None,
) -> Triton:
    """The triton, with the choices of `tnf triton`. `force` is a result file, a configuration or its dictionary."""
    changes = ForceChanges(constants or {}, nonlocal_regulator)
    return solve_triton(force, str(nn), jmax, " ".join(map(str, mesh)), hbar2_over_m, changes, warnings.warn)
