"""The functions of `intrinsics.py` in LLVM's terms, under the same names."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lmtool.kernels.intrinsics import KEYS_AT_ONCE, TILE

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
def trailing_zeros(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.false_bit)

    return types.int64(types.uint64), generate


@_intrinsic
def popcount(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.uint64), generate


@_intrinsic
def float_from_bits(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.trunc(args[0], _I32), ir.FloatType())

    return types.float32(types.int64), generate


@_intrinsic
def bits_of_float(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], _I32)

    return types.int32(types.float32), generate


@_intrinsic
def place_among(typing_context: Any, keys: Any, first: Any, count: Any, wanted: Any) -> Any:
    """Compares the whole cache lines of the first and the last key, and then masks the rest off.
    No line crosses a page, so reading one is safe even at the edge of the array."""
    line_type, line_bytes = ir.VectorType(_I32, KEYS_AT_ONCE), 4 * KEYS_AT_ONCE

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        view = context.make_array(keys)(context, builder, args[0])
        first, count, wanted = args[1:]
        last = builder.add(first, builder.sub(count, _I64(1)))
        if context.enable_boundscheck:
            for index in (first, last):
                cgutils.do_boundscheck(context, builder, index, view.nitems)
        one_lane = builder.insert_element(line_type(None), builder.trunc(wanted, _I32), _I32(0))
        every_lane = builder.shuffle_vector(one_lane, one_lane, line_type(None))

        def matches_around(index: Any) -> tuple[Any, Any]:
            address = builder.ptrtoint(builder.gep(view.data, [index]), _I64)
            line_start = builder.and_(address, _I64(-line_bytes))
            line = builder.load(builder.inttoptr(line_start, line_type.as_pointer()))
            is_equal = builder.icmp_signed("==", line, every_lane)
            bits = builder.zext(builder.bitcast(is_equal, ir.IntType(KEYS_AT_ONCE)), _I64)
            return bits, builder.lshr(builder.and_(address, _I64(line_bytes - 1)), _I64(2))

        (first_line, lane), (last_line, _) = matches_around(first), matches_around(last)
        bits = builder.or_(first_line, builder.shl(last_line, _I64(KEYS_AT_ONCE)))
        bits = builder.or_(builder.lshr(bits, lane), builder.shl(_I64(1), count))
        return builder.cttz(bits, cgutils.true_bit)

    return types.int64(keys, types.int64, types.int64, types.int64), generate


@_intrinsic
def select(typing_context: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return types.int64(types.boolean, types.int64, types.int64), generate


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
