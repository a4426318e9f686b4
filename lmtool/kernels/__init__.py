"""How a hot loop becomes native code.

A kernel allocates nothing and checks no bounds: its caller validates the input and passes arrays
for the results. It takes arrays, numbers, and tuples or NamedTuples of those, to any depth. It
releases the GIL, and returns nothing, a number or a tuple of numbers.

Numba compiles it once for each combination of argument types. The code is kept on disk and needs
nothing of Numba to run, which matters: importing Numba takes longer than building a small model.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from lmtool.kernels.calling import Dispatched, Function, Kernel, Parameters, Result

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


def dispatched(declaration: Callable[Parameters, Result]) -> Dispatched[Parameters, Result]:
    """A name for inlined kernels, each marked `@name.register(SomeNamedTuple)`.

    The class of the first argument picks one when the caller is compiled, so a call costs nothing.
    """
    return Dispatched()


def bind(
    compiled: Callable[..., Result], *fixed: Any, like: tuple[Any, ...] = (b"",)
) -> Callable[..., Result]:
    """Fix the first arguments of a kernel so short that an ordinary call would outlast it.

    The others are integers, arrays, or `bytes`, which arrive as arrays. They must be of the same
    types as those in `like`: nothing checks that. The kernel returns something, and keeps the GIL.
    """
    return cast(Kernel, compiled).bind(fixed, like)


def frozen(array: Array) -> Array:
    """A contiguous, read-only view."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
