"""A user's measurements, from a CSV file; docs/scattering.md lists its columns."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..faddeev.scattering.detectors import Detectors
from ..support.errors import InputError
from ..support.quantities import bounded, number, plain
from ..support.textfile import read_text
from .scattering import observable_name, pair_name

_MAX_BYTES = 20_000_000
_KINDS = {
    "elastic": ("e_lab_mev", "observable", "theta_cm_deg", "value"),
    "breakup": ("e_lab_mev", "pair", "theta1", "theta2", "phi12", "s_mev", "d5sigma_mb_sr2_mev"),
    "total": ("e_lab_mev", "sigma_mb"),
}
_MISSING = ("", "nan", "n/a", "na", "-", "null", "none", "#n/a")


@dataclass(frozen=True)
class Measurement:
    label: str
    energy_mev: float
    observable: str  # "total_mb" for a total cross section
    detectors: Detectors | None  # of breakup
    x: float  # the angle, the arc length or the energy
    value: float
    error: float
    system: str = ""  # of elastic scattering, such as pd


def _column(text: str) -> str:
    return re.sub(r"[\s-]+", "_", plain(text).lstrip("# "))


def _header(path: Path, lines: list[str]) -> tuple[int, str, list[str], str]:
    """Its line, the delimiter, the columns and the kind of data."""
    for index, line in enumerate(lines[:50]):
        for delimiter in ",;\t|":
            columns = [
                _column(name) for name in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            ]
            if "e_lab_mev" in columns:
                kind = min(_KINDS, key=lambda kind: len(set(_KINDS[kind]) - set(columns)) / len(_KINDS[kind]))
                if missing := [name for name in _KINDS[kind] if name not in columns]:
                    raise InputError(f"{path}:{index + 1}: {kind} data need the column {', '.join(missing)} too")
                if repeated := [name for name in columns if name and columns.count(name) > 1]:
                    raise InputError(f"{path}:{index + 1}: the column {repeated[0]} is repeated")
                return index, delimiter, columns, kind
    wanted = "; or ".join(",".join(columns) for columns in _KINDS.values())
    raise InputError(f"{path} has no header with the columns {wanted}")


def _measurement(kind: str, row: dict[str, str], label: str, decimal_comma: bool) -> Measurement:
    def cell(name: str, parser: Callable = number, *limits: float) -> float:
        try:
            return parser(row[name].replace(",", ".") if decimal_comma else row[name], *limits)
        except InputError as error:
            raise InputError(f"{name}: {error}") from error

    energy, spread = cell("e_lab_mev", bounded, 0, 1e4), "error_mb" if "error_mb" in row else "error"
    error = 0.0 if plain(row.get(spread, "")) in _MISSING else cell(spread, bounded, 0, 1e9)
    system = plain(row.get("system", ""))
    label = ", ".join(filter(None, (row.get("reference", "").strip() or label, system)))
    if kind == "total":
        return Measurement(label, energy, "total_mb", None, energy, cell("sigma_mb"), error)
    if kind == "elastic":
        angle = cell("theta_cm_deg", bounded, 0, 180)
        return Measurement(label, energy, observable_name(row["observable"]), None, angle, cell("value"), error, system)
    angles = cell("theta1", bounded, 0, 180), cell("theta2", bounded, 0, 180), cell("phi12", bounded, -360, 360)
    detectors = Detectors(pair_name(row["pair"]), *angles)
    return Measurement(label, energy, "d5sigma", detectors, cell("s_mev"), cell("d5sigma_mb_sr2_mev"), error)


def read_measurements(path: Path) -> list[Measurement]:
    lines = read_text(path, _MAX_BYTES).split("\n")
    first, delimiter, columns, kind = _header(path, lines)
    reader, found = csv.reader(lines[first + 1 :], delimiter=delimiter, skipinitialspace=True), []
    try:
        for fields in reader:
            if (
                not "".join(fields).strip()
                or fields[0].lstrip().startswith("#")
                or list(map(_column, fields)) == columns
            ):
                continue
            if "".join(fields[len(columns) :]).strip():
                raise InputError(f"has {len(fields)} fields, and the header {len(columns)}; is there a decimal comma?")
            row = dict(zip(columns, fields + [""] * len(columns), strict=False))
            found.append(_measurement(kind, row, path.stem, delimiter != ","))
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}:{first + 1 + reader.line_num}: {error}") from error
    if not found:
        raise InputError(f"{path} holds no measurements")
    return found
