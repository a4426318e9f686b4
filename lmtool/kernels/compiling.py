"""From a kernel's Python source to an LLVM module that needs nothing of Numba's to run."""

from functools import cache
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils

from lmtool.errors import OptionError
from lmtool.kernels import instructions, intrinsics
from lmtool.kernels.definition import ArrayKind, Definition, Kind

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_SCALAR_TYPES = {bool: types.boolean, int: types.int64, float: types.float64}
# With no allocation there is no reference counting, and so no call into Numba's run-time library.
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
}
# NumPy's PyArrayObject, which is part of its stable C interface, in words of eight bytes.
_DATA, _DIMENSIONS, _SHAPE, _STRIDES = (object.__basicsize__ // 8 + field for field in range(4))


def compile_entry(kernel: Definition, kinds: tuple[Kind, ...], symbol: str) -> Any:
    """A module whose only public symbol is the entry that `calling.py` describes."""
    if numba.config.DISABLE_JIT:
        raise OptionError("NUMBA_DISABLE_JIT is set, and lmtool needs the compiler. Unset it.")
    signature = tuple(map(_numba_type, kinds))
    dispatcher = _dispatcher(kernel)
    dispatcher.compile(signature)
    module = llvm.parse_assembly(dispatcher.inspect_llvm(signature))
    entry = _entry_module(dispatcher.overloads[signature], kinds, kernel.results, symbol)
    module.link_in(llvm.parse_assembly(str(entry)))
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != symbol:
            value.linkage = llvm.Linkage.internal
    return module


@cache
def _dispatcher(kernel: Definition) -> Any:
    """Numba gets a copy of the function, in which kernels and intrinsics are Numba's own."""
    names = {"__name__": kernel.function.__module__}
    for name, value in kernel.used_globals().items():
        if isinstance(value, Definition):
            names[name] = _dispatcher(value)
        elif getattr(value, "__module__", None) == intrinsics.__name__:
            names[name] = getattr(instructions, value.__name__)
        else:
            names[name] = value
    function = FunctionType(kernel.function.__code__, names)
    return numba.njit(**_OPTIONS, forceinline=kernel.is_inlined)(function)


def _numba_type(kind: Kind) -> Any:
    if isinstance(kind, ArrayKind):
        layout = "C" if kind.is_contiguous else "A"
        return types.Array(numba.from_dtype(kind.dtype), kind.dimensions, layout)
    return types.uint8[::1] if kind is bytes else _SCALAR_TYPES[kind]


def _entry_module(
    compiled: Any, kinds: tuple[Kind, ...], results: tuple[type, ...], symbol: str
) -> Any:
    context, signature = compiled.target_context, compiled.signature
    module = context.create_module(symbol)
    entry = ir.Function(module, ir.FunctionType(_I32, [_I64.as_pointer()] * 2), symbol)
    builder = ir.IRBuilder(entry.append_basic_block())
    frame, result = entry.args
    arguments = [_argument(context, builder, frame, *each) for each in enumerate(kinds)]
    callee = context.declare_function(module, compiled.fndesc)
    status, returned = context.call_conv.call_function(
        builder, callee, signature.return_type, signature.args, arguments
    )
    values, value_types = [returned], [signature.return_type]
    if len(results) > 1:
        values, value_types = cgutils.unpack_tuple(builder, returned), signature.return_type
    for place, kind in enumerate(results):
        value = context.cast(builder, values[place], value_types[place], _SCALAR_TYPES[kind])
        builder.store(builder.bitcast(value, _I64), builder.gep(result, [_I64(place)]))
    builder.ret(builder.zext(status.is_error, _I32))
    return module


def _argument(context: Any, builder: Any, frame: Any, place: int, kind: Kind) -> Any:
    def word(address: Any, index: int) -> Any:
        words = builder.inttoptr(address, _I64.as_pointer())
        return builder.load(builder.gep(words, [_I64(index)]))

    own_type, frame_address = _numba_type(kind), builder.ptrtoint(frame, _I64)
    value = word(frame_address, place)
    if isinstance(kind, ArrayKind):
        data, item_bytes = word(value, _DATA), kind.dtype.itemsize
        shape = [word(word(value, _SHAPE), axis) for axis in range(kind.dimensions)]
        strides = [word(word(value, _STRIDES), axis) for axis in range(kind.dimensions)]
    elif kind is bytes:
        data, item_bytes = builder.add(frame_address, _I64(8 * (place + 1))), 1
        shape, strides = [value], [_I64(1)]
    elif kind is float:
        return builder.bitcast(value, ir.DoubleType())
    else:
        return builder.trunc(value, context.get_value_type(own_type))
    array = context.make_array(own_type)(context, builder)
    data = builder.inttoptr(data, array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=item_bytes, meminfo=None
    )
    return array._getvalue()
