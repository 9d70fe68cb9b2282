"""A result file as plain bytes: what lies where, and how far it has got."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from ..accuracy.check import MeasuredError
from ..basis.channels import BlockBasis
from ..forces.record import ForceTables
from ..methods.job import Job, Settings
from .raw import advise, read_at

PAGE = 4096


@dataclass(frozen=True)
class Place:
    """Where the parts of a block lie, as byte offsets."""

    matrices: tuple[int, ...]
    checksums: int
    reference: int
    published: bool


@dataclass(frozen=True)
class FileState:
    identifier: str
    program_version: str
    configuration: dict[str, Any]
    finished: bool
    samples: np.ndarray
    corners: int  # how many of the samples, at their end
    settings: list[Settings]
    places: list[Place]
    errors: list[MeasuredError | None]  # None for an unfinished block
    force_tables: ForceTables | None


def row_checksums(rows: np.ndarray) -> np.ndarray:
    """XXH3-64 of each row's bytes with the lowest bit set, so that zero can mean 'not yet written'."""
    return np.array([xxhash.xxh3_64_intdigest(row.data) | 1 for row in rows], "<u8")


def matrix_names(job: Job) -> list[str]:
    return [f"terms/{name}" for name in job.term_names] if job.term_names else ["matrix"]


def file_bytes(job: Job, samples: int) -> int:
    """The size to which the file is padded: its data, and a generous allowance for its metadata."""
    size = 16 * PAGE + 4 * len(json.dumps(job.configuration)) + 64 * (len(job.p) + len(job.q) + samples)
    if tables := job.force_tables:
        size += (
            tables.radial.nbytes + tables.formulas.nbytes + 4 * len(tables.terms) + PAGE * bool(tables.formulas.size)
        )
    for block in job.blocks:
        rows = len(block.channels) * job.points
        size += len(job.components) * (rows * (rows * job.dtype.itemsize + 8) + 2 * PAGE)
        size += 8 * samples * len(block.channels) ** 2 + 24 * len(block.channels) + 8 * PAGE
    return -(-size // PAGE) * PAGE


def finished_rows(descriptor: int, job: Job, block: BlockBasis, at: Place) -> np.ndarray:
    """With axes (component, channel, p, q). A row has a checksum only once it is on disk."""
    shape = len(job.components), len(block.channels), len(job.p), len(job.q)
    return read_at(descriptor, at.checksums, np.empty(shape, "<u8")) != 0


def stale_rows(path: Path, job: Job, block: BlockBasis, at: Place, component: int, channel: int) -> list[int]:
    """Reads one channel's rows back, and gives the offsets of the checksums that they fail."""
    count, stale = len(block.channels) * job.points, []
    rows = np.empty((len(job.q), count), job.dtype)
    with open(path, "rb") as file:
        for p in range(len(job.p)):
            first = (channel * len(job.p) + p) * len(job.q)
            place = at.checksums + 8 * (component * count + first)
            stored = read_at(file.fileno(), place, np.empty(len(rows), "<u8"))
            if stored.any():
                read_at(file.fileno(), start := at.matrices[component] + first * rows[0].nbytes, rows)
                advise(file.fileno(), "DONTNEED", start, rows.nbytes)
                stale += (place + 8 * np.flatnonzero((stored != 0) & (stored != row_checksums(rows)))).tolist()
    return stale
