"""The `force` section."""

import runpy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..basis.constants import HBARC
from ..forces.checks import check_force
from ..forces.contacts import CONFIRMED, CONTACTS
from ..forces.models import MODELS, Model, ModelKind, locally_regulated, model_terms, weights
from ..forces.record import ForceTables, from_tables
from ..forces.terms import Force, Regulator, Term
from ..support.errors import InputError, raised_at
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
        file.fail(raised_at(error, str(path)))
    return force


def _constants(model: Model, node: Node, split_terms: bool) -> tuple[dict[str, float], dict[str, float], list[str]]:
    """The constants, the parameters, and warnings."""
    given = node.section([*model.constants, *model.parameters, *model.optional])
    parameters = {
        key: given[key].parse(bounded, *((-10, 10) if key.startswith("beta") else (1e-3, 1e5))) if key in given else x
        for key, x in model.parameters.items()
    }
    constants = {key: float(x or 0) for key, x in model.constants.items()}
    for key in [*model.constants, *model.optional]:
        if key in given:
            constants[key] = given[key].parse(bounded, -_LARGEST, _LARGEST)
    if not any(constants.values()) and not split_terms:
        node.fail(f"all constants are zero or unset, so there is no force; give {', '.join(constants)}, or a named set")
    warnings = []
    if (unset := [key for key, x in model.constants.items() if x is None and key not in given]) and not split_terms:
        warnings.append(f"force.constants: {', '.join(unset)} not given, and taken as zero")
    if doubtful := [key for key in CONTACTS if key in given and key in model.optional and key not in CONFIRMED]:
        warnings.append(
            f"force.constants: the operators of {', '.join(doubtful)} are not confirmed against a publication; "
            "compare their signs and factors in docs/forces.md with those of your source"
        )
    return constants, parameters, warnings


def parse_force(node: Node, split_terms: bool, tables: ForceTables | None = None) -> ParsedForce:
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
        own = from_tables(tables) if tables else _users_force(keys["file"], record["function"])
        model = Model(ModelKind.CUSTOM, own.constants, {}, "")
    else:
        model = MODELS[name]

    constants, parameters, warnings = _constants(model, overrides, split_terms)
    record["constants"] = constants | parameters

    def length(text: str) -> float:
        return cutoff(text, parameters.get("hbarc", HBARC), parameters.get("m_pi"))

    own_cutoff, semilocal = None, model.kind is ModelKind.SEMILOCAL
    if model.cutoff or semilocal:
        if not (model.cutoff or "cutoff" in keys):
            node.fail(f"the model {name} needs a cutoff, such as 'cutoff: 450 MeV'")
        source = keys.get("cutoff", from_python(model.cutoff, node.where))
        if (own_cutoff := source.parse(length)) <= length("1 m_pi"):
            source.fail(f"must lie above the pion mass; the usual value is {'450 MeV' if semilocal else '5.8 m_pi'}")
        record["cutoff"] = f"{own_cutoff!r} fm^-1"
    elif "cutoff" in keys:
        keys["cutoff"].fail(f"the model {name} has no such cutoff; remove it, or use 'regulator'")
    terms = list(own.terms) if name == "custom" else model_terms(model.kind, parameters, own_cutoff, constants)

    regulators = _regulators(keys.get("regulator"), model.regulators, length)
    record["regulator"] = dict.fromkeys(("local", "nonlocal"), "none") | {
        kind: {"cutoff": f"{x.cutoff!r} fm^-1", "power": x.power} for kind, x in regulators.items()
    }
    if local := regulators.get("local"):
        if semilocal:
            keys["regulator"].fail(f"the model {name} has its own local regulator, whose cutoff is force.cutoff")
        # The tables of vertices hold it already.
        terms = [term if tables and isinstance(term, Term) else locally_regulated(term, local) for term in terms]
    force = Force(terms, weights(constants) if model.kind is ModelKind.N3LO else constants)
    return ParsedForce(force, regulators.get("nonlocal"), record, warnings)
