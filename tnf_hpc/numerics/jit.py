"""Compiles kernels, and keeps them on disk."""

from collections.abc import Callable
from typing import Any

import numba

# `_load_quickly` relies on numba's internals, so a later numba loads in its own way until it has been tried.
_LAST_TRIED = (0, 68)


def kernel(function: Callable[..., Any]) -> Any:
    compiled: Any = numba.njit(cache=True, nogil=True)(function)
    if numba.version_info.short <= _LAST_TRIED and not numba.config.DISABLE_JIT:
        _load_quickly(compiled._cache)
    return compiled


def _load_quickly(cache: Any) -> None:
    """Machine code needs only numba's runtime, but numba first sets up its whole compiler, which loads SciPy."""
    from numba.core.runtime import rtsys

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load_overload
