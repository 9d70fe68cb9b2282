"""The `force` section."""

import runpy
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..basis.constants import HBARC
from ..forces.checks import check_force
from ..forces.models import MODELS, Model, ModelKind, locally_regulated, model_terms
from ..forces.record import from_tables
from ..forces.terms import Force, Regulator
from ..support.errors import InputError
from ..support.quantities import bounded, cutoff, integer, one_of, plain
from .document import Node, from_python

_ALIASES = {"tm'(99)": "tm99", "tm-prime-99": "tm99", "uix": "urbana-ix", "custom": "custom"}
_KEYS = ("model", "cutoff", "constants", "regulator", "file", "function")
_LARGEST = 1e9


@dataclass(frozen=True)
class ParsedForce:
    force: Force
    nonlocal_regulator: Regulator | None
    record: dict[str, Any]
    warnings: list[str]


def _is_none(node: Node) -> bool:
    return isinstance(node.value, str) and plain(node.value) in ("none", "off", "false")


def _regulators(
    node: Node | None, preset: Mapping[str, tuple[str, int]], length: Callable[[str], float]
) -> dict[str, Regulator]:
    if node and _is_none(node):
        return {}
    regulators = {kind: Regulator(length(text), power) for kind, (text, power) in preset.items()}
    for kind, given in (node.section(("local", "nonlocal")) if node else {}).items():
        if _is_none(given):
            regulators.pop(kind, None)
            continue
        keys = given.section(("cutoff", "power"), () if kind in preset else ("cutoff", "power"))
        regulators[kind] = Regulator(
            keys["cutoff"].parse(length) if "cutoff" in keys else regulators[kind].cutoff,
            keys["power"].parse(integer, 1, 16) if "power" in keys else regulators[kind].power,
        )
    return regulators


def _users_force(file: Node, function: str) -> Force:
    if not (path := file.path()).is_file():
        file.fail(f"there is no file {path}; a relative name starts at the configuration's folder")
    try:
        build = runpy.run_path(str(path)).get(function)
        force = build() if callable(build) else None
        if not isinstance(force, Force):
            raise InputError(f"it must define a function {function}() that returns a tnf_hpc.forces.Force")
        check_force(force)
    except InputError as error:
        file.fail(f"{path}: {error}")
    except (Exception, SystemExit) as error:
        lines = [
            f":{frame.lineno}" for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        file.fail(f"{path}{''.join(lines[-1:])} raised {type(error).__name__}: {error}")
    return force


def parse_force(node: Node, split_terms: bool, tables: Any = None) -> ParsedForce:
    """`tables` is what a result file holds of a user's force, and takes the place of their code."""
    keys = node.section(_KEYS, () if "file" in node.section(_KEYS) else ["model"])
    name = keys["model"].parse(one_of, {name: name for name in MODELS} | _ALIASES) if "model" in keys else "custom"
    if (name == "custom") != ("file" in keys) or ("function" in keys and name != "custom"):
        keys["model"].fail(
            "a force of your own has 'model: custom' and a 'file'; a built-in one has no file or function"
        )
    record: dict[str, Any] = {"model": name}
    overrides = keys.get("constants", replace(node, value=None))
    if name == "custom":
        record |= {
            "file": keys["file"].path().name,
            "function": keys["function"].parse(str) if "function" in keys else "force",
        }
        own = from_tables(*tables) if tables else _users_force(keys["file"], record["function"])
        model = Model(ModelKind.CUSTOM, own.constants, {}, "")
    else:
        model = MODELS[name]

    given = overrides.section([*model.constants, *model.parameters])
    parameters = {
        key: given[key].parse(bounded, 1e-3, 1e5) if key in given else x for key, x in model.parameters.items()
    }
    constants = {
        key: given[key].parse(bounded, -_LARGEST, _LARGEST) if key in given else float(x or 0)
        for key, x in model.constants.items()
    }
    unset = [key for key, x in model.constants.items() if x is None and key not in given]
    if not any(constants.values()) and not split_terms:
        overrides.fail(
            f"all constants are zero or unset, so there is no force; give {', '.join(constants)}, or a named set"
        )
    warnings = (
        [f"force.constants: {', '.join(unset)} not given, and taken as zero"] if unset and not split_terms else []
    )
    record["constants"] = constants | parameters

    def length(text: str) -> float:
        return cutoff(text, parameters.get("hbarc", HBARC), parameters.get("m_pi"))

    form_factor = None
    if model.cutoff:
        source = keys.get("cutoff", from_python(model.cutoff, node.where))
        if (form_factor := source.parse(length)) <= length("1 m_pi"):
            source.fail("must lie above the pion mass; the usual value is 5.8 m_pi")
        record["cutoff"] = f"{form_factor!r} fm^-1"
    elif "cutoff" in keys:
        keys["cutoff"].fail(f"the model {name} has no such cutoff; remove it, or use 'regulator'")
    terms = list(own.terms) if name == "custom" else model_terms(model.kind, parameters, form_factor)

    regulators = _regulators(keys.get("regulator"), model.regulators, length)
    record["regulator"] = dict.fromkeys(("local", "nonlocal"), "none") | {
        kind: {"cutoff": f"{x.cutoff!r} fm^-1", "power": x.power} for kind, x in regulators.items()
    }
    if "local" in regulators and not tables:  # the tables hold it already
        terms = [locally_regulated(term, regulators["local"]) for term in terms]
    return ParsedForce(Force(terms, constants), regulators.get("nonlocal"), record, warnings)
