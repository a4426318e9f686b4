"""From kernels to functions that Numba can compile, by its public interface."""

from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
from numba.extending import overload

from lmtool.errors import OptionError
from lmtool.kernels import intrinsics
from lmtool.kernels.definition import Definition, Dispatch


class Translator:
    """`options` are those of `numba.njit`. `intrinsic` gives what stands in for an intrinsic."""

    def __init__(self, options: dict[str, Any], intrinsic: Callable[[Any], Any]) -> None:
        self.options = options
        self._intrinsic = intrinsic
        self._translated: dict[Definition | Dispatch, Any] = {}

    def translate(self, kernel: Definition | Dispatch) -> Any:
        """What other compiled functions can call."""
        if kernel not in self._translated:
            if isinstance(kernel, Dispatch):
                self._translated[kernel] = self._overloaded(kernel)
            else:
                compile_lazily = numba.njit(**self.options, forceinline=kernel.is_inlined)
                self._translated[kernel] = compile_lazily(self.function(kernel))
        return self._translated[kernel]

    def function(self, kernel: Definition) -> FunctionType:
        """A copy of the function, in which kernels and intrinsics are Numba's own."""
        if numba.config.DISABLE_JIT:
            raise OptionError("NUMBA_DISABLE_JIT is set, and lmtool needs the compiler. Unset it.")
        names = {"__name__": kernel.function.__module__}
        for name, value in kernel.used_globals().items():
            if isinstance(value, Definition | Dispatch):
                names[name] = self.translate(value)
            elif getattr(value, "__module__", None) == intrinsics.__name__:
                names[name] = self._intrinsic(value)
            else:
                names[name] = value
        return FunctionType(kernel.function.__code__, names)

    def _overloaded(self, dispatch: Dispatch) -> Callable[..., Any]:
        def name(*arguments: Any) -> None:
            """Stands for the implementations, and is never run."""

        def choose(*types: Any) -> FunctionType | None:
            chosen = dispatch.implementations.get(getattr(types[0], "instance_class", tuple))
            return self.function(chosen) if chosen else None

        overload(name, jit_options={**self.options, "forceinline": True}, strict=False)(choose)
        return name
