"""Work space that is allocated once: a first touch of fresh memory costs more than the arithmetic on it."""

import math

import numpy as np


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


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """An array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * dtype.itemsize
    raw = np.zeros(size + 128, np.uint8)  # a vector may be loaded from the last element
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)
