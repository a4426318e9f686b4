"""Processor instructions that kernels need and Numba does not offer.

The functions here say what each means; in a kernel, `instructions.py` stands in for them. Eight
bytes of text are handled as one little-endian integer, first byte lowest.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

PREFETCH_DISTANCE = 32
"""How many items ahead a loop asks for what it will need."""

KEYS_AT_ONCE = 16
"""The int32s in a cache line."""

TILE_BITS = 11
TILE = 1 << TILE_BITS
"""The length of a `tile`. It spans several n-best lists, and a dozen stay in the cache."""

GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)
"""The multiplier of Fibonacci hashing, whose product is best mixed in its high bits."""


def load_eight(text: NDArray[np.uint8], index: int) -> Any:
    """`text[index : index + 8]` as a uint64."""
    return text[index : index + 8].view("<u8")[0]


def store_eight(text: NDArray[np.uint8], index: int, value: np.uint64) -> None:
    text[index : index + 8].view("<u8")[0] = value


def low_zero_bytes(value: np.uint64) -> int:
    """How many of the eight bytes, from the lowest, are zero."""
    return 8 - len(int(value).to_bytes(8, "little").lstrip(b"\0"))


def high_zero_bytes(value: np.uint64) -> int:
    """How many of the eight bytes, from the highest, are zero."""
    return 8 - len(int(value).to_bytes(8, "big").lstrip(b"\0"))


def place_among(keys: NDArray[np.int32], first: int, count: int, wanted: int) -> int:
    """Where `wanted` is among `count` keys from `first`, or else `count`: 1 to KEYS_AT_ONCE."""
    return [*keys[first : first + count].tolist(), wanted].index(wanted)


def select(condition: Any, if_true: int, if_false: int) -> int:
    """A choice that is as good as random, and must not be compiled into a branch."""
    return if_true if condition else if_false


def prefetch(array: NDArray[Any], index: Any) -> None:
    """Start loading `array[index]` into the cache. It is a hint, and safe for any index."""


def tile() -> NDArray[np.int32]:
    """Uninitialised scratch space, which a kernel has on its stack."""
    return np.empty(TILE, np.int32)
