"""Integers from 0 to 2**31 - 1 in few bits each, any of which can be read in constant time.

A block of 128 is stored less its minimum, in eight runs of 16. Each run has the bit width of its
largest value, so one large value costs only its 15 neighbours. A block has two header words:
the running totals of its widths, a byte each; and its offset in the data << 31 | its minimum.
Offsets count 16 bits, the space that a run takes for each bit of width.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lmtool.errors import OutputError
from lmtool.kernels import Array, Bytes, Ints, inlined, int64, kernel
from lmtool.kernels.intrinsics import load_eight, prefetch
from lmtool.parallel import map_blocks, run_blocks, slices

BLOCK = 128
PADDING_BYTES = 8
_RUN, _RUNS = 16, 8
_VALUE_BITS = 31
_MAX_VALUE = (1 << _VALUE_BITS) - 1
_MAX_OFFSET = (1 << 32) - 1


class PackedInts(NamedTuple):
    headers: Array
    """uint64."""
    data: Bytes


def padded_length(length: int) -> int:
    return length + -length % BLOCK


def pack(columns: Iterable[Ints]) -> PackedInts:
    """One column after another, each from the start of a block."""
    pieces = (column[piece] for column in columns for piece in slices(len(column), BLOCK << 11))
    totals, minima, data = zip(*map_blocks(_pack_piece, pieces), strict=True)
    width_totals = np.concatenate(totals)
    offsets = np.cumsum(width_totals[:, -1], dtype=np.int64) - width_totals[:, -1]
    if offsets[-1] > _MAX_OFFSET:
        raise OutputError("A quantised model can take up to 8 GiB. Prune it, or give fewer bits.")
    places = (offsets << _VALUE_BITS | np.concatenate(minima)).view(np.uint64)
    return PackedInts(
        np.column_stack([width_totals.view("<u8"), places]).ravel(),
        np.concatenate([*data, np.zeros(PADDING_BYTES, np.uint8)]),
    )


def unpack(packed: PackedInts, first: int, length: int) -> Ints:
    values = np.empty(length, np.int32)
    run_blocks(lambda piece: _unpack(packed, first + piece.start, values[piece]), slices(length))
    return values


def is_sound(packed: PackedInts) -> bool:
    """Whether every read stays within the data."""
    return len(packed.data) >= PADDING_BYTES and not _count_unsound_blocks(packed)


@inlined
def value_at(packed: PackedInts, index: int) -> int:
    bit, width, minimum = _locate(packed, index)
    return minimum + (int64(load_eight(packed.data, bit >> 3) >> (bit & 7)) & ((1 << width) - 1))


@inlined
def prefetch_header(packed: PackedInts, index: int) -> None:
    prefetch(packed.headers, 2 * (index >> 7))


@inlined
def prefetch_value(packed: PackedInts, index: int) -> None:
    prefetch(packed.data, _locate(packed, index)[0] >> 3)


@inlined
def _locate(packed: PackedInts, index: int) -> tuple[int, int, int]:
    """The first bit and the width of a value, and the minimum of its block."""
    header = np.uint64(2 * (index >> 7))
    totals, place = int64(packed.headers[header]), int64(packed.headers[header + np.uint64(1)])
    shift = (index >> 1) & 56
    before, through = ((totals << 8) >> shift) & 255, (totals >> shift) & 255
    width = through - before
    bit = ((place >> _VALUE_BITS) + before) * _RUN + (index & (_RUN - 1)) * width
    return bit, width, place & _MAX_VALUE


def _pack_piece(values: Ints) -> tuple[Bytes, Ints, Bytes]:
    blocks = np.pad(values, (0, -len(values) % BLOCK), "edge").reshape(-1, BLOCK)
    minima = blocks.min(axis=1)
    widths = np.empty((len(blocks), _RUNS), np.uint8)
    data = np.empty(2 * blocks.size, "<u2")
    used = _pack_runs((blocks - minima[:, None]).ravel(), widths.ravel(), data)
    return widths.cumsum(axis=1, dtype=np.uint8), minima, data[:used].copy().view(np.uint8)


@kernel
def _pack_runs(values: Ints, widths: Bytes, data: Array) -> int:
    """Returns how much of `data`, which is uint16, was filled."""
    used = 0
    for run in range(len(widths)):
        own, any_bits, width = values[run * _RUN : (run + 1) * _RUN], 0, 0
        for value in own:
            any_bits |= value
        while any_bits >> width:
            width += 1
        widths[run] = width
        waiting = waiting_bits = 0
        for value in own:
            waiting |= value << waiting_bits
            waiting_bits += width
            while waiting_bits >= 16:
                data[used] = waiting & 0xFFFF
                used, waiting, waiting_bits = used + 1, waiting >> 16, waiting_bits - 16
    return used


@kernel
def _unpack(packed: PackedInts, first: int, values: Ints) -> None:
    for index in range(len(values)):
        values[index] = min(value_at(packed, first + index), _MAX_VALUE)


@kernel
def _count_unsound_blocks(packed: PackedInts) -> int:
    unsound, max_bit = 0, 8 * (len(packed.data) - PADDING_BYTES)
    for block in range(len(packed.headers) // 2):
        is_unsound = False
        for run in range(_RUNS):
            bit, width, _ = _locate(packed, block * BLOCK + run * _RUN)
            is_unsound |= (width < 0) | (width > _VALUE_BITS)
            is_unsound |= (bit < 0) | (bit + _RUN * width > max_bit)
        unsound += is_unsound
    return unsound
