"""The memory of a beam search."""

from typing import Any, NamedTuple

import numpy as np

from lmtool.fusion.state import STATE, copy_state
from lmtool.kernels import Array, Ints, inlined, int64
from lmtool.kernels.intrinsics import GOLDEN_RATIO

Prefix = Any
PREFIX = np.dtype(
    [
        ("blank_mass", np.float64),  # Of its alignments that end in a blank, times its factors.
        ("token_mass", np.float64),  # Likewise, of those that end in its last token.
        ("last_token", np.int32),
        ("is_new", np.bool_),  # Until it survives pruning, `pointer` is its parent's.
        # Its backpointer. Beside `last_token`, one load would copy both, and stall after a store.
        ("pointer", np.int32),
        ("fusion", STATE),
    ],
    align=True,
)
STATUS = np.dtype(
    [
        ("prefixes", np.int64),
        ("pointers", np.int64),
        ("frame", np.int64),  # Within the utterance.
        ("utterances", np.int64),  # That are finished.
        ("stamp", np.int64),  # Slots of the hash table that are below it are empty.
        ("log_scale", np.float64),  # Of the masses.
        ("min_ratio", np.float64),  # Tighter than that of `Pruning` while the beam is full.
    ]
)
PARENT = np.dtype([("mass", np.float64), ("blank_mass", np.float64), ("pointer", np.int64)])
CANDIDATE = np.dtype([("prob", np.float64), ("token", np.int64)])
SLOT = np.dtype([("key", np.int64), ("entry", np.int64)])
RESULT = np.dtype([("log_score", np.float64), ("pointer", np.int32)], align=True)

_MAX_SLOT_BITS = 26


class Beam(NamedTuple):
    """`status`, `prefixes`, `backpointers` and `results` outlast a frame. The rest is scratch.

    Attributes:
        parents: The prefixes as they were before this frame.
        candidates: This frame's tokens, likeliest first.
        within_threshold: The prefixes that the latest token leaves within the threshold.
        extenders: The prefixes that are still within it after the token's first letter.
        slots: A hash table of prefixes, whose size is a power of two.
    """

    status: Array
    prefixes: Array
    backpointers: Array
    results: Array
    parents: Array
    candidates: Array
    within_threshold: Ints
    extenders: Ints
    slots: Array


@inlined
def copy_prefix(source: Prefix, target: Prefix) -> None:
    """Numba would copy a whole record byte by byte."""
    target["blank_mass"], target["token_mass"] = source["blank_mass"], source["token_mass"]
    target["last_token"], target["pointer"] = source["last_token"], source["pointer"]
    target["is_new"] = source["is_new"]
    copy_state(source["fusion"], target["fusion"])


@inlined
def first_with(beam: Beam, key: int, index: int) -> int:
    """The first prefix to be entered under a 64-bit hash since the stamp changed."""
    slots, stamp = beam.slots, beam.status[0]["stamp"]
    place = (np.uint64(key) * GOLDEN_RATIO) >> np.uint64(64 - _MAX_SLOT_BITS)
    while True:
        slot = slots[place & np.uint64(len(slots) - 1)]
        if slot["entry"] < stamp:
            slot["key"], slot["entry"] = key, stamp + index
            return index
        if slot["key"] == key:
            return int64(slot["entry"] - stamp)
        place += np.uint64(1)
