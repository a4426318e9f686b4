"""A kernel as it is written, and the types of argument that it may be compiled for."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, get_args

import numpy as np


class ArrayKind(NamedTuple):
    dtype: np.dtype[Any]
    dimensions: int
    is_contiguous: bool


class TupleKind(NamedTuple):
    python_class: type
    """`tuple`, or a NamedTuple class."""
    items: tuple["Kind", ...]


Kind = type | ArrayKind | TupleKind
"""The types are `bool`, `int`, `float` and, for a bound kernel, `bytes`."""


class Definition:
    def __init__(self, function: Callable[..., Any], is_inlined: bool) -> None:
        self.function = function
        self.is_inlined = is_inlined
        returned = function.__annotations__["return"]
        self.results: tuple[type, ...] = get_args(returned) or ((returned,) if returned else ())

    def used_globals(self) -> dict[str, Any]:
        known = self.function.__globals__
        return {name: known[name] for name in self.function.__code__.co_names if name in known}


class Dispatch:
    """One name for several kernels, of which the class of the first argument picks one."""

    def __init__(self) -> None:
        self.implementations: dict[type, Definition] = {}


def kind_of(argument: Any) -> Kind:
    if isinstance(argument, np.ndarray):
        return ArrayKind(argument.dtype, argument.ndim, argument.flags.c_contiguous)
    if isinstance(argument, tuple):
        return TupleKind(type(argument), tuple(map(kind_of, argument)))
    return type(argument.item() if isinstance(argument, np.generic) else argument)


def nested_kinds(kinds: Iterable[Kind]) -> Iterator[Kind]:
    """Each kind, and after a tuple's those of its items."""
    for kind in kinds:
        yield kind
        if isinstance(kind, TupleKind):
            yield from nested_kinds(kind.items)
