"""The file of `tnf fit`; docs/fit.md specifies it."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xxhash

from ..faddeev.fit.results import Fit, FitSolution, columns
from ..support.errors import InputError
from ..support.files import check_room, replacing
from ..version import __version__
from .journal import LIBRARY_VERSIONS
from .opening import FIT, open_file, reading

FORMAT_VERSION = 1
_GROUPS = ("curve", "scan", "data")


def summary(fit: Fit) -> dict[str, Any]:
    """All but the arrays."""
    return {
        "energy_mev": fit.energy_mev,
        "solutions": [{key: x for key, x in asdict(own).items() if x is not None} for own in fit.solutions],
        "failure": fit.failure,
        "warnings": fit.warnings,
        "problem": fit.problem,
    }


def _checksum(results: str, tables: list[Mapping[str, np.ndarray]]) -> str:
    arrays = [name.encode() + table[name].astype("<f8").tobytes() for table in tables for name in sorted(table)]
    return xxhash.xxh3_64_hexdigest(b"".join([results.encode(), *arrays]))


def write_fit(path: Path, fit: Fit) -> None:
    results, tables = json.dumps(summary(fit)), [columns(fit), fit.scan, fit.data]
    check_room(path.parent, [30_000 + len(results) + sum(x.nbytes for table in tables for x in table.values())])
    with replacing(path) as temporary, h5py.File(temporary, "w", libver=LIBRARY_VERSIONS, locking=False) as file:
        file.attrs.update(program=FIT, format_version=FORMAT_VERSION, program_version=__version__)
        file.attrs.update(results=results, checksum=_checksum(results, tables))
        for name, table in zip(_GROUPS, tables, strict=True):
            file.create_group(name).update(table)


def read_fit(path: Path) -> Fit:
    with open_file(path, FIT, FORMAT_VERSION) as file, reading(path):
        results, checksum = str(file.attrs["results"]), file.attrs["checksum"]
        curve, scan, data = ({name: values[:] for name, values in file[group].items()} for group in _GROUPS)
    if _checksum(results, [curve, scan, data]) != checksum:
        raise InputError(f"{path} is damaged: it fails its checksum; fit again with --overwrite")
    record = json.loads(results)
    solutions = [own | {key: tuple(own[key]) for key in own.keys() & {"cD_interval"}} for own in record["solutions"]]
    record |= {"solutions": tuple(FitSolution(**own) for own in solutions), "warnings": tuple(record["warnings"])}
    return Fit(**record, **curve, scan=scan, data=data)
