"""The memory of a beam search."""

from typing import NamedTuple

import numpy as np

from lmtool.kernels import Array, Ints, inlined, int64
from lmtool.kernels.intrinsics import GOLDEN_RATIO

STATUS = np.dtype(
    [
        ("prefixes", np.int64),
        ("marks", np.int64),
        ("frame", np.int64),  # Within the utterance.
        ("utterances", np.int64),  # That are finished.
        ("stamp", np.int64),  # Slots of the hash table that are below it are empty.
        ("log_scale", np.float64),  # Of the masses.
        ("min_ratio", np.float64),  # Tighter than that of `Pruning` while the beam is full.
    ]
)
PARENT = np.dtype([("mass", np.float64), ("blank_mass", np.float64), ("mark", np.int64)])
OFFER = np.dtype([("prob", np.float64), ("token", np.int64)])
SLOT = np.dtype([("key", np.int64), ("entry", np.int64)])
RESULT = np.dtype([("log_score", np.float64), ("mark", np.int32)], align=True)


class Beam(NamedTuple):
    """`status`, `prefixes`, `trail` and `results` last from frame to frame. The rest is scratch.

    Attributes:
        parents: The prefixes as they were before this frame.
        offers: This frame's tokens, likeliest first.
        candidates: The prefixes that can afford the latest token.
        extenders: Those of them that can also afford its first letter.
        slots: A hash table of prefixes, whose size is a power of two.
    """

    status: Array
    prefixes: Array
    trail: Array
    results: Array
    parents: Array
    offers: Array
    candidates: Ints
    extenders: Ints
    slots: Array


@inlined
def first_with(beam: Beam, key: int, index: int) -> int:
    """The first prefix to be entered under a 64-bit hash since the stamp changed."""
    slots, stamp = beam.slots, beam.status[0]["stamp"]
    place = (np.uint64(key) * GOLDEN_RATIO) >> np.uint64(38)
    while True:
        slot = slots[place & np.uint64(len(slots) - 1)]
        if slot["entry"] < stamp:
            slot["key"], slot["entry"] = key, stamp + index
            return index
        if slot["key"] == key:
            return int64(slot["entry"] - stamp)
        place += np.uint64(1)
