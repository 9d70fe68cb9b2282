"""What rank 0 alone does to the files of a matrix."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np

from ..methods.job import Job, Method
from ..methods.protocol import BlockUnit
from ..storage import layout, workfile
from ..storage.contents import FileState, file_bytes, finished_rows
from ..storage.journal import replay
from ..storage.raw import reserve, write_at
from ..storage.state import check_same_job, read_state
from ..support.errors import InputError, StoppedEarly
from ..support.files import DISK_FULL, beside, check_room
from ..version import __version__
from .work import Work


def existing(path: Path, job: Job, overwrite: bool) -> FileState | None:
    if overwrite:
        beside(path, "journal").unlink(missing_ok=True)
    replay(path)
    if overwrite or not path.exists() or not path.stat().st_size:
        return None
    try:
        state = read_state(path)
    except InputError as error:
        raise InputError(f"{error}. It is left as it is: choose another file with -o, or pass --overwrite") from error
    check_same_job(path, state, adopted(job, state))
    if not state.finished and any(None in (*at.matrices, at.checksums, at.reference) for at in state.places):
        raise InputError(f"{path} was stored again in chunks or compressed, and cannot be continued; use the original")
    return state


def adopted(job: Job, state: FileState | None) -> Job:
    """A job that names no method takes that of its file."""
    return job.by(Method(state.configuration["method"])) if state and job.method_is_default else job


def check_disk(path: Path, size: int, work_size: int) -> None:
    held = sum(512 * x.stat().st_blocks for x in (path, beside(path, "work")) if x.exists())
    check_room(path.parent, (size, work_size), held)


def make_ready(path: Path, work: Work, create: Callable[[Path], None]) -> tuple[FileState, bytes]:
    """Reserves the space of a file that is laid out, and gives its state and the key of its work file."""
    job, state = work.job, read_state(path)
    key = workfile.work_key((__version__, state.identifier), work.parts)
    try:
        with open(path, "r+b") as file:
            reserve(file.fileno(), file_bytes(job, len(state.samples)))
        if state.program_version == "0.1.0":
            # Its direct method permuted the ket, and those rows must not mix with better ones.
            for block, at in zip(job.blocks, state.places, strict=True):
                if job.method is Method.DIRECT and job.has_inner_basis and not at.published:
                    forget_rows(path, [at.checksums], len(job.components) * len(block.channels) * job.points)
            layout.take_over(path)
        workfile.prepare(path, key, work.budget.ranks, work.parts, create)
    except OSError as error:
        if error.errno in DISK_FULL:
            raise StoppedEarly(f"too little disk space or quota for {path} ({error.strerror})") from error
        raise
    return state, key


def forget_rows(path: Path, checksum_offsets: list[int], count: int = 1) -> None:
    with open(path, "r+b") as file:
        for offset in checksum_offsets:
            write_at(file.fileno(), offset, np.zeros(count, "<u8"))


def _written(path: Path, job: Job, state: FileState) -> list[np.ndarray]:
    with open(path, "rb") as file:
        return [finished_rows(file.fileno(), job, *pair) for pair in zip(job.blocks, state.places, strict=True)]


def remaining(path: Path, work: Work, state: FileState, key: bytes) -> list[list[int]]:
    """The indices of the parts and of the rows that the files do not yet record as done."""
    written = _written(path, work.job, state)
    rows = [
        index
        for index, x in enumerate(work.rows)
        if not state.places[x.block].published
        and not written[x.block][x.component, list(x.channels), x.ps.start : x.ps.stop].all()
    ]
    wanted = {_matrix(work.rows[index]) for index in rows}
    with closing(workfile.WorkFile(path, key, work.parts)) as store:
        done = store.finished()
    return [[index for index, x in enumerate(work.parts) if x not in done and _matrix(x) in wanted], rows]


def _matrix(unit: BlockUnit) -> tuple[int, int]:
    return unit.block, unit.component


def unpublished(path: Path, job: Job, state: FileState) -> list[int]:
    """The blocks that are complete, and lack only their errors and final names."""
    return [i for i, rows in enumerate(_written(path, job, state)) if rows.all() and not state.places[i].published]
