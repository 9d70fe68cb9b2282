"""What a method offers for one block. A third method is one more folder, and a line in `registry`."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..support.work import Store, Unit


@dataclass(frozen=True, kw_only=True, eq=False)
class BlockUnit(Unit):
    """Work on one stored matrix of the block, which is a `Job.components` entry."""

    block: int
    component: int


@dataclass(frozen=True, kw_only=True, eq=False)
class RowUnit(BlockUnit):
    """Rows of the final matrix."""

    channels: tuple[int, ...]
    ps: range


class Budget(NamedTuple):
    memory: float  # bytes a rank
    ranks: int
    seconds: float  # of the whole job on one rank


class Cut(NamedTuple):
    parts: list[BlockUnit]  # fill the work file, before any rows
    rows: list[RowUnit]
    memory: float  # that a rank needs for them
    cacheable: float  # bytes beyond that which would save time


class Engine(Protocol):
    def part(self, unit: BlockUnit) -> None: ...

    def rows(self, unit: RowUnit, out: np.ndarray) -> None:
        """Into axes (channel of the unit, p of the unit, q, α′, p′, q′), without the nonlocal regulator."""


class BlockMethod(Protocol):
    """Made from a job, a block's index in it, and that block's settings."""

    @property
    def least_memory(self) -> float: ...

    def cut(self, budget: Budget) -> Cut: ...

    def engine(self, store: Store, budget: Budget, cache_bytes: float) -> Engine: ...
