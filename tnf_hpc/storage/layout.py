"""Lays out a result file; docs/format.md specifies it.

All matrices are contiguous and allocated at once, so ranks write raw bytes and never touch metadata.
A matrix lies under `unfinished/` until its block is complete.
"""

import json
import os
import uuid
from collections.abc import Callable, Sequence
from dataclasses import astuple
from pathlib import Path

import h5py
import numpy as np

from ..accuracy.check import Checked
from ..accuracy.samples import RANGE_ENDS, default_corners, sample_momenta
from ..basis.channels import BlockBasis
from ..basis.grids import Grid
from ..methods.job import Job, Settings
from ..permutation.interpolation import Scheme
from ..permutation.sides import Inner
from ..support.files import replacing
from ..version import __version__
from .contents import PAGE, Place, matrix_names
from .journal import LIBRARY_VERSIONS, transaction
from .raw import write_at

FORMAT_VERSION = 1
CHANNEL_TYPE = np.dtype([(name, "<i4") for name in ("l", "s", "j", "lambda", "two_I", "t")])
UNITS = "momenta in fm^-1; matrix elements in fm^5, which hbar c = 197.3269804 MeV fm turns into MeV fm^6"
CONVENTIONS = (
    "Nucleon 1 is the spectator: p = (k2 - k3)/2, q = (2/3)(k1 - (k2 + k3)/2). "
    "Channels are |(l s)j (lambda 1/2)I; J M>|(t 1/2)T M_T>, coupled in that order, s and t from nucleon 2 then 3, "
    "with l + s + t odd, Condon-Shortley phases and no factor i^l. "
    "States are normalised to delta(p - p')/p^2 delta(q - q')/q^2, and 1/(2 pi)^6 is included. "
    "V is the Faddeev component that is symmetric in 2 and 3, and P = P12 P23 + P13 P23. "
    "A matrix has the C-order axes (alpha, p, q, alpha', p', q'), bra first, with no weights folded in."
)


def matrix_shape(job: Job, block: BlockBasis) -> tuple[int, ...]:
    return (len(block.channels), len(job.p), len(job.q)) * 2


def settings_to_json(settings: Settings) -> str:
    """In the keys of a configuration's `inner` section."""
    record: dict[str, object] = {"chebyshev": settings.chebyshev} if settings.chebyshev else {}
    record |= {"truncation": settings.truncation} if settings.truncation else {}
    if inner := settings.inner:
        p, q = inner.p.record(), inner.q.record()
        record |= {"jmax": inner.jmax, "p": p, "q": q, "nx": inner.nx, "interpolation": inner.scheme.value}
    return json.dumps(record)


def settings_from_json(text: str) -> Settings:
    record, inner = json.loads(text), None
    if "jmax" in record:
        p, q = Grid.from_record(record["p"]), Grid.from_record(record["q"])
        inner = Inner(record["jmax"], p, q, record["nx"], Scheme(record["interpolation"]))
    return Settings(inner, record.get("chebyshev"), record.get("truncation", 0.0))


def _reserve_matrix(group: h5py.Group, name: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    group.create_dataset(name, shape, dtype.newbyteorder("<"), dcpl=properties, fill_time="never")


def create(
    path: Path,
    job: Job,
    settings: Sequence[Settings],
    samples: np.ndarray,
    prepare: Callable[[Path], None] = Path.touch,
) -> None:
    """An unfinished file, which takes the place of any other at `path` in one step.

    `prepare` makes the empty file, which is when a parallel file system fixes its striping.
    """
    with replacing(path) as temporary:
        temporary.unlink(missing_ok=True)
        prepare(temporary)
        _lay_out(temporary, job, settings, samples)


def _lay_out(path: Path, job: Job, settings: Sequence[Settings], samples: np.ndarray) -> None:
    options = {"alignment_threshold": PAGE, "alignment_interval": PAGE, "locking": False}
    with h5py.File(path, "w", libver=LIBRARY_VERSIONS, **options) as file:
        file.attrs.update(
            format_version=FORMAT_VERSION,
            program="tnf-hpc",
            program_version=__version__,
            operator=job.operator.value,
            units=UNITS,
            conventions=CONVENTIONS,
            configuration=json.dumps(job.configuration),
            identifier=uuid.uuid4().hex,
            finished=0,
        )
        for name, grid in (("p", job.p), ("q", job.q)):
            file[f"grids/{name}"] = grid.array
            if grid.weights:
                file[f"grids/{name}_weights"] = grid.weights
        file["check/samples"] = samples
        file["check/momenta"] = sample_momenta(job.p, job.q, samples)
        file["check/range_ends"] = RANGE_ENDS
        file["check"].attrs["corners"] = default_corners(job)
        if tables := job.force_tables:
            file["force/radial"] = tables.radial
            file["force"].attrs["terms"] = tables.terms
            if tables.formulas.size:
                file["force/formulas"] = tables.formulas
        for index, block in enumerate(job.blocks):
            count, group = len(block.channels), file.create_group(f"blocks/{block.name}")
            group.attrs.update(two_J=block.two_J, parity=block.parity, two_T=block.two_T, finished=0)
            group.attrs["inner"] = settings_to_json(settings[index])
            group["channels"] = np.array([astuple(channel) for channel in block.channels], CHANNEL_TYPE)
            group["checksums"] = np.zeros((len(job.components), count, len(job.p), len(job.q)), "<u8")
            group["reference"] = np.full((len(samples), count, count), np.nan)
            for name in matrix_names(job):
                _reserve_matrix(group, f"unfinished/{name}", matrix_shape(job, block), job.dtype)


def matrices_of(group: h5py.Group) -> dict[str, h5py.Dataset]:
    """A block's matrices in the order of its checksums: `matrix`, or the terms by their sorted names."""
    holder = group.get("unfinished", group)
    return {"matrix": holder["matrix"]} if "matrix" in holder else dict(sorted(holder["terms"].items()))


def place(group: h5py.Group) -> Place:
    matrices = tuple(dataset.id.get_offset() for dataset in matrices_of(group).values())
    return Place(
        matrices,
        group["checksums"].id.get_offset(),
        group["reference"].id.get_offset(),
        "unfinished" not in group,
    )


def publish(path: Path, job: Job, places: list[Place], checked: dict[int, Checked]) -> None:
    """Gives complete blocks their errors, and their matrices the names that readers look for."""
    with open(path, "r+b") as raw:
        for index, (_, references, _) in checked.items():
            write_at(raw.fileno(), places[index].reference, references)
        os.fsync(raw)
    with transaction(path) as file:
        for index, (error, *_) in checked.items():
            group = file["blocks"][job.blocks[index].name]
            name = "terms" if job.term_names else "matrix"
            group.move(f"unfinished/{name}", name)
            del group["unfinished"]
            group.attrs.update(error=error.total, error_by_range=error.by_range, error_at_corners=error.corners)
            group.attrs["error_covers_whole_block"] = 1
            group.attrs.modify("finished", 1)
        file.attrs.modify("finished", int(all(group.attrs["finished"] for group in file["blocks"].values())))


def take_over(path: Path) -> None:
    """Marks an unfinished file as one that this version continues."""
    with transaction(path) as file:
        file.attrs["program_version"] = __version__
