"""What a result file says about itself."""

import json
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..accuracy.check import MeasuredError
from ..forces.record import ForceTables
from ..methods.job import Job
from ..support.errors import InputError
from .contents import FileState
from .layout import FORMAT_VERSION, matrices_of, place, settings_from_json
from .opening import RESULT, open_file, reading

_READ_BYTES = 30_000_000


def open_checked(path: Path) -> h5py.File:
    return open_file(path, RESULT, FORMAT_VERSION)


def block_groups(file: h5py.File) -> list[h5py.Group]:
    """In the order of a job's blocks."""
    return sorted(file["blocks"].values(), key=lambda g: (g.attrs["two_J"], -g.attrs["parity"], g.attrs["two_T"]))


def stored_error(group: h5py.Group) -> MeasuredError:
    attrs = group.attrs
    corners = float(attrs["error_at_corners"]) if "error_at_corners" in attrs else None
    return MeasuredError(
        float(attrs["error"]), tuple(attrs["error_by_range"].tolist()), corners, "error_covers_whole_block" in attrs
    )


def _force_tables(group: h5py.Group) -> ForceTables:
    formulas = group["formulas"][:] if "formulas" in group else np.empty(0)
    return ForceTables(group.attrs["terms"], group["radial"][:], formulas)


def read_state(path: Path) -> FileState:
    with open_checked(path) as file, reading(path):
        groups = block_groups(file)
        return FileState(
            file.attrs["identifier"],
            file.attrs["program_version"],
            json.loads(file.attrs["configuration"]),
            bool(file.attrs["finished"]),
            file["check/samples"][:],
            int(file["check"].attrs.get("corners", 0)),
            [settings_from_json(group.attrs["inner"]) for group in groups],
            [place(group) for group in groups],
            [stored_error(group) if group.attrs["finished"] else None for group in groups],
            _force_tables(file["force"]) if "force" in file else None,
        )


def stored_elements(path: Path, job: Job, block: int, bras: np.ndarray, kets: np.ndarray) -> np.ndarray:
    """Of the checked combination of terms, with axes (α, bra, α′, ket), for points of the product grid."""
    count = len(job.blocks[block].channels)
    constants = [job.checked_constants[name] for name in job.term_names] if job.term_names else [1.0]
    elements = np.zeros((count, len(bras), count, len(kets)))
    with open_checked(path) as file, reading(path):
        for constant, dataset in zip(
            constants, matrices_of(file["blocks"][job.blocks[block].name]).values(), strict=True
        ):
            step = max(1, _READ_BYTES // (count * job.points * dataset.dtype.itemsize))
            for (i, bra), first in product(enumerate(bras.tolist()), range(0, count, step)):
                rows = dataset[first : first + step, *divmod(bra, len(job.q))].reshape(-1, count, job.points)
                elements[first : first + step, i] += constant * rows[:, :, kets].astype(float)
    return elements


def differences(stored: Any, wanted: Any, key: str = "") -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(wanted, dict):
        for name in dict.fromkeys([*stored, *wanted]):
            yield from differences(stored.get(name), wanted.get(name), f"{key}.{name}".lstrip("."))
    elif stored != wanted and key != "force.file":  # a force may move; its values are compared instead
        there, here = ("not set" if x is None else json.dumps(x)[:60] for x in (stored, wanted))
        yield f"{key} is {there} in the file and {here} here"


def check_same_job(path: Path, state: FileState, job: Job) -> None:
    found = list(differences(state.configuration, json.loads(json.dumps(job.configuration))))
    if not found and state.force_tables and job.force_tables and not state.force_tables.matches(job.force_tables):
        found = [f"the force in {job.configuration['force']['file']} has changed"]
    if found:
        raise InputError(
            f"{path} holds {'a finished' if state.finished else 'an unfinished'} result of another configuration: "
            f"{'; '.join(found[:4])}. Choose another file with -o, or pass --overwrite to replace it"
        )
