"""Opens our HDF5 files for reading, or says why that cannot be done."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from ..support.errors import InputError, TnfError
from ..support.files import beside

# The attribute `program` of each kind of file, and the command that writes it.
RESULT, SCATTERING, TRITON, FIT = "tnf-hpc", "tnf-hpc scatter", "tnf-hpc triton", "tnf-hpc fit"
_COMMANDS = {RESULT: "tnf run", SCATTERING: "tnf scatter", TRITON: "tnf triton", FIT: "tnf fit"}


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns what HDF5 raises into one message. A file is called damaged only if the system itself read it well."""
    try:
        yield
    except (TnfError, BrokenPipeError):
        raise
    except PermissionError as error:
        raise InputError(f"no permission to read {path}") from error
    except (OSError, KeyError, RuntimeError, json.JSONDecodeError) as error:
        if code := getattr(error, "errno", None):
            raise TnfError(f"cannot read {path}: {os.strerror(code)}") from error
        if beside(path, "journal").exists():
            raise InputError(f"{path} was interrupted as it was being finished; run the same tnf run again") from error
        if "filter" in str(error) or "plugin" in str(error):
            raise InputError(
                f"{path} is compressed with a filter that this HDF5 lacks, or is damaged: {error}"
            ) from error
        if "already open for write" in str(error):
            raise InputError(f"{path} is open for writing in another program; close it there") from error
        kind = "truncated" if "truncated" in str(error) else "damaged"
        raise InputError(f"{path} is {kind}: {error}") from error


def _open(path: Path) -> h5py.File:
    if not path.is_file():
        raise InputError(f"{path} is a folder, not a file" if path.is_dir() else f"{path} does not exist")
    with reading(path):
        with open(path, "rb") as file:  # names the cause, where HDF5 would only say no
            file.read(1)
        if not h5py.is_hdf5(path):
            raise InputError(f"{path} is not an HDF5 file")
        # Within one process all users of a file must agree on locking, and most take h5py's default.
        try:
            return h5py.File(path.absolute(), "r")
        except OSError:
            return h5py.File(path.absolute(), "r", locking=False)


def program_of(path: Path) -> str:
    with _open(path) as file, reading(path):
        return str(file.attrs.get("program"))


def open_file(path: Path, program: str, newest: int) -> h5py.File:
    file = _open(path)
    with reading(path):
        version, found = file.attrs.get("format_version"), str(file.attrs.get("program"))
    if found != program or version is None:
        problem = f"is an HDF5 file, but not one that {_COMMANDS[program]} wrote"
        problem += f"; it comes from {_COMMANDS[found]}" if found in _COMMANDS and found != program else ""
    elif version > newest:
        problem = f"has format version {version}, and this release reads up to {newest}; upgrade tnf-hpc"
    else:
        return file
    file.close()
    raise InputError(f"{path} {problem}")
