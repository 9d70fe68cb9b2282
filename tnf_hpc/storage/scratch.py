"""The work file beside an unfinished result: a stop flag, a mark for each finished tile, and the tiles."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .output import Output
from .raw import advise, beside, put_in_place, read_at, reserve, write_at

_KEY, _STOP, _RANKS, _MARKS = 0, 32, 40, 64


class Piece(NamedTuple):
    """Where some rows and columns lie, in bytes after the marks."""

    row_side: int
    row_points: range
    column_side: int
    column_points: range
    offset: int


class Scratch:
    def __init__(self, result: Path, tiles: int, output: type[Output]) -> None:
        self.output = output(beside(result, "work"))
        self.descriptor, self._tiles = self.output.descriptor, tiles
        self._first_byte = self.header_bytes(tiles)
        advise(self.descriptor, "RANDOM")

    @staticmethod
    def header_bytes(tiles: int) -> int:
        return ((_MARKS + tiles) // 4096 + 1) * 4096

    @classmethod
    def prepare(cls, result: Path, key: bytes, ranks: int, tiles: int, tile_bytes: int) -> None:
        """Keeps a work file only if it is whole and has the key, which stands for this result and these tiles."""
        path, size = beside(result, "work"), cls.header_bytes(tiles) + tile_bytes
        descriptor = os.open(path, os.O_RDONLY | os.O_CREAT, 0o666)
        usable = os.pread(descriptor, len(key), _KEY) == key and os.fstat(descriptor).st_size == size
        os.close(descriptor)
        if not usable:
            temporary = beside(result, "tmp")
            header = key.ljust(_RANKS, b"\0") + ranks.to_bytes(4, "little")
            temporary.write_bytes(header.ljust(cls.header_bytes(tiles), b"\0"))
            put_in_place(temporary, path)
        with open(path, "r+b") as file:
            os.pwrite(file.fileno(), b"\0", _STOP)
            reserve(file.fileno(), size)

    @staticmethod
    def ranks_cut_for(result: Path) -> int:
        """A continued job cuts its tiles as the first run did. Zero if there is no work file."""
        try:
            with open(beside(result, "work"), "rb") as file:
                return int.from_bytes(file.read(_RANKS + 4)[_RANKS:], "little")
        except FileNotFoundError:
            return 0

    def write(self, offset: int, values: np.ndarray) -> None:
        self.output.write(self._first_byte + offset, values)

    def expect(self, offset: int, count: int) -> None:
        advise(self.descriptor, "WILLNEED", self._first_byte + offset, count)

    def read(self, offset: int, out: np.ndarray) -> None:
        read_at(self.descriptor, self._first_byte + offset, out)
        advise(self.descriptor, "DONTNEED", self._first_byte + offset, out.nbytes)

    def finished_tiles(self) -> np.ndarray:
        return read_at(self.descriptor, _MARKS, np.empty(self._tiles, np.uint8)) != 0

    def mark_offset(self, tile: int) -> int:
        return _MARKS + tile

    def ask_to_stop(self) -> None:
        write_at(self.descriptor, _STOP, np.ones(1, np.uint8))

    def stop_asked(self) -> bool:
        return os.pread(self.descriptor, 1, _STOP) == b"\1"

    def close(self) -> None:
        self.output.close()
