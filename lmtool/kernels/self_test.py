"""One linked kernel that takes every kind of argument and uses every intrinsic, against Python."""

import math
import subprocess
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

_PASSED = b"passed"
_PROGRAM = f"""
import sys
sys.path[:] = sys.argv[1:]
from lmtool.kernels.self_test import failure_here
sys.stdout.buffer.write((failure_here() or "").encode() or {_PASSED!r})
"""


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


def failure_in_own_process() -> str | None:
    """Wrong machine code may crash, and then it takes only that process with it."""
    command = [sys.executable, "-c", _PROGRAM, *map(str, sys.path)]
    result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if result.stdout.endswith(_PASSED) and not result.returncode:
        return None
    return f"status {result.returncode}: {(result.stdout + result.stderr).decode(errors='replace')}"


def failure_here() -> str | None:
    """For a thread that links nothing else afterwards."""
    linking.trust_this_thread()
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
    return f"the results differ: {results}" if len(results) > 1 else None
