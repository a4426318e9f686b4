"""How a hot loop becomes native code.

A kernel allocates nothing and checks no bounds: its caller validates the input and passes arrays
for the results. Each new combination of argument types compiles again, and read-only arrays are a
type of their own, so callers pass inputs through `frozen`.
"""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching
from numpy.typing import NDArray

from lmtool.progress import logger

Function = TypeVar("Function", bound=Callable[..., Any])

Bytes = NDArray[np.uint8]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Flags = NDArray[np.bool_]
Array = NDArray[Any]

# Casts for use in kernels, where every integer is an `int` to the type checker.
int32 = cast(Callable[[Any], int], np.int32)
int64 = cast(Callable[[Any], int], np.int64)

# With no allocation there is no reference counting, whose atomic operations would be paid on
# every call from one kernel to another.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    try:
        dispatcher._cache = _KernelCache(function)
    except RuntimeError:
        _announce("No folder is writable, so every run compiles anew. Set NUMBA_CACHE_DIR.")
    compiled: Function = dispatcher
    return compiled


def inlined(function: Function) -> Function:
    """A piece of a kernel, which only other kernels call."""
    compiled: Function = numba.njit(**_OPTIONS, forceinline=True, no_cpython_wrapper=True)(function)
    return compiled


def bind(compiled: Any, *arguments: Any, last: Any) -> Callable[[Any], Any]:
    """Fix all but a kernel's last argument, which must always be of the type of `last`.

    Working out the types of its arguments on each call would take longer than a short kernel.
    """
    return partial(compiled.compile(tuple(map(numba.typeof, [*arguments, last]))), *arguments)


def frozen(array: Array) -> Array:
    """A contiguous, read-only view."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


class _KernelCache(caching.FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, target_context: Any) -> Any:
        # Numba would first import all it needs to compile anything, SciPy included: a quarter of
        # a second. Code that allocates nothing needs none of that to be loaded.
        loaded = None
        with self._guard_against_spurious_io_errors():
            loaded = self._load_overload(signature, target_context)
        if loaded is None:
            _announce("Compiling for this machine, which takes some seconds, once.")
        return loaded

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # Numba watches only the kernel's own file, but the code of those it calls is in it too.
        stamps = sorted((path.name, path.stat().st_mtime) for path in _sources(self._py_func))
        return (*super()._index_key(signature, codegen), *stamps)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            logger.debug("A compiled kernel could not be kept.", exc_info=True)


def _sources(function: Any) -> set[Path]:
    paths = {Path(function.__code__.co_filename), Path(__file__).with_name("intrinsics.py")}
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        if isinstance(callee, numba.core.dispatcher.Dispatcher) and callee.py_func is not function:
            paths |= _sources(callee.py_func)
    return paths


@cache
def _announce(message: str) -> None:
    """Once, and below the level of a note: commands show it, and a program only if it asks."""
    logger.info(message)
