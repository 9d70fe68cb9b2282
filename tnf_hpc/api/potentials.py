"""The NN potential that a solver is given."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..faddeev.force import ThreeBodyForce
from ..nn.builtin import POTENTIALS
from ..nn.checks import check_potential, check_waves, summary
from ..nn.function import Function, FunctionPotential, function_in
from ..nn.potential import Potential
from ..nn.supplied import SuppliedPotential
from ..nn.tables.potential import TabulatedPotential
from ..support.errors import InputError
from ..support.quantities import one_of
from .sources import Warn

NN = str | os.PathLike[str] | Function


def _path_and_choice(text: str, folder: Path) -> tuple[Path, str] | None:
    """From PATH or PATH:CHOICE. A path may hold a colon itself."""
    for name, choice in ((text, ""), text.rpartition(":")[::2]):
        if name.strip() and os.path.exists(path := folder / os.path.expanduser(name)):
            return path, choice.strip()
    return None


def _supplied(path: Path, choice: str, kinetic: float, like_pair: str) -> SuppliedPotential:
    if path.suffix.lower() == ".py" and path.is_file():
        name = choice or "V"
        return FunctionPotential(function_in(path, name), f"{path}:{name}", kinetic, like_pair)
    return TabulatedPotential(path, choice, kinetic, like_pair)


def _found(nn: NN, folder: Path, kinetic: float | None, like_pair: str) -> Potential:
    if callable(nn):
        return FunctionPotential(nn, f"the function {getattr(nn, '__name__', 'nn')}", kinetic or 41.47, like_pair)
    try:
        potential = one_of(nn, POTENTIALS | {"av8'": POTENTIALS["av8p"]})
    except InputError as error:
        if not (found := _path_and_choice(str(nn), folder)):
            raise InputError(f"there is no such folder of tables, archive or Python file, and {error}") from error
        return _supplied(*found, kinetic or 41.47, like_pair)
    if kinetic:
        raise InputError(
            "--hbar2-over-m is for tables and functions; a built-in potential was fitted with its own value"
        )
    return potential


def _name(potential: Potential) -> str:
    if isinstance(potential, SuppliedPotential):
        return potential.name
    return next(name for name, known in POTENTIALS.items() if known is potential)


def potential_named(
    name: NN,
    folder: Path,
    kinetic: float | None,
    warn: Warn,
    say: Callable[[str], None] | None = None,
    like_pair: str = "nn",
) -> Potential:
    """A relative path starts at `folder`. `say` gets a line with the deuteron; ³He has the `like_pair` pp."""
    potential = _found(name, folder, kinetic, like_pair)
    for message in check_potential(potential) if isinstance(potential, SuppliedPotential) else ():
        warn(message)
    if say:
        say(f"{_name(potential)}: {summary(potential)}")
    return potential


def check_coverage(potential: Potential, force: ThreeBodyForce | None, jmax: int, warn: Warn) -> None:
    """Whether it has the waves and the range that this calculation needs; before any long work."""
    if not isinstance(potential, SuppliedPotential):
        return
    for message in check_waves(potential, jmax):
        warn(message)
    if force and (end := potential.p_max) < min(4, force.p.end):
        regulator = force.regulator or force.folded_regulator
        if not regulator or regulator(np.array(end)) > 0.01:
            warn(
                f"{potential.name} ends at {end:.3g} fm^-1, and so does the solver's mesh, which cuts the "
                "three-nucleon force off; extend the tables, with zeros if need be"
            )


def potential_identity(potential: Potential, jmax: int) -> str:
    return potential.identity(jmax) if isinstance(potential, SuppliedPotential) else _name(potential)
