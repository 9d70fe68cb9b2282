"""Changes to HDF5 metadata that a kill cannot leave half done.

HDF5 works on an overlay in memory. What it wrote goes to a journal first and to the file second,
and the next run repeats a journal that it finds.
"""

import io
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .raw import beside, put_in_place

if TYPE_CHECKING:
    import h5py

LIBRARY_VERSIONS = ("earliest", "v110")


class _Overlay(io.RawIOBase):
    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._position, self._size = descriptor, 0, os.fstat(descriptor).st_size
        self.writes: list[tuple[int, bytes]] = []

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        start, end = self._position, self._position + len(buffer)
        data = bytearray(os.pread(self._descriptor, len(buffer), start).ljust(len(buffer), b"\0"))
        for offset, written in self.writes:
            low, high = max(start, offset), min(end, offset + len(written))
            if low < high:
                data[low - start : high - start] = written[low - offset : high - offset]
        memoryview(buffer).cast("B")[:] = data
        self._position = end
        return len(data)

    def write(self, data: Any) -> int:
        self.writes.append((self._position, bytes(data)))
        self._position += len(data)
        self._size = max(self._size, self._position)
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        return self._size  # the file keeps its planned size


@contextmanager
def transaction(path: Path) -> Iterator["h5py.File"]:
    import h5py

    with open(path, "rb") as original:
        overlay = _Overlay(original.fileno())
        with h5py.File(overlay, "r+", libver=LIBRARY_VERSIONS) as file:
            yield file
    temporary = beside(path, "tmp")
    writes = [(offset, data.hex()) for offset, data in overlay.writes]
    temporary.write_text(json.dumps({"inode": path.stat().st_ino, "writes": writes}))
    put_in_place(temporary, beside(path, "journal"))
    replay(path)


def replay(path: Path) -> None:
    journal = beside(path, "journal")
    if not journal.exists():
        return
    record = json.loads(journal.read_text())
    if path.exists() and path.stat().st_ino == record["inode"]:
        with open(path, "r+b") as file:
            for offset, data in record["writes"]:
                file.seek(offset)
                file.write(bytes.fromhex(data))
            file.flush()
            os.fsync(file)
    journal.unlink()
