"""The ranks that run on one node, and memory that they share."""

import ctypes
import math
import shutil
import sys
from pathlib import Path
from typing import Any

import numpy as np

# MPI keeps shared memory here. Containers make it small, and running out of it kills a rank without a message.
_SHARED_FOLDER = Path("/dev/shm")
_HUGE_PAGE = 2 << 20
_MADV_COLLAPSE = 25  # since Linux 6.1


def _ask_for_huge_pages(pages: np.ndarray) -> None:
    """Shared memory comes in small pages, which take several times as long to make and to free. Linux may refuse."""
    if sys.platform == "linux":
        pages[:, 0].sum()  # a huge page is made only where a small one exists
        ctypes.CDLL(None).madvise(ctypes.c_void_p(pages.ctypes.data), ctypes.c_size_t(pages.size), _MADV_COLLAPSE)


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
        size = math.prod(shape) * dtype.itemsize
        pages = -(-size // _HUGE_PAGE) if size > _HUGE_PAGE else 0
        # Linux aligns a mapping for huge pages if it takes a whole number of them.
        window = self.window(max(size, pages * _HUGE_PAGE, 1) * (self.comm.rank == 0))
        memory = np.frombuffer(window.Shared_query(0)[0], np.uint8)
        whole = memory[: pages * _HUGE_PAGE].reshape(pages, _HUGE_PAGE)
        _ask_for_huge_pages(np.array_split(whole, self.comm.size)[self.comm.rank])
        return memory[:size].view(dtype).reshape(shape)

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
