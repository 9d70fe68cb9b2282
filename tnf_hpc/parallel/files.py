"""What rank 0 alone does to a run's files.

Each step imports HDF5 when it needs it. So the other ranks never load it, and rank 0 does while they work.
"""

import hashlib
import os
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ..accuracy.reference import force_scale
from ..accuracy.samples import MeasuredError, sample_momenta
from ..basis.channels import BlockBasis
from ..methods.job import Job
from ..storage.contents import FileState, Place, file_bytes, finished_rows, finished_samples, stored_references
from ..storage.journal import replay
from ..storage.lock import Lock
from ..storage.raw import DISK_FULL, beside, reserve
from ..storage.scratch import Scratch
from ..support import stopping
from ..support.errors import InputError, StoppedEarly, TnfError
from ..version import __version__
from .choice import Chosen
from .units import Work


def lock(path: Path, cleanup: ExitStack) -> None:
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: no permission to write in {path.parent}")
    cleanup.callback(Lock(path).release)


def existing(path: Path, job: Job, overwrite: bool) -> FileState | None:
    replay(path)
    if overwrite or not path.exists() or not path.stat().st_size:
        return None
    from ..storage.state import check_same_job, read_state

    try:
        state = read_state(path)
    except InputError as error:
        raise InputError(f"{error}. It is left as it is: choose another file with -o, or pass --overwrite") from error
    check_same_job(path, state, job)
    return state


def lay_out(path: Path, work: Work, chosen: Chosen | None) -> FileState:
    """Makes the result and the work file ready for the units. Without `chosen`, the result exists already."""
    from ..storage import layout
    from ..storage.state import read_state

    if chosen:
        stopping.check()
        layout.create(path, work.job, chosen.settings, work.samples, chosen.references)
    state = read_state(path)
    # Tiles are kept only for this very file, cut in this very way.
    cuts = __version__, state.identifier, [(x.block, x.component, x.pieces) for x in work.tiles]
    try:
        with open(path, "r+b") as file:
            reserve(file.fileno(), file_bytes(work.job, len(work.samples)))
        Scratch.prepare(
            path, hashlib.sha256(repr(cuts).encode()).digest(), work.ranks, len(work.tiles), work.scratch_bytes
        )
    except OSError as error:
        if error.errno in DISK_FULL:
            raise StoppedEarly(f"too little disk space or quota for {path} ({error.strerror})") from error
        raise
    return state


def unpublished(descriptor: int, job: Job, state: FileState) -> list[tuple[BlockBasis, Place]]:
    """The blocks that are complete, and lack only their errors and final names."""
    pairs = zip(job.blocks, state.places, strict=True) if finished_samples(descriptor, job, state).all() else []
    return [(block, at) for block, at in pairs if not at.published and finished_rows(descriptor, job, block, at).all()]


def publish(path: Path, descriptor: int, job: Job, state: FileState, sampled: dict[BlockBasis, np.ndarray]) -> None:
    """`sampled` holds the stored elements of these blocks at the samples."""
    from ..storage import layout

    momenta, scale = sample_momenta(job.p, job.q, state.samples), force_scale(job, state.samples)
    errors = {
        block: MeasuredError.of(
            sampled[block], stored_references(descriptor, state, block, at), momenta, scale, state.corners
        )
        for block, at in zip(job.blocks, state.places, strict=True)
        if block in sampled
    }
    layout.publish(path, job, errors)


def finish(path: Path) -> list[MeasuredError]:
    from ..storage.state import read_state

    state = read_state(path)
    if not state.finished:
        raise TnfError(f"all work is done, but {path} does not show it; does every node see the same file?")
    beside(path, "work").unlink(missing_ok=True)
    return state.errors
