"""Work space that is allocated once: a first touch of fresh memory costs more than the arithmetic on it."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

# A contiguous piece of a table, and what computes its values in place.
Part = tuple[np.ndarray, Callable[[np.ndarray], None]]


def fill_alone(parts: Iterable[Part]) -> None:
    for array, fill in parts:
        fill(array)


class TableSpace(NamedTuple):
    """Where tables lie, and who fills their parts: by default this process alone."""

    allocate: Callable[[tuple[int, ...], np.dtype], np.ndarray] = np.empty
    fill: Callable[[Sequence[Part]], None] = fill_alone


PRIVATE = TableSpace()


class Buffers:
    def __init__(self, dtype: np.dtype) -> None:
        self.dtype = dtype
        self._spaces: dict[str, np.ndarray] = {}

    def get(self, name: str, *shape: int) -> np.ndarray:
        """An array of finite but arbitrary values, valid until the name is asked for again."""
        count = math.prod(shape)
        if name not in self._spaces or len(self._spaces[name]) < count:
            self._spaces.pop(name, None)
            self._spaces[name] = aligned_zeros((count,), self.dtype)
        return self._spaces[name][:count].reshape(shape)


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype, alignment: int = 64) -> np.ndarray:
    """An array that starts, by default, on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * dtype.itemsize
    raw = np.zeros(size + alignment, np.uint8)
    start = -raw.ctypes.data % alignment
    return raw[start : start + size].view(dtype).reshape(shape)
