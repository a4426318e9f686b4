"""KenLM knows a word by its MurmurHash64A (Appleby 2008), with seed 0."""

from collections.abc import Sequence

import numpy as np

from lmtool.groups import ABSENT, starts_from_sizes
from lmtool.kernels import Array, Bytes, Ints, kernel
from lmtool.kernels.intrinsics import load_eight
from lmtool.text.word_table import padded

_MULTIPLIER = np.uint64(0xC6A4A7935BD1E995)
_SHIFT = np.uint64(47)
_ALL_BITS = np.uint64(2**64 - 1)


class HashIndex:
    """Finds words by their hashes. A word's id is its place in `hashes`."""

    def __init__(self, hashes: Array) -> None:
        self._ids = np.argsort(hashes).astype(np.int32)
        self._sorted_hashes = hashes[self._ids]

    def find(self, hashes: Array) -> Ints:
        """Each one's id, or ABSENT."""
        place = self._sorted_hashes.searchsorted(hashes).clip(max=len(self._ids) - 1)
        return np.where(self._sorted_hashes[place] == hashes, self._ids[place], np.int32(ABSENT))


def hash_words(words: Sequence[bytes]) -> Array:
    start = starts_from_sizes(np.fromiter(map(len, words), np.int32, len(words)))
    return hash_spans(padded(b"".join(words)), start[:-1], start[1:])


def hash_spans(text: Bytes, starts: Ints, ends: Ints) -> Array:
    """The hash of each `text[start:end]`. The text is padded."""
    hashes = np.empty(len(starts), np.uint64)
    _murmur(text, starts, ends, hashes)
    return hashes


@kernel
def _murmur(text: Bytes, starts: Ints, ends: Ints, hashes: Array) -> None:
    for index in range(len(starts)):
        position, end = starts[index] + 0, ends[index] + 0
        hashed = np.uint64(end - position) * _MULTIPLIER
        while end - position >= 8:
            eight = load_eight(text, position) * _MULTIPLIER
            hashed = (hashed ^ ((eight ^ (eight >> _SHIFT)) * _MULTIPLIER)) * _MULTIPLIER
            position += 8
        if position < end:
            tail = load_eight(text, position) & (_ALL_BITS >> np.uint64(64 - 8 * (end - position)))
            hashed = (hashed ^ tail) * _MULTIPLIER
        hashed = (hashed ^ (hashed >> _SHIFT)) * _MULTIPLIER
        hashes[index] = hashed ^ (hashed >> _SHIFT)
