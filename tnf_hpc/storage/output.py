"""A file that ranks write into, through the page cache or, on a local disk, past it."""

import errno
import os
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np

from ..numerics.buffers import aligned_zeros
from .raw import advise, transfers, write_at

# O_DIRECT takes whole pages, and must not share one with a cached write. This is the largest common page.
_PAGE = 1 << 16
_BUFFERS, _BUFFER_BYTES = 6, 1 << 22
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
        advise(self.descriptor, "RANDOM")  # reading ahead would cache pages that are about to be written
        self._buffers = aligned_zeros((_BUFFERS, _BUFFER_BYTES), np.dtype(np.uint8), _PAGE)
        self._threads = ThreadPoolExecutor(1)
        # The last write from each buffer. One that failed is never replaced, so no later sync can succeed.
        self._writes: list[Future[None] | None] = [None] * _BUFFERS
        self._next = 0

    def write(self, offset: int, values: np.ndarray) -> None:
        for start, data in transfers(offset, values, _BUFFER_BYTES):
            if previous := self._writes[self._next]:
                previous.result()
            copy = self._buffers[self._next, start % _PAGE :][: len(data)]
            copy[:] = data
            self._writes[self._next] = self._threads.submit(self._write_now, start, copy)
            self._next = (self._next + 1) % _BUFFERS

    def _write_now(self, offset: int, data: np.ndarray) -> None:
        first = min(-offset % _PAGE, len(data))
        last = first + (len(data) - first) // _PAGE * _PAGE
        try:
            write_at(self._uncached, offset + first, data[first:last])
        except OSError as error:
            if error.errno != errno.EINVAL:  # which is how a file system refuses O_DIRECT
                raise
            last = first
        write_at(self.descriptor, offset, data[:first])
        write_at(self.descriptor, offset + last, data[last:])

    def sync(self) -> None:
        for write in filter(None, self._writes.copy()):
            write.result()
        super().sync()

    def close(self) -> None:
        self._threads.shutdown()
        os.close(self._uncached)
        super().close()
