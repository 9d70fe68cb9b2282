"""The ranks that run on one node, and memory that they share."""

import math
import shutil
from pathlib import Path
from typing import Any

import numpy as np

# MPI keeps shared memory here. Containers make it small, and running out of it kills a rank without a message.
_SHARED_FOLDER = Path("/dev/shm")


class Node:
    """Creating and closing it, and each of its windows, is collective."""

    def __init__(self, comm: Any) -> None:
        from mpi4py import MPI

        self.comm = comm.Split_type(MPI.COMM_TYPE_SHARED)
        self.ranks: list[int] = self.comm.allgather(comm.rank)
        self._windows: list[Any] = []

    def window(self, own_bytes: int) -> Any:
        """A window that is open for access, or None where the MPI library has no shared ones."""
        from mpi4py import MPI

        try:
            window = MPI.Win.Allocate_shared(own_bytes, 8, comm=self.comm)
        except (MPI.Exception, NotImplementedError):
            window = None
        if not all(self.comm.allgather(window is not None)):
            return None
        assert window is not None
        window.Lock_all()
        self._windows.append(window)
        return window

    def can_share(self, count: float) -> bool:
        """Whether so many bytes of arrays can be shared."""
        room = _SHARED_FOLDER.is_dir() and shutil.disk_usage(_SHARED_FOLDER).free > 2 * count
        return len(self.ranks) > 1 and all(self.comm.allgather(room)) and self.window(0) is not None

    def array(self, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        """Valid until `close`. What one rank writes, the others see after `synchronize`."""
        count = math.prod(shape)
        window = self.window(max(count, 1) * dtype.itemsize * (self.comm.rank == 0))
        return np.frombuffer(window.Shared_query(0)[0], dtype, count).reshape(shape)

    def synchronize(self) -> None:
        for window in self._windows:
            window.Sync()
        self.comm.Barrier()
        for window in self._windows:
            window.Sync()

    def close(self) -> None:
        for window in self._windows:
            window.Unlock_all()
            window.Free()
        self.comm.Free()
