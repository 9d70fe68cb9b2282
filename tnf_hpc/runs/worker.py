"""Carries out the units of a matrix on one rank."""

import gc
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from ..methods.job import Job
from ..methods.protocol import BlockUnit, Engine, RowUnit
from ..numerics.buffers import Buffers
from ..storage.committer import Committer
from ..storage.contents import Place, row_checksums
from ..storage.workfile import DamagedPiece, WorkFile
from ..storage.writers import Writer
from ..support.errors import TnfError
from .work import Work


@contextmanager
def worker(
    work: Work, path: Path, key: bytes, places: list[Place], writer: Writer
) -> Iterator[Callable[[BlockUnit], None]]:
    """Each stage opens the work file anew, which makes a network file system show what the other nodes wrote."""
    job, buffers = work.job, Buffers(work.job.dtype)
    with closing(WorkFile(path, key, work.parts)) as store, closing(Committer()) as committer:
        current: dict[int, Engine] = {}

        def engine(block: int) -> Engine:
            if block not in current:
                current.clear()
                gc.collect()  # an engine's caches refer to it, which would keep its tables beside the next one's
                current[block] = work.engine(block, store)
            return current[block]

        def do(unit: BlockUnit) -> None:
            if not isinstance(unit, RowUnit):
                engine(unit.block).part(unit)
                store.commit(unit, committer)
                return
            count, n_p, n_q = len(job.blocks[unit.block].channels), len(job.p), len(job.q)
            rows = buffers.get("rows", len(unit.channels), len(unit.ps), n_q, count, n_p, n_q)
            try:
                engine(unit.block).rows(unit, rows)
            except DamagedPiece:
                return  # these rows stay undone, and the next round makes the piece again
            for channel, values in zip(unit.channels, rows, strict=True):
                lines = _regulated(job, unit, values.reshape(-1, count, job.points))
                writer.write(unit.block, unit.component, channel, unit.ps.start, values)
                row = ((unit.component * count + channel) * n_p + unit.ps.start) * n_q
                place = places[unit.block].checksums + 8 * row
                committer.after_sync(writer.descriptor, place, row_checksums(lines), values.nbytes)

        yield do
        current.clear()
        gc.collect()


def _regulated(job: Job, unit: RowUnit, lines: np.ndarray) -> np.ndarray:
    if job.nonlocal_regulator:
        for line, damping in zip(lines, job.damping[unit.ps.start : unit.ps.stop].ravel(), strict=True):
            line *= (damping * job.damping.ravel()).astype(job.dtype)
    if not np.isfinite(lines.max()):
        raise TnfError(f"block {job.blocks[unit.block]} has elements that are not finite; check the force's constants")
    return lines
