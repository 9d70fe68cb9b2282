"""The ways in which ranks write rows into the one file, which they open and close together."""

import os
import queue
import threading
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..basis.channels import BlockBasis
from ..errors import InputError
from ..job import Job
from .layout import Place, matrix_names
from .raw import LARGEST_TRANSFER, advise, transfers, write_at

WRITERS = ("auto", "mpi-io", "mpio")


class Writer:
    """Plain writes at the datasets' offsets, for one process without MPI."""

    name = "posix"

    def __init__(self, path: Path, job: Job, places: list[Place], comm: Any) -> None:
        self._job, self._places = job, places
        self.descriptor = os.open(path, os.O_RDWR)

    def write(self, block: int, component: int, channel: int, first_p: int, rows: np.ndarray) -> None:
        """`rows` has the axes (p, q, α′, p′, q′)."""
        offset = (channel * len(self._job.p) + first_p) * rows[0].nbytes
        self._write_bytes(self._places[block].matrices[component] + offset, rows)

    def _write_bytes(self, offset: int, values: np.ndarray) -> None:
        write_at(self.descriptor, offset, values)

    def close(self) -> None:
        os.close(self.descriptor)


class MpiIoWriter(Writer):
    """MPI-IO at the datasets' offsets.

    Each unit is one long contiguous range, so a collective write would have nothing to merge, and
    would only make every rank wait for the slowest unit of each round.
    """

    name = "mpi-io"

    def __init__(self, path: Path, job: Job, places: list[Place], comm: Any) -> None:
        from mpi4py import MPI

        super().__init__(path, job, places, comm)
        # ROMIO reads a colon as the end of a file-system prefix, so such a name goes by its descriptor.
        name = f"/dev/fd/{self.descriptor}" if ":" in str(path) else str(path)
        self._file = MPI.File.Open(comm, name, MPI.MODE_WRONLY)

    def _write_bytes(self, offset: int, values: np.ndarray) -> None:
        from mpi4py import MPI

        for start, data in transfers(offset, values):
            status = MPI.Status()
            try:
                self._file.Write_at(start, data, status)
                complete = status.Get_count() == len(data)
            except MPI.Exception:
                complete = False
            if not complete:
                # MPI hides the cause; the plain write either succeeds or names it.
                write_at(self.descriptor, start, data)

    def close(self) -> None:
        self._file.Close()
        super().close()


class ParallelHdf5Writer(Writer):
    """Hyperslabs through h5py's mpio driver."""

    name = "mpio"

    def __init__(self, path: Path, job: Job, places: list[Place], comm: Any) -> None:
        super().__init__(path, job, places, comm)
        self._size = os.fstat(self.descriptor).st_size
        name = f"/dev/fd/{self.descriptor}" if ":" in str(path) else path
        self._file = h5py.File(name, "r+", driver="mpio", comm=comm)
        self._datasets = [
            None if at.published else self._open(block) for block, at in zip(job.blocks, places, strict=True)
        ]

    def _open(self, block: BlockBasis) -> list[h5py.Dataset]:
        return [self._file[f"blocks/{block.name}/unfinished/{name}"] for name in matrix_names(self._job)]

    def write(self, block: int, component: int, channel: int, first_p: int, rows: np.ndarray) -> None:
        datasets = self._datasets[block]
        assert datasets
        step = max(1, LARGEST_TRANSFER // rows[0, 0].nbytes)
        try:
            for p, values in enumerate(rows, first_p):
                for q in range(0, len(values), step):
                    datasets[component][channel, p, q : q + step] = values[q : q + step]
        except OSError:
            # HDF5 hides the cause; the plain write either succeeds or names it.
            super().write(block, component, channel, first_p, rows)

    def close(self) -> None:
        self._file.close()
        os.ftruncate(self.descriptor, self._size)  # HDF5 cuts off the padding
        super().close()


def writer_class(name: str, comm: Any) -> type[Writer]:
    parallel = bool(comm) and h5py.get_config().mpi
    if name == "mpio" and not parallel:
        raise InputError("output.writer: mpio needs an h5py built with MPI (docs/cluster.md); 'auto' works with any")
    if not comm:
        return Writer
    return ParallelHdf5Writer if parallel and name != "mpi-io" else MpiIoWriter


class Committer:
    """Writes the record that a unit is done only once its data is on disk, while the next unit computes."""

    def __init__(self) -> None:
        self._queue: queue.SimpleQueue[tuple[int, int, np.ndarray] | None] = queue.SimpleQueue()
        self._failure: OSError | None = None
        self._thread = threading.Thread(target=self._loop, daemon=True)
        self._thread.start()

    def after_sync(self, descriptor: int, offset: int, record: np.ndarray) -> None:
        if self._failure:
            raise self._failure
        self._queue.put((descriptor, offset, record))

    def _loop(self) -> None:
        while True:
            batch = [self._queue.get()]
            while not self._queue.empty():
                batch.append(self._queue.get())
            records = [item for item in batch if item]
            try:
                for descriptor in {item[0] for item in records}:
                    os.fsync(descriptor)
                    advise(descriptor, "DONTNEED")
                for item in records:
                    write_at(*item)
                if batch[-1] is None:
                    return
            except OSError as error:
                self._failure = error
                return

    def close(self) -> None:
        self._queue.put(None)
        self._thread.join()
        if self._failure:
            raise self._failure
