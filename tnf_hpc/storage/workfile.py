"""The work file beside an unfinished result: a mark for each finished unit, and the units' pieces.

Every line of a piece has a checksum, which also depends on the job and on the line's place.
"""

import os
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xxhash

from ..support.errors import TnfError
from ..support.files import beside, replacing
from ..support.work import Piece, Unit
from .committer import Committer
from .raw import advise, read_at, reserve, write_at

_RANKS, _MARKS = 32, 64  # offsets, after the key


class DamagedPiece(TnfError):
    """Its unit no longer counts as done."""


class _Place(NamedTuple):
    piece: Piece
    unit: int
    offset: int  # of the lines, which their checksums follow


def work_bytes(units: Sequence[Unit]) -> int:
    return _MARKS + len(units) + sum(piece.lines * (piece.line_bytes + 8) for unit in units for piece in unit.pieces)


def work_key(identity: object, units: Sequence[Unit]) -> bytes:
    """Work is kept only for this very job, cut in this very way."""
    return xxhash.xxh3_128_hexdigest(repr((identity, [unit.pieces for unit in units])).encode()).encode()


def ranks_cut_for(result: Path) -> int:
    """A continued job cuts its units as the first run did. Zero if that is not known."""
    try:
        with open(beside(result, "work"), "rb") as file:
            header = file.read(_MARKS)
    except FileNotFoundError:
        return 0
    ranks = header[_RANKS : _RANKS + 4]
    return int.from_bytes(ranks, "little") if header[_RANKS + 4 : _RANKS + 8] == xxhash.xxh32_digest(ranks) else 0


def prepare(
    result: Path, key: bytes, ranks: int, units: Sequence[Unit], create: Callable[[Path], None] = Path.touch
) -> None:
    """Keeps a work file only if it is whole and has the key."""
    path, size = beside(result, "work"), work_bytes(units)
    if not has_work(result, key) or path.stat().st_size != size:
        with replacing(path) as temporary:
            create(temporary)
            count = ranks.to_bytes(4, "little")
            temporary.write_bytes((key + count + xxhash.xxh32_digest(count)).ljust(_MARKS + len(units), b"\0"))
    with open(path, "r+b") as file:
        reserve(file.fileno(), size)


def has_work(result: Path, key: bytes) -> bool:
    if not (path := beside(result, "work")).exists():
        return False
    with open(path, "rb") as file:
        return file.read(len(key)) == key


class WorkFile:
    """The `Store` of these units."""

    def __init__(self, result: Path, key: bytes, units: Sequence[Unit]) -> None:
        self._path, self._seed = beside(result, "work"), xxhash.xxh3_64_intdigest(key)
        self._descriptor = os.open(self._path, os.O_RDWR)
        self._numbers = {unit: number for number, unit in enumerate(units)}
        self._places: dict[Hashable, _Place] = {}
        offset = _MARKS + len(units)
        for number, unit in enumerate(units):
            for piece in unit.pieces:
                self._places[piece.key] = _Place(piece, number, offset)
                offset += piece.lines * (piece.line_bytes + 8)

    def _checksums(self, offset: int, lines: np.ndarray) -> np.ndarray:
        seeds = (self._seed ^ (offset + i * lines[0].nbytes) for i in range(len(lines)))
        return np.array(
            [xxhash.xxh3_64_intdigest(line.data, seed) for line, seed in zip(lines, seeds, strict=True)], "<u8"
        )

    def _offsets(self, key: Hashable, first: int, values: np.ndarray) -> tuple[int, int]:
        piece, _, offset = self._places[key]
        assert values[0].nbytes == piece.line_bytes and first + len(values) <= piece.lines
        return offset + first * piece.line_bytes, offset + piece.lines * piece.line_bytes + 8 * first

    def write(self, key: Hashable, first_line: int, values: np.ndarray) -> None:
        data, checksums = self._offsets(key, first_line, values)
        write_at(self._descriptor, data, values)
        write_at(self._descriptor, checksums, self._checksums(data, values))

    def read(self, key: Hashable, first_line: int, out: np.ndarray) -> None:
        data, checksums = self._offsets(key, first_line, out)
        read_at(self._descriptor, data, out)
        advise(self._descriptor, "DONTNEED", data, out.nbytes)
        if (read_at(self._descriptor, checksums, np.empty(len(out), "<u8")) != self._checksums(data, out)).any():
            write_at(self._descriptor, _MARKS + self._places[key].unit, np.zeros(1, np.uint8))
            raise DamagedPiece(f"a part of {self._path} fails its checksum")

    def finished(self) -> set[Unit]:
        marks = read_at(self._descriptor, _MARKS, np.empty(len(self._numbers), np.uint8))
        return {unit for unit, number in self._numbers.items() if marks[number]}

    def commit(self, unit: Unit, committer: Committer) -> None:
        committer.after_sync(self._descriptor, _MARKS + self._numbers[unit], np.ones(1, np.uint8), unit.written)

    def close(self) -> None:
        os.close(self._descriptor)
