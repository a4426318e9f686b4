"""Running a kernel's linked machine code, with nothing of Numba in the process.

The usual native form is `int entry(frame, result)`. The frame has eight bytes per argument, with
tuples flattened: a number, or the address of an array object. The result has eight per number.

A bound kernel is a built-in function of Python's, which costs a tenth of a call through ctypes.
Its `self` is a frame that holds the addresses of PYTHON_API and then the fixed arguments.
"""

import ctypes
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from lmtool.kernels.definition import Definition, Kind, TupleKind, nested_kinds
from lmtool.kernels.linking import PYTHON_API, entry_address

_ENTRY_TYPE = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_char_p, ctypes.c_void_p)
_METH_FASTCALL = 0x80


class _MethodDefinition(ctypes.Structure):
    """PyMethodDef, which is part of Python's stable C interface."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


class _Frame(np.ndarray[Any, Any]):
    arguments: Sequence[Any]
    """Kept alive for as long as their addresses are."""


def load(kernel: Definition, kinds: tuple[Kind, ...]) -> Callable[..., Any]:
    entry, frame = _ENTRY_TYPE(entry_address(kernel, kinds, None)), _layout(kinds)
    results = _layout(kernel.results)
    new_result = ctypes.c_int64 * len(kernel.results)

    def call(*arguments: Any) -> Any:
        result = new_result()
        if entry(frame.pack(*_in_frame(arguments)), result):
            # The one way for a kernel to fail, and only under NUMBA_BOUNDSCHECK.
            raise IndexError(f"an index is out of bounds in the kernel {kernel.function.__name__}")
        values = results.unpack(result)
        return values if len(values) > 1 else next(iter(values), None)

    return call


def load_bound(
    kernel: Definition, kinds: tuple[Kind, ...], fixed: Sequence[Any]
) -> Callable[..., Any]:
    api = [ctypes.cast(getattr(ctypes.pythonapi, n), ctypes.c_void_p).value for n in PYTHON_API]
    packed = struct.pack(f"{len(api)}Q", *api)
    packed += _layout(kinds[: len(fixed)]).pack(*_in_frame(fixed))
    frame = np.frombuffer(packed, np.int64).view(_Frame)
    frame.arguments = fixed
    new_function = ctypes.PYFUNCTYPE(
        ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p
    )(("PyCFunction_NewEx", ctypes.pythonapi))
    method = _method(kernel, kinds, len(fixed))
    bound: Callable[..., Any] = new_function(ctypes.addressof(method), frame, None)
    return bound


@cache
def _method(kernel: Definition, kinds: tuple[Kind, ...], fixed: int) -> _MethodDefinition:
    """Cached for good, since Python keeps only its address."""
    name = kernel.function.__name__.encode()
    return _MethodDefinition(name, entry_address(kernel, kinds, fixed), _METH_FASTCALL, None)


def _layout(kinds: Iterable[Kind]) -> struct.Struct:
    flat = (kind for kind in nested_kinds(kinds) if not isinstance(kind, TupleKind))
    return struct.Struct("".join("d" if kind is float else "q" for kind in flat))


def _in_frame(arguments: Iterable[Any]) -> Iterator[Any]:
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            yield id(argument)
        elif isinstance(argument, tuple):
            yield from _in_frame(argument)
        else:
            yield argument.item() if isinstance(argument, np.generic) else argument
