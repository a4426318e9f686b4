"""How a hot loop becomes native code.

A kernel allocates nothing and checks no bounds: its caller validates the input and passes arrays
for the results. It releases the GIL, and returns nothing, a number or a tuple of integers.

Numba compiles it once for each combination of argument types. The code is kept on disk and needs
nothing of Numba to run, which matters: importing Numba takes longer than building a small model.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from lmtool.kernels.calling import Kernel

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


def kernel(function: Function) -> Function:
    """Compile on first use. Python and other kernels may call the result."""
    return cast(Function, Kernel(function, is_inlined=False))


def inlined(function: Function) -> Function:
    """A piece of a kernel, which is compiled into each one that calls it."""
    return cast(Function, Kernel(function, is_inlined=True))


def bind(compiled: Callable[..., float], *arrays: Array) -> Callable[[bytes], float]:
    """Fix all but the last argument, `bytes`. Packing them anew can outlast a short kernel."""
    return cast(Kernel, compiled).bind(arrays)


def frozen(array: Array) -> Array:
    """A contiguous, read-only view."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
