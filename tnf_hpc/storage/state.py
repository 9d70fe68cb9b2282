"""What a result file says about itself, and how far it has got."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..accuracy.samples import MeasuredError, sample_momenta
from ..basis.channels import BlockBasis
from ..errors import InputError, TnfError
from ..forces.tables import tabulate
from ..job import Job, Settings
from .layout import FORMAT_VERSION, Place, matrices_of, place, settings_from_json
from .raw import beside, read_at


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
    return MeasuredError(float(group.attrs["error"]), tuple(group.attrs["error_by_range"].tolist()))


@dataclass(frozen=True)
class FileState:
    identifier: str
    configuration: dict[str, Any]
    finished: bool
    samples: np.ndarray
    settings: list[Settings]
    places: list[Place]
    errors: list[MeasuredError]  # of the finished blocks
    force_tables: tuple[str, np.ndarray] | None


def read_state(path: Path) -> FileState:
    with open_checked(path) as file, reading(path):
        groups = block_groups(file)
        return FileState(
            file.attrs["identifier"],
            json.loads(file.attrs["configuration"]),
            bool(file.attrs["finished"]),
            file["check/samples"][:],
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


def finished_rows(descriptor: int, job: Job, block: BlockBasis, at: Place) -> np.ndarray:
    """With axes (component, channel, p, q). A row has a checksum only once it is on disk."""
    shape = len(job.components), len(block.channels), len(job.p), len(job.q)
    return read_at(descriptor, at.checksums, np.empty(shape, "<u8")) != 0


def finished_samples(descriptor: int, job: Job, state: FileState) -> np.ndarray:
    references = [
        read_at(descriptor, at.reference, np.empty((len(state.samples), len(block.channels) ** 2)))
        for block, at in zip(job.blocks, state.places, strict=True)
    ]
    return ~np.isnan(np.hstack(references)).any(axis=1)


def sampled_elements(group: h5py.Group, samples: np.ndarray, constants: Mapping[str, float]) -> np.ndarray:
    """The stored elements with axes (sample, channel, channel)."""
    parts = [(1.0 if name == "matrix" else constants[name], x) for name, x in matrices_of(group).items()]
    return np.array(
        [sum(c * x[:, p, q].astype(float)[:, :, p_ket, q_ket] for c, x in parts) for p, q, p_ket, q_ket in samples]
    )


def measure_blocks(path: Path, job: Job) -> dict[BlockBasis, MeasuredError]:
    """The errors of the blocks that are complete and not yet published, from the values read back."""
    errors = {}
    with open_checked(path) as file:
        samples = file["check/samples"][:]
        for block, group in zip(job.blocks, block_groups(file), strict=True):
            if (
                "unfinished" in group
                and group["checksums"][:].all()
                and not np.isnan(reference := group["reference"][:]).any()
            ):
                values = sampled_elements(group, samples, job.checked_constants)
                errors[block] = MeasuredError.of(values, reference, sample_momenta(job.p, job.q, samples))
    return errors
