"""Running a kernel by Numba's public interface alone, for where linking it ourselves fails."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numba
import numpy as np

from lmtool.kernels.caching import fingerprint
from lmtool.kernels.definition import Definition, Kind
from lmtool.kernels.translating import Translator


@cache
def _compiled_intrinsic(function: Callable[..., Any]) -> Any:
    return numba.njit(function)


_translator = Translator({"nogil": True, "error_model": "numpy"}, _compiled_intrinsic)


@cache
def load(kernel: Definition, kinds: tuple[Kind, ...]) -> Callable[..., Any]:
    function = _translator.function(kernel)
    # Numba's cache overlooks edits of the kernels that this one calls. It goes by name, though.
    function.__qualname__ = f"{function.__name__}_{fingerprint(kernel, kinds)}"
    compiled = numba.njit(**_translator.options)(function)
    with suppress(RuntimeError):  # No folder is writable.
        compiled = numba.njit(**_translator.options, cache=True)(function)

    def call(*arguments: Any) -> Any:
        result = compiled(*map(_for_numba, arguments))
        values = result if len(kernel.results) > 1 else [result]
        typed = tuple(kind(value) for kind, value in zip(kernel.results, values, strict=False))
        return typed if len(typed) > 1 else next(iter(typed), None)

    return call


def load_bound(
    kernel: Definition, kinds: tuple[Kind, ...], fixed: Sequence[Any]
) -> Callable[..., Any]:
    return partial(load(kernel, kinds), *map(_for_numba, fixed))


class _WritableAlias:
    """To Numba a read-only array is of another type, which may not mix with the others."""

    def __init__(self, array: np.ndarray[Any, Any]) -> None:
        self._kept_alive, interface = array, array.__array_interface__
        self.__array_interface__ = interface | {"data": (interface["data"][0], False)}


def _for_numba(argument: Any) -> Any:
    """The argument in the types that a linked kernel sees, so that the arithmetic is the same."""
    if isinstance(argument, bytes):
        argument = np.frombuffer(argument, np.uint8)
    if isinstance(argument, np.ndarray) and not argument.flags.writeable:
        return np.asarray(_WritableAlias(argument))
    if isinstance(argument, tuple):
        return getattr(argument, "_make", tuple)(map(_for_numba, argument))
    return argument.item() if isinstance(argument, np.generic) else argument
