"""Calling a kernel from Python.

Its native form is `int entry(frame, result)`. The frame has eight bytes per argument: a number, or
the address of an array object. A last argument of `bytes` is its length, and then its content.
"""

import ctypes
import struct
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lmtool.kernels.definition import ArrayKind, Definition, Kind
from lmtool.kernels.linking import Entry, load_entry

_LENGTH = struct.Struct("q")
_loading = threading.Lock()


class Kernel(Definition):
    def __init__(self, function: Callable[..., Any], is_inlined: bool) -> None:
        super().__init__(function, is_inlined)
        self._variants: dict[tuple[Kind, ...], tuple[Entry, struct.Struct]] = {}

    def __call__(self, *arguments: Any) -> Any:
        entry, frame = self._variant(tuple(map(_kind, arguments)))
        number = ctypes.c_double if self.results == (float,) else ctypes.c_int64
        result = (number * len(self.results))()
        if entry(frame.pack(*map(_in_frame, arguments)), result):
            raise self._out_of_bounds()
        return tuple(result) if len(result) > 1 else next(iter(result), None)

    def bind(self, arrays: Sequence[Any]) -> Callable[[bytes], float]:
        entry, frame = self._variant((*map(_kind, arrays), bytes))
        fixed, new_result = frame.pack(*map(id, arrays)), ctypes.c_double * 1

        def call(text: bytes, _kept_alive: object = arrays) -> Any:
            result = new_result()
            if entry(fixed + _LENGTH.pack(len(text)) + text, result):
                raise self._out_of_bounds()
            return result[0]

        return call

    def _variant(self, kinds: tuple[Kind, ...]) -> tuple[Entry, struct.Struct]:
        if kinds not in self._variants:
            layout = "".join("d" if kind is float else "q" for kind in kinds if kind is not bytes)
            with _loading:
                if kinds not in self._variants:
                    self._variants[kinds] = load_entry(self, kinds), struct.Struct(layout)
        return self._variants[kinds]

    def _out_of_bounds(self) -> IndexError:
        """The one way for a kernel to fail, and only under NUMBA_BOUNDSCHECK."""
        return IndexError(f"an index is out of bounds in the kernel {self.function.__name__}")


def _kind(argument: Any) -> Kind:
    if isinstance(argument, np.ndarray):
        return ArrayKind(argument.dtype, argument.ndim, argument.flags.c_contiguous)
    return type(_in_frame(argument))


def _in_frame(argument: Any) -> Any:
    if isinstance(argument, np.ndarray):
        return id(argument)
    return argument.item() if isinstance(argument, np.generic) else argument
