"""A kernel as it is written, and the types of argument that it may be compiled for."""

from collections.abc import Callable
from typing import Any, NamedTuple, get_args

import numpy as np


class ArrayKind(NamedTuple):
    dtype: np.dtype[Any]
    dimensions: int
    is_contiguous: bool


Kind = type | ArrayKind
"""The types are `bool`, `int`, `float` and `bytes`."""


class Definition:
    def __init__(self, function: Callable[..., Any], is_inlined: bool) -> None:
        self.function = function
        self.is_inlined = is_inlined
        returned = function.__annotations__["return"]
        self.results: tuple[type, ...] = get_args(returned) or ((returned,) if returned else ())

    def used_globals(self) -> dict[str, Any]:
        known = self.function.__globals__
        return {name: known[name] for name in self.function.__code__.co_names if name in known}
