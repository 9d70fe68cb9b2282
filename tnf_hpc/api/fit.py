"""`tnf_hpc.fit`"""

import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..config.document import Node, from_python
from ..config.fit import KEYS, SCATTERING_KEYS, FitOptions, parse_fit
from ..config.load import KEYS as CONFIGURATION_KEYS
from ..config.scattering import KEYS as SECTION_KEYS
from ..config.scattering import parse_scattering
from ..faddeev.fit.contacts import fit_contacts
from ..faddeev.fit.cutoff import fit_cutoff
from ..faddeev.fit.results import Fit
from ..faddeev.fit.triton_settings import TritonSettings
from ..faddeev.force import ThreeBodyForce
from ..faddeev.scattering.problem import Problem
from ..nn.potential import deuteron_energy
from ..storage.fit import write_fit
from ..support.errors import InputError
from ..support.files import check_writable
from ..support.quantities import option
from .bound_state import DEFAULT_MESH
from .fitted_force import FittedForce
from .potentials import NN, check_coverage, potential_identity, potential_named
from .sources import ForceChanges, Source, Warn, check_jmax, is_configuration

_CUTOFFS = (3.0, 4.0, 5.0, 6.0, 7.0)
_FORCE_TWO_J = 5  # cross sections feel the force at least up to here


def check_output(path: Path, overwrite: bool, inputs: Sequence[object]) -> None:
    option("-o", check_writable, path)
    files = [Path(x) for x in inputs if isinstance(x, str | PathLike)]
    if path.exists() and any(file.exists() and path.samefile(file) for file in files):
        raise InputError(f"-o: the fit reads {path}; choose another file")
    if path.exists() and not overwrite:
        raise InputError(f"-o: {path} exists; pass --overwrite to replace it")


def _check_choices(source: FittedForce, options: FitOptions) -> None:
    if not source.has_contacts:
        if options.cD is not None or options.datum:
            raise InputError(
                f"{source.name} has no cD and cE; leave out --cD, --doublet and --data to fit its cutoff to the triton"
            )
        if options.cutoffs is not None and not 2 <= len(set(options.cutoffs)) == len(options.cutoffs) <= 40:
            raise InputError("--cutoff: give 2 to 40 different values, between which the cutoff is sought, like 4 5 6")
    elif options.cutoffs is not None:
        raise InputError(f"--cutoff is for Tucson-Melbourne; {source.name} has cD and cE, so give --cD")
    elif options.cD is None:
        raise InputError("give the values of cD, like --cD -2 0 2 or --cD -4:4:0.5")
    elif options.datum and np.ptp(options.cD) < 1e-3:
        raise InputError("--cD: a second datum needs a range in which cD is sought; give its ends, like --cD -4 4")


def _triton(force: ThreeBodyForce, nn: NN, options: FitOptions, warn: Warn, say: Warn | None) -> TritonSettings:
    check_jmax(force, jmax := options.jmax or max(force.jmax, 1))
    if (1, 1, 1) not in force.blocks:
        raise InputError(f"{force.name} has no block J=1/2+ T=1/2, which the triton needs")
    potential = option("--nn", potential_named, nn, Path(), options.hbar2_over_m, warn, say)
    option("--nn", check_coverage, potential, force, jmax, warn)
    if options.energy_mev > (deuteron := deuteron_energy(potential)) - 0.1:
        raise InputError(f"--energy-mev: a triton must lie well below the deuteron, which has {deuteron:.3f} MeV")
    for message in force.short_grids(potential):
        warn(message)
    return TritonSettings(potential, options.energy_mev, jmax, options.mesh or DEFAULT_MESH)


def _scattering_keys(source: Source, changes: ForceChanges, given: dict[str, Node]) -> dict[str, Node]:
    """The flags override a configuration's section."""
    keys = {}
    if is_configuration(source) and (section := changes.applied(source).section(CONFIGURATION_KEYS).get("scattering")):
        keys = {key: node for key, node in section.section(SECTION_KEYS).items() if key in SCATTERING_KEYS.values()}
    return keys | {key: given[name] for name, key in SCATTERING_KEYS.items() if name in given}


def _scattering(
    triton: TritonSettings, force: ThreeBodyForce, energy: float, keys: dict[str, Node], warn: Warn
) -> Problem:
    options = parse_scattering(keys)
    problem = Problem(
        triton.potential, force, (energy,), triton.jmax, options.t32_jmax, options.max_two_J, options.mesh
    )
    problem.check_reach()
    units = problem.units() if energy else problem.units()[:1]
    if unfinished := [block for block in force.unfinished if block.two_J <= units[-1].bases[0].two_J]:
        raise InputError(f"block {unfinished[0]} of {force.name} is unfinished; run the same tnf run again")
    if bare := [unit.bases[0] for unit in units if not unit.with_force and unit.bases[0].two_J <= _FORCE_TWO_J]:
        warn(
            f"{force.name} has no force in {bare[0]}, which the cross sections feel, so cD will be off; "
            "give its basis J: 1/2..7/2 or more, and both parities"
        )
    return problem


def solve_fit(
    source: Source,
    nn: NN,
    changes: ForceChanges,
    given: dict[str, Node],
    warn: Warn,
    say: Warn | None = None,
    report: Callable[[str], None] = lambda _: None,
) -> Fit:
    """Warnings about the input are issued at once, and those about the result are left in it."""
    early: list[str] = []

    def note(message: str) -> None:
        early.append(message)
        warn(message)

    options, fitted = parse_fit(given, note), FittedForce(source, changes)
    _check_choices(fitted, options)
    force = fitted.opened(note)
    triton = _triton(force, nn, options, note, say)
    record = {
        "nn": getattr(nn, "__name__", "a function") if callable(nn) else str(nn),
        "nn_identity": potential_identity(triton.potential, triton.jmax),
        "hbar2_over_m": triton.potential.kinetic,
        "source": force.name,
        "force": force.identity,
        "jmax": triton.jmax,
        "mesh": triton.mesh,
    }
    if options.cD is None:
        cutoffs = np.array(_CUTOFFS) if options.cutoffs is None else options.cutoffs
        result = fit_cutoff(triton, fitted.with_cutoff, cutoffs, report)
    else:
        second = None
        if datum := options.datum:
            problem = _scattering(triton, force, datum.energy_mev, _scattering_keys(source, changes, given), note)
            second, last = (datum, problem), problem.units()[-1].bases[0].two_J if datum.energy_mev else 1
            record["scattering"] = {
                "energy_mev": datum.energy_mev,
                "data": given["data"].value if "data" in given else None,
                "max_J": f"{last}/2",
                "t32_jmax": problem.t32_jmax,
                "mesh": problem.mesh,
            }
        result = fit_contacts(triton, force, options.cD, second, report)
    return replace(
        result,
        solutions=tuple(replace(x, force=fitted.section(x)) for x in result.solutions),
        problem=json.loads(json.dumps(record | {"warnings": early})),
    )


def fit(
    force: Source,
    *,
    nn: NN,
    cD: float | Sequence[float] | str | None = None,
    cutoff: Sequence[float] | str | None = None,
    energy_mev: float | None = None,
    doublet: tuple[float, float] | None = None,
    data: str | PathLike[str] | None = None,
    data_energy: float | None = None,
    data_angles: tuple[float, float] | None = None,
    jmax: int | None = None,
    mesh: Sequence[int] | None = None,
    max_J: float | str | None = None,
    t32_jmax: int | None = None,
    scattering_mesh: Sequence[int] | None = None,
    constants: Mapping[str, Any] | None = None,
    nonlocal_regulator: tuple[str, int] | None = None,
    hbar2_over_m: float | None = None,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
) -> Fit:
    """Fits cE and cD, or a cutoff, with the choices of `tnf fit`.

    `force` is a configuration, its dictionary, or a result file with split terms.
    """
    values = {name: list(x) if isinstance(x, range) else x for name, x in locals().items() if name in KEYS}
    given, changes = from_python(values, "fit").section(KEYS), ForceChanges(constants or {}, nonlocal_regulator)
    if output:
        check_output(Path(output), overwrite, [force, nn, data])
    result = solve_fit(force, nn, changes, given, warnings.warn)
    if output:
        write_fit(Path(output), result)
    for message in filter(None, [*result.warnings, result.failure]):
        warnings.warn(message, stacklevel=2)
    return result
