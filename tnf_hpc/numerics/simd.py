"""Explicit vector registers for numba kernels.

LLVM does not keep a tile of accumulators in registers on its own, and the matrices here are too
small or too scattered for BLAS. Indices are flat element offsets into C-contiguous arrays, unchecked.
"""

import platform
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from .jit import kernel

_AVX512 = config.CPU_NAME is None and binding.get_host_cpu_features().get("avx512f", False)
REGISTER = 64 if _AVX512 else 32  # bytes
PANEL = REGISTER * (4 if _AVX512 else 2)  # bytes; six rows of this fill the register file
REGISTERS = 32 if _AVX512 else 16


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


def _broadcast(builder: Any, address: Any, count: int) -> Any:
    value = builder.load(address, align=4)
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(cgutils.int32_t, count), None))


def _fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=("contract",)), c, flags=("contract",))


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
        return _broadcast(builder, _address(context, builder, signature, args, single), vector.count)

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
    return c(a, b, c), lambda _, builder, __, args: _fma(builder, *args)


@intrinsic
def lane_sum(_: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        element = args[0].type.element
        name = f"llvm.vector.reduce.fadd.v{vector.count}f{vector.dtype.bitwidth}"
        reduce = cgutils.get_or_insert_function(builder.module, ir.FunctionType(element, [element, args[0].type]), name)
        return builder.call(reduce, [ir.Constant(element, 0.0), args[0]], fastmath=("reassoc", "nsz"))

    return vector.dtype(vector), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Asks for an element's cache line. The index may lie outside the array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, args, array.dtype), cgutils.voidptr_t)
        word = cgutils.int32_t
        function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])

    return types.void(array, index), generate


@intrinsic(prefer_literal=True)
def tile(_: Any, array: Any, rows: Any, size: Any) -> Any:
    """A constant number of zero vectors, to accumulate in."""
    result = types.UniTuple(_vector_of(array, size), rows.literal_value)
    return result(array, rows, size), lambda context, *_: ir.Constant(context.get_value_type(result), None)


@intrinsic
def add_outer(_: Any, array: Any, index: Any, vector: Any, sums: Any) -> Any:
    """sums[m] + array[index + m] × vector for each row m of a tile."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, result = _address(context, builder, signature, args, _Vector(array.dtype, 1)), args[3]
        element = context.get_value_type(array.dtype).as_pointer()
        for m in range(len(sums)):
            address = builder.gep(builder.bitcast(first, element), [cgutils.intp_t(m)])
            factor = _broadcast(builder, builder.bitcast(address, first.type), vector.count)
            result = builder.insert_value(result, _fma(builder, factor, args[2], builder.extract_value(result, m)), m)
        return result

    return sums(array, index, vector, sums), generate


@intrinsic
def store_tile(_: Any, array: Any, index: Any, step: Any, count: Any, sums: Any) -> Any:
    """Stores the first `count` rows of a tile, `step` elements apart."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for m in range(len(sums)):
            row = cgutils.intp_t(m)
            with builder.if_then(builder.icmp_signed("<", row, args[3]), likely=True):
                at = args[0], builder.add(args[1], builder.mul(row, args[2]))
                builder.store(
                    builder.extract_value(args[4], m),
                    _address(context, builder, signature, at, sums.dtype),
                    align=4,
                )

    return types.void(array, types.intp, types.intp, types.intp, sums), generate


@intrinsic
def _exchange_control_word(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        old, new = cgutils.alloca_once(builder, cgutils.int32_t), cgutils.alloca_once_value(builder, args[0])
        for name, slot in (("stmxcsr", old), ("ldmxcsr", new)):
            function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
            function = cgutils.get_or_insert_function(builder.module, function_type, f"llvm.x86.sse.{name}")
            builder.call(function, [builder.bitcast(slot, cgutils.voidptr_t)])
        return builder.load(old)

    return types.int32(types.int32), generate


@kernel
def _set_control_word(word: int) -> int:
    return _exchange_control_word(word)


@contextmanager
def subnormals_flushed() -> Iterator[None]:
    """Regulators and high partial waves underflow, and x86 takes a hundred cycles for each such product."""
    if platform.machine() != "x86_64":
        yield
        return
    previous = _set_control_word(0x9FC0)  # the default, with flush-to-zero and denormals-are-zero
    try:
        yield
    finally:
        _set_control_word(previous)


def padded(count: int, dtype: Any, size: int) -> int:
    """`count` elements, rounded up to whole vectors of `size` bytes."""
    lanes = size // np.dtype(dtype).itemsize
    return -(-count // lanes) * lanes


@intrinsic(prefer_literal=True)
def swapped(_: Any, vector: Any, distance: Any) -> Any:
    """Lane i takes lane i XOR `distance`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = [i ^ distance.literal_value for i in range(vector.count)]
        return builder.shuffle_vector(args[0], args[0], ir.Constant(ir.VectorType(cgutils.int32_t, len(lanes)), lanes))

    return vector(vector, distance), generate


@intrinsic(prefer_literal=True)
def repeated(_: Any, vector: Any, times: Any) -> Any:
    """The vector so many times in a row."""
    result = _Vector(vector.dtype, vector.count * times.literal_value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = [i % vector.count for i in range(result.count)]
        return builder.shuffle_vector(args[0], args[0], ir.Constant(ir.VectorType(cgutils.int32_t, len(lanes)), lanes))

    return result(vector, times), generate
