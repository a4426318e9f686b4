"""One linked kernel that takes every kind of argument and uses every intrinsic, against Python."""

import math
import sys
from typing import NamedTuple

import numpy as np

from lmtool.kernels import Bytes, Doubles, Ints, intrinsics, linked, linking
from lmtool.kernels.definition import Definition, kind_of
from lmtool.kernels.intrinsics import (
    bits_of_float,
    float_from_bits,
    high_zero_bytes,
    load_eight,
    low_zero_bytes,
    place_among,
    popcount,
    prefetch,
    select,
    store_eight,
    tile,
    trailing_zeros,
)


class _Sample(NamedTuple):
    table: Doubles
    keys: Ints
    numbers: tuple[float, bool]


def _probe(sample: _Sample, found: Ints, wanted: int, text: Bytes) -> tuple[float, int]:
    factor, is_chosen = sample.numbers
    scratch, eight = tile(), load_eight(text, 1)
    prefetch(scratch, 0)
    store_eight(scratch.view(np.uint8), 4, eight)
    found[0], found[1] = scratch[1], place_among(sample.keys, 3, 12, wanted)
    found[2], found[3] = low_zero_bytes(eight), high_zero_bytes(eight)
    found[4], found[5] = popcount(eight), trailing_zeros(eight)
    found[6] = bits_of_float(float_from_bits(found[0]))
    return math.log2(sample.table[1, 2]) * factor, select(is_chosen, len(text), -1)


def run() -> None:
    """Writes "passed", or raises, or crashes."""
    linking.is_self_test = True
    table = np.exp2(np.arange(12), dtype=np.float64).reshape(3, 4).T
    sample = _Sample(table, np.arange(3 * intrinsics.KEYS_AT_ONCE, dtype=np.int32), (0.25, True))
    text, probe = b"\xff\0\x06\x07\x08\x09\0\0\0", Definition(_probe, is_inlined=False)
    expected, usual, bound = np.zeros((3, 7), np.int32)
    array = np.frombuffer(text, np.uint8)
    kinds = tuple(map(kind_of, (sample, usual, 9, array)))
    results = {
        (_probe(sample, expected, 9, array), expected.tobytes()),
        (linked.load(probe, kinds)(sample, usual, 9, array), usual.tobytes()),
        (linked.load_bound(probe, (*kinds[:3], bytes), [sample])(bound, 9, text), bound.tobytes()),
    }
    if len(results) > 1:
        raise linking.LinkError(f"the results differ: {results}")
    sys.stdout.write("passed")
