"""Work as the driver sees it: units with a cost, and pieces of data that outlive a kill."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

T = TypeVar("T")


class Piece(NamedTuple):
    """Intermediate data, in lines that are read back whole."""

    key: Hashable
    lines: int
    line_bytes: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Unit:
    group: Hashable  # units of one group share tables
    seconds: float
    setup_seconds: float = 0.0  # for those tables, before a rank's first unit of the group
    written: int = 0
    read: int = 0
    pieces: tuple[Piece, ...] = ()  # what it leaves in the work file


class Store(Protocol):
    """Arrays have a line of the piece on each index of their first axis."""

    def write(self, key: Hashable, first_line: int, values: np.ndarray) -> None: ...

    def read(self, key: Hashable, first_line: int, out: np.ndarray) -> None: ...


class Share(Protocol):
    def __call__(self, tasks: Sequence[Callable[[], T]], costs: Sequence[float]) -> list[T]:
        """The results of all tasks, on every rank that called."""


def alone(tasks: Sequence[Callable[[], T]], costs: Sequence[float]) -> list[T]:
    return [task() for task in tasks]
