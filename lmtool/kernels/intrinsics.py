"""Processor instructions that kernels need and Numba does not offer.

The functions here say what each means, in code that plain Numba can compile. In a linked kernel,
`instructions.py` stands in for them. Eight bytes of text are one integer, first byte lowest.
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
    eight = np.uint64(0)
    for byte in range(8):
        eight |= np.uint64(text[np.int64(index) + byte]) << np.uint64(8 * byte)
    return eight


def store_eight(text: NDArray[np.uint8], index: int, value: np.uint64) -> None:
    for byte in range(8):
        text[np.int64(index) + byte] = (np.uint64(value) >> np.uint64(8 * byte)) & np.uint64(0xFF)


def low_zero_bytes(value: np.uint64) -> int:
    """How many of the eight bytes, from the lowest, are zero."""
    zeros = 0
    while zeros < 8 and not np.uint64(value) << np.uint64(56 - 8 * zeros):
        zeros += 1
    return zeros


def high_zero_bytes(value: np.uint64) -> int:
    """How many of the eight bytes, from the highest, are zero."""
    zeros = 0
    while zeros < 8 and not np.uint64(value) >> np.uint64(56 - 8 * zeros):
        zeros += 1
    return zeros


def trailing_zeros(value: np.uint64) -> int:
    """How many of the 64 bits, from the lowest, are zero."""
    zeros = 0
    while zeros < 64 and not np.uint64(value) << np.uint64(63 - zeros):
        zeros += 1
    return zeros


def popcount(value: np.uint64) -> int:
    """How many of the 64 bits are set."""
    ones, left = 0, np.uint64(value)
    while left:
        ones, left = ones + 1, left & (left - np.uint64(1))
    return ones


def float_from_bits(bits: Any) -> Any:
    """The float32 that is stored as the low 32 bits of an integer."""
    return np.uint32(np.int64(bits) & 0xFFFFFFFF).view(np.float32)


def bits_of_float(value: Any) -> Any:
    """The int32 that is stored as a float32 is."""
    return np.float32(value).view(np.int32)


def place_among(keys: NDArray[np.int32], first: int, count: int, wanted: int) -> int:
    """Where `wanted` is among `count` keys from `first`, or else `count`: 1 to KEYS_AT_ONCE."""
    place = 0
    while place < count and keys[np.int64(first) + place] != wanted:
        place += 1
    return place


def select(condition: Any, if_true: int, if_false: int) -> int:
    """A choice that is as good as random, and must not be compiled into a branch."""
    return int(np.int64(if_true) if condition else np.int64(if_false))


def prefetch(array: NDArray[Any], index: Any) -> None:
    """Start loading `array[index]` into the cache. It is a hint, and safe for any index."""


def tile() -> NDArray[np.int32]:
    """Uninitialised scratch space, which a kernel has on its stack."""
    return np.empty(TILE, np.int32)
