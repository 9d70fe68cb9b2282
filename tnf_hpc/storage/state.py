"""What a result file says about itself."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..accuracy.samples import MeasuredError
from ..forces.record import tabulate
from ..methods.job import Job
from ..support.errors import InputError, TnfError
from .contents import FileState
from .layout import FORMAT_VERSION, place, settings_from_json
from .raw import beside


def open_checked(path: Path) -> h5py.File:
    """A result file for reading, or the reason why this is none."""
    if not path.is_file():
        raise InputError(f"{path} is a folder, not a file" if path.is_dir() else f"{path} does not exist")
    with reading(path):
        if not h5py.is_hdf5(path):
            raise InputError(f"{path} is not an HDF5 file")
        file = h5py.File(path, "r", locking=False)
        version = file.attrs.get("format_version")
        if str(file.attrs.get("program")) != "tnf-hpc" or version is None:
            problem = "is an HDF5 file, but not one that tnf run wrote"
        elif version > FORMAT_VERSION:
            problem = f"has format version {version}, and this release reads up to {FORMAT_VERSION}; upgrade tnf-hpc"
        else:
            return file
        file.close()
        raise InputError(f"{path} {problem}")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns what HDF5 raises on a damaged file into one message."""
    try:
        yield
    except TnfError:
        raise
    except PermissionError as error:
        raise InputError(f"no permission to read {path}") from error
    except (OSError, KeyError, RuntimeError, json.JSONDecodeError) as error:
        if beside(path, "journal").exists():
            raise InputError(f"{path} was interrupted as it was being finished; run the same tnf run again") from error
        kind = "truncated" if "truncated" in str(error) else "damaged"
        raise InputError(f"{path} is {kind}: {error}") from error


def block_groups(file: h5py.File) -> list[h5py.Group]:
    """In the order of a job's blocks."""
    return sorted(file["blocks"].values(), key=lambda g: (g.attrs["two_J"], -g.attrs["parity"], g.attrs["two_T"]))


def stored_error(group: h5py.Group) -> MeasuredError:
    attrs = group.attrs
    corners = float(attrs["error_at_corners"]) if "error_at_corners" in attrs else None
    return MeasuredError(float(attrs["error"]), tuple(attrs["error_by_range"].tolist()), corners)


def read_state(path: Path) -> FileState:
    with open_checked(path) as file, reading(path):
        groups = block_groups(file)
        return FileState(
            file.attrs["identifier"],
            json.loads(file.attrs["configuration"]),
            bool(file.attrs["finished"]),
            file["check/samples"][:],
            int(file["check"].attrs.get("corners", 0)),
            [settings_from_json(group.attrs["inner"]) for group in groups],
            [place(group) for group in groups],
            [stored_error(group) for group in groups if group.attrs["finished"]],
            (file["force"].attrs["terms"], file["force/radial"][:]) if "force" in file else None,
        )


def _differences(stored: Any, wanted: Any, key: str = "") -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(wanted, dict):
        for name in dict.fromkeys([*stored, *wanted]):
            yield from _differences(stored.get(name), wanted.get(name), f"{key}.{name}".lstrip("."))
    elif stored != wanted and key != "force.file":  # a force may move; its values are compared instead
        there, here = ("not set" if x is None else json.dumps(x)[:60] for x in (stored, wanted))
        yield f"{key} is {there} in the file and {here} here"


def check_same_job(path: Path, state: FileState, job: Job) -> None:
    found = list(_differences(state.configuration, json.loads(json.dumps(job.configuration))))
    if not found and state.force_tables:
        (stored_terms, stored), (terms, table) = state.force_tables, tabulate(job.force)
        if stored_terms != terms or stored.shape != table.shape or not np.allclose(stored, table, 1e-10, 1e-200):
            found = [f"the force in {job.configuration['force']['file']} has changed"]
    if found:
        raise InputError(
            f"{path} holds {'a finished' if state.finished else 'an unfinished'} result of another configuration: "
            f"{'; '.join(found[:4])}. Choose another file with -o, or pass --overwrite to replace it"
        )
