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
from typing import Any

import h5py
import xxhash

from ..support.errors import TnfError
from ..support.files import beside, replacing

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
def transaction(path: Path) -> Iterator[h5py.File]:
    with open(path, "rb") as original:
        overlay = _Overlay(original.fileno())
        with h5py.File(overlay, "r+", libver=LIBRARY_VERSIONS) as file:
            yield file
    writes = [(offset, data.hex()) for offset, data in overlay.writes]
    with replacing(beside(path, "journal")) as temporary:
        temporary.write_text(json.dumps({"inode": path.stat().st_ino, "writes": writes, "checksum": _checksum(writes)}))
    replay(path)


def _checksum(writes: object) -> str:
    return xxhash.xxh3_64_hexdigest(json.dumps(writes).encode())


def replay(path: Path) -> None:
    journal = beside(path, "journal")
    if not journal.exists():
        return
    try:
        record = json.loads(journal.read_text())
        whole = record.get("checksum", expected := _checksum(record["writes"])) == expected  # version 0.1 wrote none
    except (ValueError, KeyError):
        whole = False
    if not whole:
        raise TnfError(f"{journal} is damaged; delete it and run again, then check {path} with tnf verify")
    if path.exists() and path.stat().st_ino == record["inode"]:
        with open(path, "r+b") as file:
            for offset, data in record["writes"]:
                file.seek(offset)
                file.write(bytes.fromhex(data))
            file.flush()
            os.fsync(file)
    journal.unlink()
