"""The section `scattering`. The flags of `tnf scatter` and the arguments of `tnf_hpc.scatter` take the same path."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..faddeev.scattering.detectors import GEOMETRIES, PAIRS, Geometry
from ..faddeev.scattering.equation import Resolution
from ..faddeev.scattering.names import observable_names
from ..faddeev.scattering.problem import MAX_ENERGY, MAX_TWO_J
from ..faddeev.scattering.results import Request
from ..support.errors import InputError
from ..support.quantities import bounded, doubled, integer, is_number, number, one_of, plain, shown
from .document import Node

MAX_JMAX, _MOST_VALUES = 10, 2000
SOLVING_KEYS = ("nn", "hbar2_over_m", "energy", "jmax", "max_J", "t32_jmax", "mesh")
KEYS = (*SOLVING_KEYS, "angles", "breakup", "qfs", "observables")
_NAMES = {name: name for name in GEOMETRIES} | {"star": "space-star", "quasi-free": "qfs"}


@dataclass(frozen=True)
class ScatteringOptions:
    nn: Node | None
    hbar2_over_m: float | None
    energies: tuple[float, ...]
    jmax: int | None
    max_two_J: int | None
    t32_jmax: int
    mesh: Resolution | None
    request: Request
    observables: tuple[str, ...]

    def tables(self) -> dict[str, Any]:
        """What does not change the amplitudes, in the keys of the section."""
        request = self.request
        breakup = [str(geometry) for geometry in request.breakup]
        return {"angles": request.angles, "breakup": breakup, "qfs": request.qfs, "observables": self.observables}


def _energy(text: str) -> float:
    match = re.fullmatch(r"(.*?)\s*(kev|mev|gev)?", plain(text), re.DOTALL)
    assert match
    value = number(match[1]) * {"kev": 1e-3, "gev": 1e3}.get(match[2], 1)
    if value < 0:
        raise InputError(
            f"{shown(text)} is negative; give the neutron's laboratory energy, from 0 to {MAX_ENERGY:g} MeV"
        )
    if value > MAX_ENERGY:
        raise InputError(f"{shown(text)} is too high: above {MAX_ENERGY:g} MeV a nonrelativistic calculation fails")
    return value + 0.0


def _angle(text: str, low: float = 0, high: float = 180) -> float:
    return bounded(re.sub(r"\s*(°|deg|degrees)$", "", plain(text)), low, high)


def _angles(text: str) -> list[float]:
    """One angle, or FIRST:LAST:STEP."""
    if len(parts := text.split(":")) == 1:
        return [_angle(text)]
    if len(parts) != 3 or (first := _angle(parts[0])) > (last := _angle(parts[1])):
        raise InputError(f"{shown(text)} is no range of angles; write FIRST:LAST:STEP, like 0:180:5")
    step = _angle(parts[2], 0.1)
    return np.minimum(first + step * np.arange(int((last - first) / step + 1e-9) + 1), last).tolist()


def observable_name(text: str) -> str:
    return one_of(text, {name: name for name in observable_names()} | {"dsigma": "dsigma_mb_sr"})


def pair_name(text: str) -> str:
    if plain(text) == "pp":
        raise InputError("there is only one proton; the detectors see nn, np or pn")
    return one_of(text, {name: name for name in PAIRS})


def _geometry(text: str) -> Geometry:
    fields = [field for field in re.split(r"\s*[,;]\s*|\s+(?!star|deg)", plain(text).strip("()[] ")) if field]
    if not fields or is_number(fields[0]):
        raise InputError(f"{shown(text)} must start with the detected pair, like nn,50.5,50.5,120 or np,qfs")
    # A name alone is seen by two neutron detectors.
    pair, rest = ("nn", fields) if len(fields[0]) > 2 else (pair_name(fields[0]), fields[1:])
    if rest and rest[0][0].isalpha():
        name = one_of(rest[0], _NAMES)
        if len(rest) > (1 if name == "space-star" else 2):
            raise InputError(f"{shown(text)}: {name} takes {'no angle' if name == 'space-star' else 'at most θ1'}")
        return Geometry(pair, tuple(map(_angle, rest[1:])), name)
    if len(rest) != 3:
        raise InputError(
            f"{shown(text)}: expected PAIR,THETA1,THETA2,PHI12 with decimal points, or a name like nn,space-star"
        )
    return Geometry(pair, (_angle(rest[0]), _angle(rest[1]), _angle(rest[2], -360, 360)))


def _joined(node: Node) -> Node:
    """A list of single values as one text."""
    if not isinstance(node.value, list):
        return node
    return replace(node, value=",".join(item.parse(str) for item in node.items()))


def _geometries(node: Node) -> tuple[Geometry, ...]:
    items = node.items() if isinstance(node.value, list) else [node]
    # To YAML, [nn,50,50,120] is a list of four.
    if any(isinstance(x.value, str) and (is_number(x.value) or plain(x.value) in PAIRS) for x in items):
        items = [node]
    return tuple(_joined(item).parse(_geometry) for item in items)


def _mesh(text: str) -> Resolution:
    if len(counts := text.replace(",", " ").split()) != 4:
        raise InputError(
            "expected the points in p, in q below and above the pair's threshold, and in x, like 40,16,22,10"
        )
    return Resolution(*(integer(count, low, 96) for count, low in zip(counts, (12, 8, 10, 5), strict=True)))


def _words(node: Node) -> list[Node]:
    words = [
        replace(item, value=word) for item in node.items() for word in re.split(r"\s+(?![a-zA-Z°])", item.parse(str))
    ]
    if len(words) > _MOST_VALUES:
        node.fail(f"has more than {_MOST_VALUES} values")
    return words


def _energies(node: Node) -> tuple[float, ...]:
    for item in node.value if isinstance(node.value, list) else [node]:
        if isinstance(item.value, str) and re.fullmatch(r"\d+,\d+( *[a-z]+)?", plain(item.value)):
            replace(item, key=node.key).fail(
                f"{shown(item.value)} may have a decimal comma; write {item.value.replace(',', '.')}, "
                "or put a space between two energies"
            )
    return tuple(dict.fromkeys(word.parse(_energy) for word in _words(node)))


def parse_scattering(keys: dict[str, Node]) -> ScatteringOptions:
    def given(name: str, *parser: Any) -> Any:
        return keys[name].parse(*parser) if name in keys else None

    def listed(name: str) -> list[Node]:
        return keys[name].items() if name in keys else []

    angles = [x for word in _words(keys["angles"]) for x in word.parse(_angles)] if "angles" in keys else []
    return ScatteringOptions(
        keys.get("nn"),
        given("hbar2_over_m", bounded, 20, 80),
        _energies(keys["energy"]) if "energy" in keys else (),
        given("jmax", integer, 1, MAX_JMAX),
        given("max_J", doubled, MAX_TWO_J),
        given("t32_jmax", integer, 0, MAX_JMAX) or 0,
        _joined(keys["mesh"]).parse(_mesh) if "mesh" in keys else None,
        Request(
            tuple(angles) or Request.angles,
            _geometries(keys["breakup"]) if "breakup" in keys else (),
            tuple(dict.fromkeys(item.parse(pair_name) for item in listed("qfs"))),
        ),
        tuple(
            replace(item, value=name).parse(observable_name)
            for item in listed("observables")
            for name in item.parse(str).split()
        ),
    )
