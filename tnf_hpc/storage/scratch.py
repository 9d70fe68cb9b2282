"""The work file beside an unfinished result: a stop flag, a mark for each finished tile, and the tiles."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .raw import beside, put_in_place, read_at, reserve, write_at

_KEY, _STOP, _MARKS = 0, 32, 64


class Piece(NamedTuple):
    """Part of an LS tile, stored with axes (row channel, row point, column channel, column point)."""

    row_side: int
    row_points: range
    column_side: int
    column_points: range
    offset: int


class Scratch:
    def __init__(self, result: Path, tiles: int) -> None:
        self.descriptor, self._tiles = os.open(beside(result, "work"), os.O_RDWR), tiles
        self.first_byte = self.header_bytes(tiles)

    @staticmethod
    def header_bytes(tiles: int) -> int:
        return ((_MARKS + tiles) // 4096 + 1) * 4096

    @classmethod
    def prepare(cls, result: Path, key: bytes, tiles: int, tile_bytes: int) -> None:
        """Keeps a work file only if it is whole and has the key, which stands for this result and these tiles."""
        path, size = beside(result, "work"), cls.header_bytes(tiles) + tile_bytes
        descriptor = os.open(path, os.O_RDONLY | os.O_CREAT, 0o666)
        usable = os.pread(descriptor, len(key), _KEY) == key and os.fstat(descriptor).st_size == size
        os.close(descriptor)
        if not usable:
            temporary = beside(result, "tmp")
            temporary.write_bytes(key.ljust(cls.header_bytes(tiles), b"\0"))
            put_in_place(temporary, path)
        with open(path, "r+b") as file:
            os.pwrite(file.fileno(), b"\0", _STOP)
            reserve(file.fileno(), size)

    def finished_tiles(self) -> np.ndarray:
        return read_at(self.descriptor, _MARKS, np.empty(self._tiles, np.uint8)) != 0

    def mark_offset(self, tile: int) -> int:
        return _MARKS + tile

    def ask_to_stop(self) -> None:
        write_at(self.descriptor, _STOP, np.ones(1, np.uint8))

    def stop_asked(self) -> bool:
        return os.pread(self.descriptor, 1, _STOP) == b"\1"

    def close(self) -> None:
        os.close(self.descriptor)
