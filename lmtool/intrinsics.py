"""Processor instructions that kernels need and Numba does not offer.

Eight bytes of text are handled as one little-endian integer, first byte lowest.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_I32, _I64 = ir.IntType(32), ir.IntType(64)

PREFETCH_DISTANCE = 32
"""How many items ahead a loop asks for what it will need."""

TILE_BITS = 11
TILE = 1 << TILE_BITS
"""The length of a `tile`. It spans several n-best lists, and a dozen stay in the cache."""

GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)
"""The multiplier of Fibonacci hashing, whose product is best mixed in its high bits."""


def _intrinsic(typer: Callable[..., Any]) -> Callable[..., Any]:
    defined: Callable[..., Any] = intrinsic(typer)
    return defined


def _address_of_eight(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    view = context.make_array(array_type)(context, builder, array)
    if context.enable_boundscheck:
        for byte in (index, builder.add(index, _I64(7))):
            cgutils.do_boundscheck(context, builder, byte, view.nitems)
    return builder.bitcast(builder.gep(view.data, [index]), _I64.as_pointer())


@_intrinsic
def load_eight(typing_context: Any, text: Any, index: Any) -> Any:
    """`text[index : index + 8]` as a uint64."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address_of_eight(context, builder, text, *args), align=1)

    return types.uint64(text, types.int64), generate


@_intrinsic
def store_eight(typing_context: Any, text: Any, index: Any, value: Any) -> Any:
    """Write a uint64 to `text[index : index + 8]`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address_of_eight(context, builder, text, *args[:2]), align=1)

    return types.void(text, types.int64, types.uint64), generate


@_intrinsic
def low_zero_bytes(typing_context: Any, value: Any) -> Any:
    """How many of a uint64's bytes, from the lowest, are zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.lshr(builder.cttz(args[0], cgutils.false_bit), _I64(3))

    return types.int64(types.uint64), generate


@_intrinsic
def high_zero_bytes(typing_context: Any, value: Any) -> Any:
    """How many of a uint64's bytes, from the highest, are zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.lshr(builder.ctlz(args[0], cgutils.false_bit), _I64(3))

    return types.int64(types.uint64), generate


@_intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start loading `array[index]` into the cache. It is a hint, and safe for any index."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        for_reading, into_every_level, as_data = _I32(0), _I32(3), _I32(1)
        builder.call(function, [address, for_reading, into_every_level, as_data])

    return types.void(array, types.int64), generate


@_intrinsic
def tile(typing_context: Any) -> Any:
    """Scratch space on the stack: an uninitialised int32 array of length TILE."""
    array_type = types.Array(types.int32, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(array_type)(context, builder)
        data = cgutils.alloca_once(builder, _I32, size=TILE)
        context.populate_array(
            array, data=data, shape=[_I64(TILE)], strides=[_I64(4)], itemsize=4, meminfo=None
        )
        return array._getvalue()

    return array_type(), generate
