"""Calling a kernel from Python: as linked machine code if that works, or else through Numba."""

import os
import threading
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Generic, ParamSpec, TypeVar

from lmtool.errors import LmtoolError, OptionError
from lmtool.kernels.definition import Definition, Dispatch, Kind, kind_of
from lmtool.progress import logger, note

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])

_SWITCH = "LMTOOL_KERNELS"
_loading = threading.RLock()


class Kernel(Definition):
    def __init__(self, function: Callable[..., Any], is_inlined: bool) -> None:
        super().__init__(function, is_inlined)
        self._variants: dict[tuple[Kind, ...], Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        kinds = tuple(map(kind_of, arguments))
        if kinds not in self._variants:
            with _loading:
                if kinds not in self._variants:
                    self._variants[kinds] = _load(lambda runner: runner.load(self, kinds))
        return self._variants[kinds](*arguments)

    def bind(self, fixed: Sequence[Any], like: Sequence[Any]) -> Callable[..., Any]:
        kinds = tuple(map(kind_of, (*fixed, *like)))
        with _loading:
            return _load(lambda runner: runner.load_bound(self, kinds, fixed))


class Dispatched(Dispatch, Generic[Parameters, Result]):
    def register(self, python_class: type) -> Callable[[Function], Function]:
        """Mark the inlined kernel for first arguments of this NamedTuple class."""

        def add(function: Any) -> Any:
            self.implementations[python_class] = Kernel(function, is_inlined=True)
            return self.implementations[python_class]

        return add

    def __call__(self, *arguments: Parameters.args, **_: Parameters.kwargs) -> Result:
        implementation: Any = self.implementations[type(arguments[0])]
        result: Result = implementation(*arguments)
        return result


def _load(load_with: Callable[[Any], Callable[..., Any]]) -> Callable[..., Any]:
    """`load_with` takes either module that can run a kernel: `linked` or `plain_numba`."""
    chosen = os.environ.get(_SWITCH, "")
    if chosen not in ("", "linked", "numba"):
        raise OptionError(f"{_SWITCH} is {chosen!r}. Set it to linked or numba, or unset it.")
    if chosen != "numba":
        try:
            from lmtool.kernels import linked

            return load_with(linked)
        except Exception as error:
            if chosen == "linked" or isinstance(error, LmtoolError):
                raise
            logger.debug("A kernel could not be linked.", exc_info=True)
            _note_fallback()
    from lmtool.kernels import plain_numba

    return load_with(plain_numba)


@cache
def _note_fallback() -> None:
    note(
        "lmtool's own linking of compiled code does not work with this Numba or platform, so "
        f"plain Numba runs it: the same results, more slowly. {_SWITCH}=numba skips the attempt, "
        f"and {_SWITCH}=linked shows the error."
    )
