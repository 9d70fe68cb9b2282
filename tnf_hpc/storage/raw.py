"""Whole reads and writes at byte offsets."""

import ctypes
import os
import sys
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..support.errors import TnfError
from ..support.files import DISK_FULL

# Linux and many MPI libraries cut or fail a single transfer above 2 GB.
LARGEST_TRANSFER = 1 << 30


def transfers(offset: int, values: np.ndarray, size: int = LARGEST_TRANSFER) -> Iterator[tuple[int, np.ndarray]]:
    """The bytes of a contiguous array, each piece with its offset, cut where that is a multiple of `size`."""
    assert values.flags.c_contiguous
    data = values.reshape(-1).view(np.uint8)
    for first, last in pairwise([0, *range(size - offset % size, len(data), size), len(data)]):
        yield offset + first, data[first:last]


def write_at(descriptor: int, offset: int, values: np.ndarray) -> None:
    for start, data in transfers(offset, values):
        done = 0
        while done < len(data):
            done += os.pwrite(descriptor, data[done:].data, start + done)


def read_at(descriptor: int, offset: int, out: np.ndarray) -> np.ndarray:
    for start, data in transfers(offset, out):
        done = 0
        while done < len(data):
            count = os.preadv(descriptor, [data[done:].data], start + done)
            if not count:
                raise TnfError("a file of this job was cut short while it ran")
            done += count
    return out


def advise(descriptor: int, advice: str, offset: int = 0, length: int = 0) -> None:
    """Data that passes once should not fill the page cache, which counts against a job's memory and is slow to grow."""
    if sys.platform == "linux":
        os.posix_fadvise(descriptor, offset, length, getattr(os, f"POSIX_FADV_{advice}"))


def reserve(descriptor: int, size: int) -> None:
    """Takes the disk space now where the file system can, so that it does not run out hours later."""
    if os.fstat(descriptor).st_size < size:
        os.ftruncate(descriptor, size)
    if sys.platform == "linux":
        # Unlike posix_fallocate, this does not fall back on writing every block.
        fallocate = ctypes.CDLL(None, use_errno=True).fallocate
        failed = fallocate(descriptor, 0, ctypes.c_int64(0), ctypes.c_int64(size))
        if failed and (code := ctypes.get_errno()) in DISK_FULL:
            raise OSError(code, os.strerror(code))
