"""A result file as plain bytes: what lies where, and how far it has got. This needs no HDF5."""

import json
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import xxhash

from ..accuracy.samples import MeasuredError
from ..basis.channels import BlockBasis
from ..forces.record import tabulate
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
    configuration: dict[str, Any]
    finished: bool
    samples: np.ndarray
    corners: int  # how many of the samples, at their end
    settings: list[Settings]
    places: list[Place]
    errors: list[MeasuredError]  # of the finished blocks
    force_tables: tuple[str, np.ndarray] | None


def row_checksums(rows: np.ndarray) -> np.ndarray:
    """XXH3-64 of each row's bytes with the lowest bit set, so that zero can mean 'not yet written'."""
    return np.array([xxhash.xxh3_64_intdigest(row.data) | 1 for row in rows], "<u8")


def matrix_names(job: Job) -> list[str]:
    return [f"terms/{name}" for name in job.term_names] if job.term_names else ["matrix"]


def file_bytes(job: Job, samples: int) -> int:
    """The size to which the file is padded: its data, and a generous allowance for its metadata."""
    size = 16 * PAGE + 4 * len(json.dumps(job.configuration)) + 64 * (len(job.p) + len(job.q) + samples)
    if "file" in job.configuration["force"]:
        size += tabulate(job.force)[1].nbytes + 4 * len(tabulate(job.force)[0])
    for block in job.blocks:
        rows = len(block.channels) * job.points
        size += len(job.components) * (rows * (rows * job.dtype.itemsize + 8) + 2 * PAGE)
        size += 8 * samples * len(block.channels) ** 2 + 24 * len(block.channels) + 8 * PAGE
    return -(-size // PAGE) * PAGE


def finished_rows(descriptor: int, job: Job, block: BlockBasis, at: Place) -> np.ndarray:
    """With axes (component, channel, p, q). A row has a checksum only once it is on disk."""
    shape = len(job.components), len(block.channels), len(job.p), len(job.q)
    return read_at(descriptor, at.checksums, np.empty(shape, "<u8")) != 0


def stored_references(descriptor: int, state: FileState, block: BlockBasis, at: Place) -> np.ndarray:
    """With axes (sample, channel, channel); NaN until they are computed."""
    return read_at(descriptor, at.reference, np.empty((len(state.samples), len(block.channels), len(block.channels))))


def finished_samples(descriptor: int, job: Job, state: FileState) -> np.ndarray:
    pairs = zip(job.blocks, state.places, strict=True)
    return ~np.isnan(sum(stored_references(descriptor, state, *pair).sum(axis=(1, 2)) for pair in pairs))


def by_bra(samples: np.ndarray) -> list[np.ndarray]:
    """The indices of the samples, in groups that lie in the same rows of a matrix."""
    rows = np.unique(samples[:, :2], axis=0, return_inverse=True)[1].ravel()
    return [np.flatnonzero(rows == row) for row in range(rows.max() + 1)]


def sampled_elements(descriptor: int, job: Job, block: BlockBasis, at: Place, samples: np.ndarray) -> np.ndarray:
    """The stored elements with axes (sample, channel, channel)."""
    count = len(block.channels)
    row = np.empty((count, len(job.p), len(job.q)), job.dtype.newbyteorder("<"))
    constants = [job.checked_constants[name] for name in job.term_names] if job.term_names else [1.0]
    elements = np.zeros((len(samples), count, count))
    for group, (constant, matrix) in product(by_bra(samples), zip(constants, at.matrices, strict=True)):
        (p, q), (p_kets, q_kets) = samples[group[0], :2].tolist(), samples[group, 2:].T
        starts = [matrix + ((channel * len(job.p) + p) * len(job.q) + q) * row.nbytes for channel in range(count)]
        for start in starts:
            advise(descriptor, "WILLNEED", start, row.nbytes)
        for channel, start in enumerate(starts):
            elements[group, channel] += constant * read_at(descriptor, start, row)[:, p_kets, q_kets].T.astype(float)
    return elements
