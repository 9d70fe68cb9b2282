"""The flags that the solvers' commands share."""

from argparse import Namespace

from ..api.sources import ForceChanges
from ..config.document import Node, from_python
from ..config.scattering import KEYS
from ..support.errors import InputError
from ..support.quantities import number, option, shown


def force_changes(arguments: Namespace) -> ForceChanges:
    constants = {}
    for assignment in arguments.constant:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--constant {shown(assignment)}: expected NAME=VALUE, like cD=0.5")
        constants[name.strip()] = option(f"--constant {name}", number, value)
    return ForceChanges(constants, arguments.nonlocal_regulator, arguments.set)


def scattering_keys(arguments: Namespace) -> dict[str, Node]:
    """The flags that were given, as entries of the section `scattering`."""
    values = {name: value for name in KEYS if (value := getattr(arguments, name, None)) is not None}
    for name in values.keys() & {"energy", "angles"}:
        values[name] = " ".join(values[name])  # a unit may be a word of its own
    return {name: from_python(value, f"--{name.replace('_', '-')}") for name, value in values.items()}
