"""From a kernel's Python source to an LLVM module that needs nothing of Numba's to run.

This uses Numba's calling convention, which is not public. `self_test.py` tells if it has changed.
"""

import math
import re
from collections.abc import Iterator
from itertools import count
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils

from lmtool.kernels import instructions
from lmtool.kernels.definition import ArrayKind, Definition, Kind, TupleKind
from lmtool.kernels.linking import PYTHON_API, LinkError
from lmtool.kernels.translating import Translator

_I32, _I64, _DOUBLE = ir.IntType(32), ir.IntType(64), ir.DoubleType()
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
_C_LIBRARY = {*dir(math), "exp2", "rint", "round", "fmin", "fmax", "memcpy", "memmove", "memset"}

_translator = Translator(_OPTIONS, lambda intrinsic: getattr(instructions, intrinsic.__name__))


def compile_entry(
    kernel: Definition, kinds: tuple[Kind, ...], fixed: int | None, symbol: str
) -> Any:
    """A module whose only public symbol is an entry of a form that `linked.py` describes.

    `fixed` is the number of fixed arguments if the kernel is bound, or else None.
    """
    signature = tuple(map(_numba_type, kinds))
    dispatcher = _translator.translate(kernel)
    dispatcher.compile(signature)
    module = llvm.parse_assembly(dispatcher.inspect_llvm(signature))
    writer = _EntryWriter(dispatcher.overloads[signature], kernel.results, symbol)
    if fixed is None:
        writer.write_usual(kinds)
    else:
        writer.write_bound(kinds[:fixed], kinds[fixed:])
    module.link_in(llvm.parse_assembly(str(writer.module)))
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != symbol:
            value.linkage = llvm.Linkage.internal
    _check_self_contained(module)
    return module


def _check_self_contained(module: Any) -> None:
    """A symbol that the linker cannot find would abort a process that has not imported Numba."""
    for value in (*module.functions, *module.global_variables):
        name = value.name
        is_known = name.startswith("llvm.") or {name, name.removesuffix("f")} & _C_LIBRARY
        is_foreign = value.is_declaration and not is_known
        if is_foreign and len(re.findall(rf'@"?{re.escape(name)}\b', str(module))) > 1:
            raise LinkError(f"the kernel needs {name}, which only Numba has")


def _numba_type(kind: Kind) -> Any:
    if isinstance(kind, ArrayKind):
        layout = "C" if kind.is_contiguous else "A"
        return types.Array(numba.from_dtype(kind.dtype), kind.dimensions, layout)
    if isinstance(kind, TupleKind):
        return types.BaseTuple.from_types(list(map(_numba_type, kind.items)), kind.python_class)
    return types.uint8[::1] if kind is bytes else _SCALAR_TYPES[kind]


class _EntryWriter:
    """Addresses, and with them Python's objects, are 64-bit integers here."""

    def __init__(self, compiled: Any, results: tuple[type, ...], symbol: str) -> None:
        self._compiled, self._results, self._symbol = compiled, results, symbol
        self._context = compiled.target_context
        self.module = self._context.create_module(symbol)
        self._builder = ir.IRBuilder()

    def write_usual(self, kinds: tuple[Kind, ...]) -> None:
        builder, (frame, result) = self._builder, self._begin(_I32, 2)
        words = (self._word(frame, place) for place in count())
        has_failed, values = self._call([self._argument(kind, words) for kind in kinds])
        for place, value in enumerate(values):
            builder.store(builder.bitcast(value, _I64), self._place(result, place))
        builder.ret(builder.zext(has_failed, _I32))

    def write_bound(self, fixed: tuple[Kind, ...], free: tuple[Kind, ...]) -> None:
        builder, (own, objects, _) = self._builder, self._begin(_I64, 3)
        frame = self._word(own, _DATA)

        def python(name: str, *values: Any, returns: Any = _I64) -> Any:
            function_type = ir.FunctionType(returns, [value.type for value in values])
            address = self._word(frame, PYTHON_API.index(name))
            return builder.call(builder.inttoptr(address, function_type.as_pointer()), values)

        def unboxed(kind: Kind, boxed: Any) -> Any:
            if kind is bytes:
                data, size = python("PyBytes_AsString", boxed), python("PyBytes_Size", boxed)
                return self._array(_numba_type(bytes), data, [size], [_I64(1)])
            word = boxed if isinstance(kind, ArrayKind) else python("PyLong_AsLongLong", boxed)
            return self._argument(kind, iter([word]))

        words = (self._word(frame, place) for place in count(len(PYTHON_API)))
        arguments = [self._argument(kind, words) for kind in fixed]
        arguments += [unboxed(kind, self._word(objects, place)) for place, kind in enumerate(free)]
        has_failed, values = self._call(arguments)
        with builder.if_then(has_failed, likely=False):
            index_error = self._word(self._word(frame, PYTHON_API.index("PyExc_IndexError")), 0)
            python("PyErr_SetNone", index_error, returns=ir.VoidType())
            builder.ret(_I64(0))
        numbers = [
            python("PyFloat_FromDouble" if value.type == _DOUBLE else "PyLong_FromLongLong", value)
            for value in values
        ]
        result = numbers[0]
        if len(numbers) > 1:
            result = python("PyTuple_New", _I64(len(numbers)))
            for place, number in enumerate(numbers):
                python("PyTuple_SetItem", result, _I64(place), number, returns=_I32)
        builder.ret(result)

    def _begin(self, returns: Any, parameters: int) -> Any:
        function_type = ir.FunctionType(returns, [_I64] * parameters)
        entry = ir.Function(self.module, function_type, self._symbol)
        self._builder.position_at_end(entry.append_basic_block())
        return entry.args

    def _call(self, arguments: list[Any]) -> tuple[Any, list[Any]]:
        """Whether the kernel failed, and its results as int64s and doubles."""
        context, builder, signature = self._context, self._builder, self._compiled.signature
        callee = context.declare_function(self.module, self._compiled.fndesc)
        status, returned = context.call_conv.call_function(
            builder, callee, signature.return_type, signature.args, arguments
        )
        values, value_types = [returned], [signature.return_type]
        if len(self._results) > 1:
            values, value_types = cgutils.unpack_tuple(builder, returned), signature.return_type
        wanted = [types.float64 if kind is float else types.int64 for kind in self._results]
        casts = zip(values, value_types, wanted, strict=False)
        return status.is_error, [context.cast(builder, *each) for each in casts]

    def _argument(self, kind: Kind, words: Iterator[Any]) -> Any:
        own_type = _numba_type(kind)
        if isinstance(kind, TupleKind):
            items = [self._argument(item, words) for item in kind.items]
            return self._context.make_tuple(self._builder, own_type, items)
        word = next(words)
        if isinstance(kind, ArrayKind):
            shape, strides = (
                [self._word(self._word(word, field), axis) for axis in range(kind.dimensions)]
                for field in (_SHAPE, _STRIDES)
            )
            return self._array(own_type, self._word(word, _DATA), shape, strides)
        if kind is float:
            return self._builder.bitcast(word, _DOUBLE)
        return self._builder.trunc(word, self._context.get_value_type(own_type))

    def _array(self, array_type: Any, address: Any, shape: list[Any], strides: list[Any]) -> Any:
        array = self._context.make_array(array_type)(self._context, self._builder)
        self._context.populate_array(
            array,
            data=self._builder.inttoptr(address, array.data.type),
            shape=shape,
            strides=strides,
            itemsize=self._context.get_abi_sizeof(self._context.get_data_type(array_type.dtype)),
            meminfo=None,
        )
        return array._getvalue()

    def _place(self, address: Any, index: int) -> Any:
        words = self._builder.inttoptr(address, _I64.as_pointer())
        return self._builder.gep(words, [_I64(index)])

    def _word(self, address: Any, index: int) -> Any:
        return self._builder.load(self._place(address, index))
