"""A hash table from the bytes of a word to its id, for use inside kernels.

A slot is two uint64s: a key, and the spelling's offset << 32 | the id. A word of up to eight bytes
is its own key, so most look-ups touch one cache line and compare nothing else. A longer word's key
is a hash with a zero low byte, which no word starts with, and is confirmed against the spelling.
"""

import numpy as np

from lmtool.errors import InputError
from lmtool.kernels import Array, Bytes, Ints, inlined, int32, int64, kernel
from lmtool.kernels.intrinsics import GOLDEN_RATIO, load_eight, low_zero_bytes, prefetch, tile
from lmtool.parallel import slices

PADDING = b"\0" * 16
"""Kernels read eight bytes at a time, so every text they get ends with this."""

SPACE = ord(" ")
_MAX_SPELLING_BYTES = 2**31 - 1
_EVERY_BYTE = 0x0101010101010101
_ABOVE_SPACE = np.uint64(_EVERY_BYTE * (SPACE + 1))
_HIGH_BITS = np.uint64(_EVERY_BYTE * 0x80)
_ALL_BITS = np.uint64(_EVERY_BYTE * 0xFF)
_SLOTS_PER_WORD = 3
_WORDS_IN_STEP = 256


def padded(text: bytes | memoryview) -> Bytes:
    return np.frombuffer(b"".join([text, PADDING]), np.uint8)


class WordTable:
    """Gives ids from 0 in the order that words are added."""

    def __init__(self) -> None:
        self.size = 0
        self.slots: Array = np.zeros(2, np.uint64)
        self.spellings: Bytes = np.zeros(len(PADDING), np.uint8)
        """The words in order of id, each followed by a space."""
        self.spelling_bytes = 0

    def add(self, text: Bytes, starts: Ints, ends: Ints) -> Ints:
        """The id of each word `text[start:end]`, which is added if it is new."""
        ids = np.empty(len(starts), np.int32)
        for batch in slices(len(starts), 1 << 14):
            batch_starts, batch_ends = starts[batch], ends[batch]
            self._reserve(len(batch_starts), int((batch_ends - batch_starts + 1).sum()))
            self.size, self.spelling_bytes = _add_words(
                self.slots,
                self.spellings,
                self.size,
                self.spelling_bytes,
                text,
                batch_starts,
                batch_ends,
                ids[batch],
            )
        return ids

    def add_spellings(self, spellings: bytes) -> Ints:
        """Add words that are each followed by a space."""
        text = padded(spellings)
        ends = np.flatnonzero(text == SPACE).astype(np.int32)
        starts = np.zeros_like(ends)
        starts[1:] = ends[:-1] + 1
        return self.add(text, starts, ends)

    def add_alias(self, spelling: bytes, word_id: int) -> None:
        """Let another spelling of up to eight bytes stand for a word, unless it is one itself."""
        self._reserve(1, 0)
        _place_entries(np.array([int.from_bytes(spelling, "little"), word_id], "u8"), self.slots)

    def find(self, text: Bytes, starts: Ints, ends: Ints) -> Ints:
        """`find_word` for each of many words."""
        ids = np.empty(len(starts), np.int32)
        _find_words(self.slots, self.spellings, text, starts, ends, ids)
        return ids

    def words(self) -> list[bytes]:
        return self.spellings[: self.spelling_bytes].tobytes().split(b" ")[:-1]

    def _reserve(self, words: int, spelling_bytes: int) -> None:
        needed_bytes = self.spelling_bytes + spelling_bytes + len(PADDING)
        if needed_bytes > _MAX_SPELLING_BYTES:
            raise InputError("the distinct words take over 2 GiB", "Check that this is text")
        if needed_bytes > len(self.spellings):
            self.spellings = np.pad(self.spellings, (0, needed_bytes))
        aliases = 8
        needed_slots = _SLOTS_PER_WORD * (self.size + words + aliases)
        if needed_slots > len(self.slots) // 2 * 1.5:
            old_slots, self.slots = self.slots, np.zeros(2 * needed_slots, np.uint64)
            _place_entries(old_slots, self.slots)


@inlined
def word_end(text: Bytes, start: int) -> int:
    """The first byte from `start` that is a space or an ASCII control character."""
    while True:
        eight = load_eight(text, start)
        # The subtraction borrows in the first byte below _ABOVE_SPACE (Warren, Hacker's Delight).
        marks = (eight - _ABOVE_SPACE) & ~eight & _HIGH_BITS
        if marks:
            break
        start += 8
    return start + int64(low_zero_bytes(marks))


@inlined
def find_word(slots: Array, spellings: Bytes, text: Bytes, start: int, end: int) -> int:
    """The id of `text[start:end]`. For a word not in the table: ~start, which is negative."""
    return _find_by_key(slots, spellings, text, start, end, _key(text, start, end))


@kernel
def _find_words(
    slots: Array, spellings: Bytes, text: Bytes, starts: Ints, ends: Ints, ids: Ints
) -> None:
    """A rare word's slot is not in the cache, so the slots of many are asked for at once."""
    keys = tile().view(np.uint64)
    for first in range(0, len(starts), _WORDS_IN_STEP):
        start, end, found = starts[first : first + _WORDS_IN_STEP], ends[first:], ids[first:]
        for i in range(len(start)):
            keys[i] = _key(text, start[i] + 0, end[i] + 0)
            prefetch(slots, _home_slot(slots, keys[i]))
        for i in range(len(start)):
            found[i] = _find_by_key(slots, spellings, text, start[i] + 0, end[i] + 0, keys[i])


@inlined
def _find_by_key(
    slots: Array, spellings: Bytes, text: Bytes, start: int, end: int, key: np.uint64
) -> int:
    slot = _find_slot(slots, spellings, text, start, end, key)
    return int32(slots[np.uint64(slot + 1)]) if slots[np.uint64(slot)] else ~start


@inlined
def _first_bytes(text: Bytes, start: int, end: int) -> np.uint64:
    """Up to eight bytes of a word, and zeros after them."""
    return np.uint64(load_eight(text, start) & (_ALL_BITS >> (64 - 8 * min(end - start, 8))))


@inlined
def _key(text: Bytes, start: int, end: int) -> np.uint64:
    key = _first_bytes(text, start, end)
    if end - start <= 8:
        return key
    for position in range(start + 8, end, 8):
        key *= GOLDEN_RATIO
        key = (key ^ (key >> 29)) + _first_bytes(text, position, end)
    return ((key * GOLDEN_RATIO) & (_ALL_BITS << 9)) | np.uint64(1 << 8)


@inlined
def _home_slot(slots: Array, key: np.uint64) -> int:
    """Multiplicative hashing, scaled to any table size without a division (Lemire 2019)."""
    hashed = ((key ^ (key >> 32)) * GOLDEN_RATIO) >> 32
    return 2 * int64((hashed * np.uint64(len(slots) >> 1)) >> 32)


@inlined
def _find_slot(
    slots: Array, spellings: Bytes, text: Bytes, start: int, end: int, key: np.uint64
) -> int:
    """The slot that holds the word, or the empty one where it belongs."""
    slot = _home_slot(slots, key)
    while slots[np.uint64(slot)]:
        if slots[np.uint64(slot)] == key:
            if end - start <= 8:
                break
            shift = int64(slots[slot + 1] >> 32) - start
            position = start
            while position < end and _first_bytes(text, position, end) == _first_bytes(
                spellings, position + shift, end + shift
            ):
                position += 8
            if position >= end and spellings[end + shift] == SPACE:
                break
        slot = slot + 2 if slot + 2 < len(slots) else 0
    return slot


@kernel
def _add_words(
    slots: Array,
    spellings: Bytes,
    size: int,
    spelling_bytes: int,
    text: Bytes,
    starts: Ints,
    ends: Ints,
    ids: Ints,
) -> tuple[int, int]:
    for index in range(len(starts)):
        start, end = starts[index] + 0, ends[index] + 0
        key = _key(text, start, end)
        slot = _find_slot(slots, spellings, text, start, end, key)
        if not slots[slot]:
            slots[slot], slots[slot + 1] = key, spelling_bytes << 32 | size
            for position in range(start, end):
                spellings[spelling_bytes + position - start] = text[position]
            spelling_bytes += end - start + 1
            spellings[spelling_bytes - 1] = SPACE
            size += 1
        ids[index] = int32(slots[slot + 1])
    return size, spelling_bytes


@kernel
def _place_entries(entries: Array, slots: Array) -> None:
    """An entry goes behind any with the same key, where look-ups of a short word never reach."""
    for entry in range(0, len(entries), 2):
        if entries[entry]:
            slot = _home_slot(slots, entries[entry])
            while slots[slot]:
                slot = slot + 2 if slot + 2 < len(slots) else 0
            slots[slot], slots[slot + 1] = entries[entry], entries[entry + 1]
