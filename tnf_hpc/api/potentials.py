"""The NN potential that a solver is given."""

from pathlib import Path

from ..nn.builtin import POTENTIALS
from ..nn.checks import check_tables
from ..nn.potential import Potential
from ..nn.tabulated import TabulatedPotential
from ..support.errors import InputError
from ..support.quantities import one_of
from .sources import Warn


def potential_named(name: str, folder: Path, kinetic: float | None, warn: Warn) -> Potential:
    """A relative path starts at `folder`."""
    try:
        potential = one_of(name, POTENTIALS | {"av8'": POTENTIALS["av8p"]})
    except InputError as error:
        if not (path := folder / Path(name).expanduser()).is_dir():
            raise InputError(f"{error} Tabulated potentials are given as a folder") from error
        tables = TabulatedPotential(path, kinetic or 41.47)
        for message in check_tables(tables):
            warn(message)
        return tables
    if kinetic:
        raise InputError("--hbar2-over-m is for tables; a built-in potential was fitted with its own value")
    return potential
