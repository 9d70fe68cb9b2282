"""`tnf_hpc.scatter`"""

import json
import math
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from ..config.document import Node, from_python
from ..config.load import KEYS as CONFIGURATION_KEYS
from ..config.resources import parse_resources
from ..config.scattering import KEYS, SOLVING_KEYS, ScatteringOptions, parse_scattering
from ..faddeev.scattering.problem import Problem, default_jmax
from ..faddeev.scattering.results import Scattering, tabulate
from ..nn.function import Function
from ..parallel.world import World
from ..runs.scattering import solve
from ..storage.opening import SCATTERING, program_of
from ..storage.scattering import Solution, read_solution
from ..support.errors import InputError
from ..support.quantities import option
from .potentials import NN, check_coverage, potential_identity, potential_named
from .sources import ForceChanges, Source, Warn, check_jmax, is_configuration, open_force


@dataclass(frozen=True)
class Solved:
    solution: Solution
    options: ScatteringOptions

    def results(self) -> list[Scattering]:
        return [tabulate(own, self.options.request, without) for own, without in self.solution.amplitudes]


def saved(path: Path, given: dict[str, Node]) -> Solved:
    """The amplitudes of a file, with the tables of the run that made it unless others are given."""
    solution = read_solution(path)
    keys = from_python(solution.tables, str(path)).section(KEYS) | given
    options, stored = parse_scattering(keys), solution.problem
    for name in set(SOLVING_KEYS) & given.keys() - {"energy"}:
        same = {"jmax": options.jmax == stored["jmax"], "nn": str(given[name].value).lower() == stored["nn"]}
        if not same.get(name):
            given[name].fail(f"{path} holds amplitudes that are already solved; leave this out, or solve anew")
    if options.energies:
        by_energy = {own.shell.energy_mev: (own, without) for own, without in solution.amplitudes}
        if missing := [energy for energy in options.energies if energy not in by_energy]:
            known = ", ".join(f"{energy:g}" for energy in by_energy)
            keys["energy"].fail(f"{path} has no amplitudes at {missing[0]:g} MeV; it has {known}")
        solution = replace(solution, amplitudes=[by_energy[energy] for energy in options.energies])
    return Solved(solution, options)


def _problem(
    source: Source | None,
    changes: ForceChanges,
    options: ScatteringOptions,
    function: Function | None,
    warn: Warn,
    say: Callable[[str], None],
) -> Problem:
    if not options.energies and (function or options.nn):
        raise InputError("give --energy E, or scattering.energy in a configuration")
    if function:
        potential = option("nn", potential_named, function, Path(), options.hbar2_over_m, warn, say)
    elif options.nn:
        potential = options.nn.parse(potential_named, options.nn.folder, options.hbar2_over_m, warn, say)
    else:
        raise InputError("give --nn NAME, or scattering.nn in a configuration")
    force = open_force(source, changes, warn)
    jmax = options.jmax or (force.jmax if force else default_jmax(options.energies))
    if not jmax:
        raise InputError("the deuteron needs jmax = 1 or more, and the force has jmax = 0")
    check_jmax(force, jmax)
    check_coverage(potential, force, jmax, warn)
    problem = Problem(potential, force, options.energies, jmax, options.t32_jmax, options.max_two_J, options.mesh)
    problem.check_reach()
    for index in range(len(problem.energies)):
        options.request.check(problem.shell(index))
    highest = max(unit.bases[0].two_J for unit in problem.units())
    if force and (missing_blocks := [block for block in force.unfinished if block.two_J <= highest]):
        raise InputError(
            f"block {missing_blocks[0]} of {force.name} is unfinished; run the same tnf run again to finish it"
        )
    if force and not any(unit.with_force for unit in problem.units()):
        raise InputError(f"{force.name} holds none of the blocks that scatter here, so its force would have no effect")
    for message in force.short_grids(potential) if force else []:
        warn(message)
    return problem


def solve_scattering(
    world: World,
    source: Source | None,
    changes: ForceChanges,
    given: dict[str, Node],
    output: Path | None,
    overwrite: bool,
    warn: Warn,
    function: Function | None = None,
) -> Solved:
    """`given` overrides the section `scattering` of a configuration, and `function` its NN potential."""
    keys, deadline = given, math.inf
    if source is not None and is_configuration(source):
        root = changes.applied(source)
        sections, absent = root.section(CONFIGURATION_KEYS), replace(root, value=None)
        keys = sections.get("scattering", absent).section(KEYS) | given
        deadline = time.monotonic() + (parse_resources({}, sections.get("resources", absent)).wall_time or math.inf)
        if sections.keys() <= {"scattering", "resources"}:
            source, changes = None, ForceChanges()
    elif source is not None and program_of(Path(str(source))) == SCATTERING:
        if changes or output:
            raise InputError(
                f"{source} holds amplitudes that are already solved; it takes neither -o nor another force"
            )
        return saved(Path(str(source)), given)
    if output and not isinstance(source, Mapping | None) and output.exists() and output.samefile(source):
        raise InputError(f"-o: {output} holds the force; choose another file")
    options = parse_scattering(keys)
    problem = _problem(source, changes, options, function, warn, world.say)
    record = {
        "nn": potential_identity(problem.potential, problem.jmax),
        "hbar2_over_m": problem.potential.kinetic,
        "force": problem.force and problem.force.identity,
        "energy": problem.energies,
        "jmax": problem.jmax,
        "t32_jmax": problem.t32_jmax,
        "max_J": problem.max_two_J and f"{problem.max_two_J}/2",
        "mesh": problem.mesh,
    }
    solution = solve(world, problem, json.loads(json.dumps(record)), options.tables(), output, overwrite, deadline)
    return Solved(solution, options)


def scatter(
    force: Source | None = None,
    *,
    nn: NN | None = None,
    energy: float | Sequence[float] | None = None,
    jmax: int | None = None,
    max_J: float | str | None = None,
    angles: Sequence[float] | None = None,
    breakup: Sequence[Any] | str | None = None,
    qfs: Sequence[str] | str | None = None,
    t32_jmax: int | None = None,
    mesh: Sequence[int] | None = None,
    constants: Mapping[str, Any] | None = None,
    nonlocal_regulator: tuple[str, int] | None = None,
    hbar2_over_m: float | None = None,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
) -> tuple[Scattering, ...]:
    """Neutron-deuteron scattering at each energy, with the choices of `tnf scatter`, in this process.

    `force` is a result file, a configuration or its dictionary, or a file of amplitudes that `output` once named.
    """
    values = {name: value for name, value in locals().items() if name in KEYS}
    given, changes = from_python(values, "scatter").section(KEYS), ForceChanges(constants or {}, nonlocal_regulator)
    path = Path(output) if output else None
    function = nn if callable(nn) else None
    world = World(quiet=True)
    results = solve_scattering(world, force, changes, given, path, overwrite, warnings.warn, function).results()
    for message in (message for result in results for message in result.warnings):
        warnings.warn(message, stacklevel=2)
    return tuple(results)
