"""Explicit vector registers for numba kernels.

LLVM does not keep a tile of accumulators in registers on its own, and the matrices here are too
small or too scattered for BLAS. Indices are flat element offsets into C-contiguous arrays, unchecked.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_AVX512 = config.CPU_NAME is None and binding.get_host_cpu_features().get("avx512f", False)
REGISTER = 64 if _AVX512 else 32  # bytes
PANEL = REGISTER * (4 if _AVX512 else 2)  # bytes; six rows of this fill the register file
TILE_ROWS = 6


class _Vector(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"vector({dtype}, {count})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


def _vector_of(array: Any, size: Any) -> _Vector:
    return _Vector(array.dtype, size.literal_value * 8 // array.dtype.bitwidth)


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: _Vector) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), context.get_value_type(vector).as_pointer())


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, size: Any) -> Any:
    """`size` bytes of the array, from element `index` on."""
    vector = _vector_of(array, size)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, vector), align=4)

    return vector(array, index, size), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, vector), align=4)

    return types.void(array, index, vector), generate


@intrinsic(prefer_literal=True)
def zeros(_: Any, array: Any, size: Any) -> Any:
    vector = _vector_of(array, size)
    return vector(array, size), lambda context, *_: ir.Constant(context.get_value_type(vector), None)


@intrinsic(prefer_literal=True)
def splat(_: Any, array: Any, index: Any, size: Any) -> Any:
    """One element of the array in every lane."""
    vector, single = _vector_of(array, size), _Vector(array.dtype, 1)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load(_address(context, builder, signature, args, single), align=4)
        return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(ir.IntType(32), vector.count), None))

    return vector(array, index, size), generate


@intrinsic
def add(_: Any, a: Any, b: Any) -> Any:
    return a(a, b), lambda _, builder, __, args: builder.fadd(*args)


@intrinsic
def multiply(_: Any, a: Any, b: Any) -> Any:
    return a(a, b), lambda _, builder, __, args: builder.fmul(*args)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a × b + c."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        product = builder.fmul(args[0], args[1], flags=("contract",))
        return builder.fadd(product, args[2], flags=("contract",))

    return c(a, b, c), generate


@intrinsic
def lane_sum(_: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        element = args[0].type.element
        name = f"llvm.vector.reduce.fadd.v{vector.count}f{vector.dtype.bitwidth}"
        reduce = cgutils.get_or_insert_function(builder.module, ir.FunctionType(element, [element, args[0].type]), name)
        return builder.call(reduce, [ir.Constant(element, 0.0), args[0]], fastmath=("reassoc", "nsz"))

    return vector.dtype(vector), generate


@njit(inline="always")
def _tile(rows: int, a: Any, a_at: Any, b: Any, b_at: Any, runs: Any, c: Any, c_at: Any) -> None:
    (i, a_step), (b_start, b_step, run_length), (k, c_step) = a_at, b_at, c_at
    c0 = c1 = c2 = c3 = c4 = c5 = zeros(c, PANEL)
    for run in range(len(runs)):
        j = b_start + runs[run] * run_length * b_step
        for _ in range(run_length):
            row = load(b, j, PANEL)
            c0 = fma(splat(a, i, PANEL), row, c0)
            c1 = fma(splat(a, i + 1, PANEL), row, c1) if rows > 1 else c1
            c2 = fma(splat(a, i + 2, PANEL), row, c2) if rows > 2 else c2
            c3 = fma(splat(a, i + 3, PANEL), row, c3) if rows > 3 else c3
            c4 = fma(splat(a, i + 4, PANEL), row, c4) if rows > 4 else c4
            c5 = fma(splat(a, i + 5, PANEL), row, c5) if rows > 5 else c5
            i += a_step
            j += b_step
    store(c, k, c0)
    if rows > 1:
        store(c, k + c_step, c1)
    if rows > 2:
        store(c, k + 2 * c_step, c2)
    if rows > 3:
        store(c, k + 3 * c_step, c3)
    if rows > 4:
        store(c, k + 4 * c_step, c4)
    if rows > 5:
        store(c, k + 5 * c_step, c5)


@njit
def panel_product(rows: int, a: Any, a_at: Any, b: Any, b_at: Any, runs: Any, c: Any, c_at: Any) -> None:
    """c[m, :] = Σ_k a[k, m] b[row k, :] for m < rows, over one panel of columns.

    `a_at` is (start, step of k) and `c_at` (start, step of m). `b_at` is (start, step of a row, run
    length), and `runs` lists which runs of consecutive rows of b the sum visits.
    """
    done = 0
    for left in range((rows + TILE_ROWS - 1) // TILE_ROWS, 0, -1):
        count = (rows - done + left - 1) // left
        a_here, c_here = (a_at[0] + done, a_at[1]), (c_at[0] + done * c_at[1], c_at[1])
        # A constant count lets the compiler drop the unused accumulators.
        if count == 6:
            _tile(6, a, a_here, b, b_at, runs, c, c_here)
        elif count == 5:
            _tile(5, a, a_here, b, b_at, runs, c, c_here)
        elif count == 4:
            _tile(4, a, a_here, b, b_at, runs, c, c_here)
        elif count == 3:
            _tile(3, a, a_here, b, b_at, runs, c, c_here)
        elif count == 2:
            _tile(2, a, a_here, b, b_at, runs, c, c_here)
        else:
            _tile(1, a, a_here, b, b_at, runs, c, c_here)
        done += count


def padded(count: int, dtype: Any, size: int) -> int:
    """`count` elements, rounded up to whole vectors of `size` bytes."""
    lanes = size // np.dtype(dtype).itemsize
    return -(-count // lanes) * lanes


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """An array that starts on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)
