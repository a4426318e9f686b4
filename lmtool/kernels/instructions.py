"""The functions of `intrinsics.py` in LLVM's terms, under the same names."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lmtool.kernels.intrinsics import TILE

_I32, _I64 = ir.IntType(32), ir.IntType(64)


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
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address_of_eight(context, builder, text, *args), align=1)

    return types.uint64(text, types.int64), generate


@_intrinsic
def store_eight(typing_context: Any, text: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address_of_eight(context, builder, text, *args[:2]), align=1)

    return types.void(text, types.int64, types.uint64), generate


@_intrinsic
def low_zero_bytes(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.lshr(builder.cttz(args[0], cgutils.false_bit), _I64(3))

    return types.int64(types.uint64), generate


@_intrinsic
def high_zero_bytes(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.lshr(builder.ctlz(args[0], cgutils.false_bit), _I64(3))

    return types.int64(types.uint64), generate


@_intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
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
    array_type = types.Array(types.int32, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(array_type)(context, builder)
        data = cgutils.alloca_once(builder, _I32, size=TILE)
        context.populate_array(
            array, data=data, shape=[_I64(TILE)], strides=[_I64(4)], itemsize=4, meminfo=None
        )
        return array._getvalue()

    return array_type(), generate
