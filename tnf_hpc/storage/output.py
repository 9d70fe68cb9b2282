"""A file that ranks write into, through the page cache or, on a local disk, past it."""

import errno
import os
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np

from ..buffers import aligned_zeros
from .raw import advise, transfers, write_at

# The largest piece that Linux caches as one. A write past the cache must not share it with a cached write.
_BLOCK = 1 << 21
_BUFFERS, _THREADS = 8, 2
_STEP_BYTES = 1 << 24


def on_local_disk(path: Path) -> bool:
    if sys.platform != "linux":
        return False
    device = path.stat().st_dev
    try:
        os.close(os.open(path, os.O_RDONLY | os.O_DIRECT))
    except OSError:
        return False
    return Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}").exists()


class Output:
    def __init__(self, path: Path) -> None:
        self.descriptor = os.open(path, os.O_RDWR)

    def write(self, offset: int, values: np.ndarray) -> None:
        """A large array goes to disk in steps that reuse the same few cache pages."""
        for start, data in transfers(offset, values, _STEP_BYTES):
            write_at(self.descriptor, start, data)
            if len(data) == _STEP_BYTES:
                os.fsync(self.descriptor)
                advise(self.descriptor, "DONTNEED", start, len(data))

    def sync(self) -> None:
        """Returns once all that was written so far is on disk. Another thread may call it."""
        os.fsync(self.descriptor)
        advise(self.descriptor, "DONTNEED")

    def close(self) -> None:
        os.close(self.descriptor)


class UncachedOutput(Output):
    """Writes in the background with O_DIRECT. Cached writes to one local file take turns, and these do not."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._uncached = os.open(path, os.O_WRONLY | os.O_DIRECT)
        self._buffers = aligned_zeros((_BUFFERS, _BLOCK), np.dtype(np.uint8), _BLOCK)
        self._threads = ThreadPoolExecutor(_THREADS)
        # The last write from each buffer. One that failed is never replaced, so no later sync can succeed.
        self._writes: list[Future[None] | None] = [None] * _BUFFERS
        self._next = 0

    def write(self, offset: int, values: np.ndarray) -> None:
        for start, data in transfers(offset, values, _BLOCK):
            if previous := self._writes[self._next]:
                previous.result()
            copy = self._buffers[self._next, : len(data)]
            copy[:] = data
            self._writes[self._next] = self._threads.submit(self._write_block, start, copy)
            self._next = (self._next + 1) % _BUFFERS

    def _write_block(self, offset: int, data: np.ndarray) -> None:
        try:
            write_at(self._uncached if len(data) == _BLOCK else self.descriptor, offset, data)
        except OSError as error:
            if error.errno != errno.EINVAL:  # which is how a file system refuses O_DIRECT
                raise
            write_at(self.descriptor, offset, data)

    def sync(self) -> None:
        for write in filter(None, self._writes.copy()):
            write.result()
        super().sync()

    def close(self) -> None:
        self._threads.shutdown()
        os.close(self._uncached)
        super().close()
