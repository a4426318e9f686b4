"""Sorting many small groups at once.

NumPy's sort cannot be told where the groups are, and its AVX-512 form takes 55 ns an item on Zen 4.
"""

import numpy as np

from lmtool.kernels import Ints, Longs, inlined, kernel

_DIGIT_BITS = 8
RADIX = 1 << _DIGIT_BITS
_MAX_RANK_SORT = 64


@kernel
def sort_each_group(values: Longs, spare: Longs, start: Ints, places: Ints) -> None:
    """Sort distinct, non-negative values by their high 32 bits, within each group."""
    for group in range(len(start) - 1):
        first, stop = np.uint64(start[group]), np.uint64(start[group + 1])
        if stop - first > _MAX_RANK_SORT:
            _radix_sort(values[first:stop], spare[first:stop], places)
        elif stop - first > 1:
            _rank_sort(values[first:stop], spare[first:stop])


@inlined
def _rank_sort(values: Longs, spare: Longs) -> None:
    """Quadratic, but the comparisons vectorise and no branch depends on them."""
    for index in range(len(values)):
        spare[index] = values[index]
    for index in range(len(values)):
        rank = 0
        for other in range(len(values)):
            rank += spare[other] < spare[index]
        values[np.uint64(rank)] = spare[index]


@inlined
def _radix_sort(values: Longs, spare: Longs, places: Ints) -> None:
    all_bits = 0
    for index in range(len(values)):
        all_bits |= values[index]
    source, target = values, spare
    shift = 32
    while shift < 64 and all_bits >> shift:
        for digit in range(RADIX):
            places[digit] = 0
        for index in range(len(source)):
            places[np.uint64(source[index] >> shift & RADIX - 1)] += 1
        place = 0
        for digit in range(RADIX):
            places[digit], place = place, place + places[digit]
        for index in range(len(source)):
            own_digit = np.uint64(source[index] >> shift & RADIX - 1)
            target[np.uint32(places[own_digit])] = source[index]
            places[own_digit] += 1
        source, target = target, source
        shift += _DIGIT_BITS
    for index in range(len(values)):
        values[index] = source[index]
