"""The ways in which ranks write rows into the one file."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..basis.channels import BlockBasis
from ..methods.job import Job
from ..support.errors import InputError
from .contents import Place, matrix_names
from .filesystem import kind_of, on_local_disk
from .raw import LARGEST_TRANSFER, transfers, write_at

WRITERS = ("auto", "posix", "mpi-io", "mpio")
_STRIPE_BYTES, _BYTES_A_STRIPE, _MOST_STRIPES = 1 << 24, 1 << 30, 64


class Writer:
    """Plain writes at the datasets' offsets."""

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

    def _name_for_mpi(self, path: Path) -> str:
        """ROMIO reads a colon as the end of a file-system prefix, so such a name goes by its descriptor."""
        return f"/dev/fd/{self.descriptor}" if ":" in str(path) else str(path)

    def close(self) -> None:
        os.close(self.descriptor)


class MpiIoWriter(Writer):
    """MPI-IO at the datasets' offsets.

    Each unit is one long contiguous range, so a collective write would have nothing to merge, and
    would only make every rank wait for the slowest unit of each round. Each rank opens the file alone,
    so that it can also fail alone.
    """

    name = "mpi-io"

    def __init__(self, path: Path, job: Job, places: list[Place], comm: Any) -> None:
        from mpi4py import MPI

        super().__init__(path, job, places, comm)
        self._file = MPI.File.Open(MPI.COMM_SELF, self._name_for_mpi(path), MPI.MODE_WRONLY)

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
    """Hyperslabs through h5py's mpio driver. Opening and closing are collective."""

    name = "mpio"

    def __init__(self, path: Path, job: Job, places: list[Place], comm: Any) -> None:
        super().__init__(path, job, places, comm)
        self._size = os.fstat(self.descriptor).st_size
        self._file = h5py.File(self._name_for_mpi(path), "r+", driver="mpio", comm=comm)
        self._datasets = [
            None if at.published else self._open(block) for block, at in zip(job.blocks, places, strict=True)
        ]

    def _open(self, block: BlockBasis) -> list[Any]:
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


def check_available(name: str, comm: Any) -> None:
    if name == "mpio" and not (comm and h5py.get_config().mpi):
        raise InputError("output.writer: mpio needs an h5py built with MPI (docs/cluster.md); 'auto' works with any")


def writer_class(name: str, comm: Any, path: Path) -> type[Writer]:
    if name == "posix" or not comm:
        return Writer
    if name != "mpi-io" and h5py.get_config().mpi:
        return ParallelHdf5Writer
    return Writer if name == "auto" and on_local_disk(path) else MpiIoWriter


def striping_hints(size: int) -> dict[str, str]:
    """A stripe for each GiB, so that many ranks do not queue at one server."""
    return {
        "striping_factor": str(min(size // _BYTES_A_STRIPE + 1, _MOST_STRIPES)),
        "striping_unit": str(_STRIPE_BYTES),
    }


def create_striped(comm: Any, size: int, path: Path) -> None:
    """An empty file. On Lustre it is made through MPI-IO, whose hints set the striping."""
    if comm and kind_of(path.parent) == "lustre" and ":" not in str(path):
        create_with_hints(path, striping_hints(size))
    path.touch()


def create_with_hints(path: Path, hints: dict[str, str]) -> None:
    from mpi4py import MPI

    info = MPI.Info.Create(hints)
    with suppress(MPI.Exception):  # a plain file will do, or making one will name the cause
        MPI.File.Open(MPI.COMM_SELF, str(path), MPI.MODE_CREATE | MPI.MODE_WRONLY, info).Close()
    info.Free()
