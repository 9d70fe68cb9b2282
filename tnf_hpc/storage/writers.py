"""The ways in which ranks write rows into the one file, which they open and close together."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ..basis.channels import BlockBasis
from ..methods.job import Job
from ..support.errors import InputError
from .contents import Place, matrix_names
from .output import Output, UncachedOutput, on_local_disk
from .raw import LARGEST_TRANSFER, transfers, write_at

WRITERS = ("auto", "posix", "mpi-io", "mpio")


class Writer:
    """Plain writes at the datasets' offsets."""

    name = "posix"

    def __init__(self, path: Path, job: Job, places: list[Place], comm: Any) -> None:
        self._job, self._places = job, places
        self.output = self._open_output(path)
        self.descriptor = self.output.descriptor

    def _open_output(self, path: Path) -> Output:
        return (UncachedOutput if on_local_disk(path) else Output)(path)

    def write(self, block: int, component: int, channel: int, first_p: int, rows: np.ndarray) -> None:
        """`rows` has the axes (p, q, α′, p′, q′)."""
        offset = (channel * len(self._job.p) + first_p) * rows[0].nbytes
        self._write_bytes(self._places[block].matrices[component] + offset, rows)

    def _write_bytes(self, offset: int, values: np.ndarray) -> None:
        self.output.write(offset, values)

    def close(self) -> None:
        self.output.close()


class _MpiWriter(Writer):
    """MPI writes the rows through the page cache, so the plain writes beside them must do so too."""

    def _open_output(self, path: Path) -> Output:
        return Output(path)

    def _name_for_mpi(self, path: Path) -> str:
        """ROMIO reads a colon as the end of a file-system prefix, so such a name goes by its descriptor."""
        return f"/dev/fd/{self.descriptor}" if ":" in str(path) else str(path)


class MpiIoWriter(_MpiWriter):
    """MPI-IO at the datasets' offsets.

    Each unit is one long contiguous range, so a collective write would have nothing to merge, and
    would only make every rank wait for the slowest unit of each round.
    """

    name = "mpi-io"

    def __init__(self, path: Path, job: Job, places: list[Place], comm: Any) -> None:
        from mpi4py import MPI

        super().__init__(path, job, places, comm)
        self._file = MPI.File.Open(comm, self._name_for_mpi(path), MPI.MODE_WRONLY)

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


class ParallelHdf5Writer(_MpiWriter):
    """Hyperslabs through h5py's mpio driver."""

    name = "mpio"

    def __init__(self, path: Path, job: Job, places: list[Place], comm: Any) -> None:
        import h5py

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


def _hdf5_is_parallel() -> bool:
    import h5py

    return h5py.get_config().mpi


def check_available(name: str, comm: Any) -> None:
    if name == "mpio" and not (comm and _hdf5_is_parallel()):
        raise InputError("output.writer: mpio needs an h5py built with MPI (docs/cluster.md); 'auto' works with any")


def writer_class(name: str, comm: Any, path: Path) -> type[Writer]:
    if name == "posix" or not comm:
        return Writer
    if name != "mpi-io" and _hdf5_is_parallel():
        return ParallelHdf5Writer
    return Writer if name == "auto" and on_local_disk(path) else MpiIoWriter
