"""Compiles kernels, and keeps them on disk. The cache may save time, and never changes or blocks a result.

numba's own files notice a change only in the kernel's module, and are trusted unread. Ours carry a checksum that
covers every source that a kernel can draw on.
"""

import os
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import xxhash
from numba.core import caching, serialize

_LAYERS = ("numerics", "basis", "forces", "permutation", "methods")


@cache
def _seed() -> int:
    package = Path(__file__).parent.parent
    sources = (path.read_bytes() for layer in _LAYERS for path in sorted((package / layer).rglob("*.py")))
    return xxhash.xxh3_64_intdigest(b"\0".join([numba.__version__.encode(), *sources]))


class _Files:
    """One file for each signature and processor, so that ranks that save at once cannot mix them up."""

    def __init__(self, folder: str, name: str) -> None:
        self._folder, self._name = Path(folder), name

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._name}-{xxhash.xxh3_64_hexdigest(repr(key[:2]).encode())}.kernel"

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        return pickle.loads(content[8:]) if xxhash.xxh3_64_digest(content[8:], _seed()) == content[:8] else None

    def save(self, key: Any, data: Any) -> None:
        content, temporary = serialize.dumps(data), self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            temporary.write_bytes(xxhash.xxh3_64_digest(content, _seed()) + content)
            os.replace(temporary, self._path(key))
        finally:
            temporary.unlink(missing_ok=True)


class _Cache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(self.cache_path, self._impl.filename_base)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, data)


def kernel(function: Callable[..., Any]) -> Any:
    compiled: Any = numba.njit(nogil=True)(function)
    with suppress(Exception):  # with no folder to write in, every run compiles
        compiled._cache = _Cache(function)
    return compiled
