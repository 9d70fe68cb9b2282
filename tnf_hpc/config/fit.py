"""The choices of a fit. The flags of `tnf fit` and the arguments of `tnf_hpc.fit` take the same path."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..faddeev.fit.datum import Datum
from ..faddeev.scattering.problem import MAX_ENERGY
from ..support.errors import InputError
from ..support.quantities import bounded, fields, integer, number, plain, shown
from .document import Node
from .measurements import Measurement, read_measurements
from .scattering import MAX_JMAX

# Those that only scattering needs, with their keys in the section `scattering`.
SCATTERING_KEYS = {"max_J": "max_J", "t32_jmax": "t32_jmax", "scattering_mesh": "mesh"}
KEYS = (
    *("hbar2_over_m", "cD", "cutoff", "energy_mev", "jmax", "mesh"),
    *("doublet", "data", "data_energy", "data_angles", *SCATTERING_KEYS),
)
_TRITON_MEV, _LARGEST_CD, _MOST_VALUES = -8.482, 50, 1000
_COULOMB_DEG, _COULOMB_MEV = 30, 30  # below either, pd and nd cross sections differ by several percent


@dataclass(frozen=True)
class FitOptions:
    hbar2_over_m: float | None
    cD: np.ndarray | None
    cutoffs: np.ndarray | None
    energy_mev: float
    jmax: int | None
    mesh: tuple[int, ...] | None
    datum: Datum | None


def _words(text: str, unit: str) -> list[str]:
    """Between spaces, or between commas that cannot be decimal ones."""
    words = re.sub(r"\s*:\s*", ":", re.sub(rf"[\[\]()]|{unit}", " ", plain(text))).replace(";", " ").split()
    if doubtful := [word for word in words if re.search(r"\d,\d", word) and not re.search(r"\.|,[^:]*,", word)]:
        raise InputError(
            f"{shown(doubtful[0])} may have a decimal comma; write {doubtful[0].replace(',', '.')[:40]}, "
            "or put a space between two values"
        )
    return " ".join(words).replace(",", " ").split()


def _values(text: str, low: float, high: float, unit: str = "^$") -> np.ndarray:
    """Single ones, and ranges FIRST:LAST:STEP."""
    values: list[float] = []
    for word in _words(text, unit):
        if len(parts := word.split(":")) == 1:
            values.append(bounded(word, low, high))
            continue
        if len(parts) != 3 or (first := bounded(parts[0], low, high)) > (last := bounded(parts[1], low, high)):
            raise InputError(f"{shown(word)} is no range; write FIRST:LAST:STEP from low to high, like 3:6:0.5")
        if not (step := number(parts[2])) > (last - first) / _MOST_VALUES:
            raise InputError(f"{shown(word)} needs a positive step that gives at most {_MOST_VALUES} values")
        values += np.round(first + step * np.arange(int((last - first) / step + 1e-9) + 1), 12).tolist()
    if not 0 < len(values) <= _MOST_VALUES:
        raise InputError(f"give 1 to {_MOST_VALUES} values")
    return np.array(values) + 0.0


def _in_mev(text: str, low: float, high: float) -> float:
    return bounded(plain(text).removesuffix("mev").strip(), low, high)


def _doublet(text: str) -> Datum:
    if concise := re.match(r"(\S*\.(\d+)) *\((\d+)\)", text := plain(text)):  # 0.645(7)
        text = f"{concise[1]} {concise[3]}e-{len(concise[2])}{text[concise.end() :]}"
    if len(words := _words(re.sub(r"±|\+/?-", " ", text), "fm")) != 2:
        raise InputError("give the scattering length and its error in fm, like 0.645 0.007")
    return Datum(0.0, np.empty(0), np.array([bounded(words[0], -100, 100)]), np.array([bounded(words[1], 1e-6, 100)]))


def _angles(text: str) -> list[float]:
    words = _words(text.replace(":", " ").replace(",", " "), "°|degrees|deg")
    if len(angles := [bounded(word, 0, 180) for word in words]) != 2 or angles[0] > angles[1]:
        raise InputError("give the lowest and the highest centre-of-mass angle, like 100 140")
    return angles


def _mesh(text: str) -> tuple[int, ...]:
    return tuple(integer(count, 8, 128) for count in fields(text, 3, "48,32,24"))


def _at_one_energy(path: Path, wanted: float | None) -> list[Measurement]:
    points = [x for x in read_measurements(path) if x.observable == "dsigma_mb_sr"]
    if not points:
        raise InputError(f"{path} holds no elastic cross sections, that is, no rows with the observable dsigma_mb_sr")
    energies = sorted({x.energy_mev for x in points})
    if wanted is None and len(energies) == 1:
        return points
    if wanted not in energies:
        listed = ", ".join(f"{x:.12g}" for x in energies[:30])
        raise InputError(f"{path} has cross sections at {listed} MeV; choose one of these with --data-energy")
    return [x for x in points if x.energy_mev == wanted]


def _cross_sections(path: Path, wanted: float | None, angles: list[float], warn: Callable[[str], None]) -> Datum:
    points = [x for x in _at_one_energy(path, wanted) if angles[0] <= x.x <= angles[1]]
    if not points:
        raise InputError(f"{path} has no cross section from {angles[0]:g} to {angles[1]:g} degrees at that energy")
    if not 0 < (energy := points[0].energy_mev) <= MAX_ENERGY:
        raise InputError(f"{path} has its data at {energy:g} MeV; a fit takes them above 0 and up to {MAX_ENERGY:g}")
    if unfit := [x for x in points if min(x.value, x.error) <= 0]:
        raise InputError(f"{path}: the cross section at {unfit[0].x:g} degrees needs a positive value and error")
    protons = [x.x for x in points if x.system in ("pd", "dp")]
    if protons and (energy < _COULOMB_MEV or min(protons) < _COULOMB_DEG):
        warn(
            f"{path} has pd data at {energy:g} MeV from {min(protons):g} degrees, and the calculation has no Coulomb "
            f"force. That matters below about {_COULOMB_MEV} MeV or {_COULOMB_DEG} degrees; see --data-angles"
        )
    return Datum(energy, *np.array([(x.x, x.value, x.error) for x in points]).T)


def parse_fit(keys: dict[str, Node], warn: Callable[[str], None]) -> FitOptions:
    def given(name: str, *parser: Any) -> Any:
        if not (node := keys.get(name)):
            return None
        if isinstance(node.value, list):
            node = replace(node, value=" ".join(item.parse(str) for item in node.items()))
        return node.parse(*parser)

    if "doublet" in keys and "data" in keys:
        keys["data"].fail("a fit takes one second datum; leave out this or --doublet")
    needed = dict.fromkeys(("data_energy", "data_angles", "max_J"), ("data",))
    for name, data in (dict.fromkeys(SCATTERING_KEYS, ("doublet", "data")) | needed).items():
        if name in keys and not keys.keys() & data:
            keys[name].fail(f"this has no effect without --{' or --'.join(data)}")
    datum = given("doublet", _doublet)
    if "data" in keys:
        chosen = given("data_energy", _in_mev, 0, 1e4), given("data_angles", _angles) or [0, 180]
        datum = _cross_sections(keys["data"].path(), *chosen, warn)
    energy = given("energy_mev", _in_mev, -50, 50)
    return FitOptions(
        given("hbar2_over_m", bounded, 20, 80),
        given("cD", _values, -_LARGEST_CD, _LARGEST_CD),
        given("cutoff", _values, 1.5, 12, "m_?pi"),
        _TRITON_MEV if energy is None else -abs(energy),  # many quote the binding energy
        given("jmax", integer, 1, MAX_JMAX),
        given("mesh", _mesh),
        datum,
    )
