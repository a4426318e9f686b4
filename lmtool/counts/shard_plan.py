"""Which shard each occurrence of an n-gram belongs to.

N-grams are sharded by the last word of their context. An n-gram, its suffixes down to the bigram
and all that share its context are then in one shard. What is sent there is a *window*: a word and
its longest context, newest word first, with ABSENT before the start of the sentence.

A word too frequent for one shard gets several to itself, split by the word before it. Only its
bigrams then need adding up across them.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from lmtool.groups import ABSENT
from lmtool.kernels import Array, Ints, Longs, kernel
from lmtool.text.vocabulary import SENTENCE_END, SENTENCE_START


@dataclass(frozen=True)
class ShardPlan:
    """Shards are consecutive ranges of keys, so what is sorted within each is sorted overall."""

    first_key: Longs
    vocabulary_size: int

    def __len__(self) -> int:
        return len(self.first_key)

    def shard_of(self, keys: Longs) -> Ints:
        word_keys = np.arange(self.vocabulary_size + 1) << 32
        first_shard = (self.first_key.searchsorted(word_keys, "right") - 1).astype(np.int32)
        shard = np.empty(len(keys), np.int32)
        _find_shards(self.first_key, first_shard, keys, shard)
        return shard

    def words(self, shard: int) -> range:
        """The words that end the shard's contexts."""
        first = int(self.first_key[shard] >> 32)
        stop = self.first_key[shard + 1] >> 32 if shard + 1 < len(self) else self.vocabulary_size
        return range(first, max(int(stop), first + 1))

    def siblings(self, shard: int) -> range:
        """All shards of the same word, this one included. The first of them owns the bigrams."""
        word = self.first_key[shard] >> 32
        return range(*self.first_key.searchsorted([word << 32, (word + 1) << 32]))


@kernel
def _find_shards(first_key: Longs, first_shard: Ints, keys: Longs, shard: Ints) -> None:
    for index in range(len(keys)):
        found = first_shard[keys[index] >> 32]
        while found + 1 < len(first_key) and first_key[found + 1] <= keys[index]:
            found += 1
        shard[index] = found


def shard_keys(last_word: Ints, tiebreak: Ints | int) -> Longs:
    return last_word.astype(np.int64) << 32 | tiebreak


def window_keys(windows: Ints) -> Longs:
    """Where there is no word before, only bigrams are counted, and the predicted word will do."""
    word, last, *earlier = windows.T
    return shard_keys(last, np.where(earlier[0] == ABSENT, word, earlier[0]) if earlier else word)


def sample_keys(chunk: Ints, order: int, share: float, random: "np.random.Generator") -> Longs:
    """The keys of a share of a chunk's windows. Three words of a window decide its key."""
    ends = random.integers(order - 1, len(chunk), math.ceil(share * len(chunk)))
    newest = chunk[ends[:, None] - np.arange(min(order, 3))]
    newest[newest[:, 1] == SENTENCE_START, 2:] = ABSENT
    return window_keys(newest)


def plan_shards(word_count: Longs, sorted_sample_keys: Longs, max_windows: int) -> ShardPlan:
    """Fill each shard with whole words by their counts; split a heavier word by a sample."""
    windows = word_count.copy()
    windows[SENTENCE_END] = 0
    before = np.append(0, np.cumsum(windows))
    first_keys, word = [], 0
    while word < len(windows):
        first_keys.append(word << 32)
        if windows[word] > max_windows:
            own = slice(*sorted_sample_keys.searchsorted([word << 32, (word + 1) << 32]))
            share = max_windows / windows[word]
            first_keys += _split_points(sorted_sample_keys[own], share)
        word = max(int(before.searchsorted(before[word] + max_windows, "right")) - 1, word + 1)
    return ShardPlan(np.unique(np.array(first_keys, np.int64)), len(windows))


def _split_points(sorted_keys: Longs, max_share: float) -> Iterator[int]:
    """No part holds more than the share of the keys, unless it is one key alone."""
    keys, first_places = np.unique(sorted_keys, return_index=True)
    before = np.append(first_places, len(sorted_keys))
    # A margin for the error of the sample.
    step, index = 0.9 * max_share * len(sorted_keys), 0
    while index < len(keys):
        if index:
            yield int(keys[index])
        index = max(int(before.searchsorted(before[index] + step, "right")) - 1, index + 1)


def overlapping_chunks(blocks: Iterable[Ints], order: int, max_windows: int) -> Iterator[Ints]:
    """Runs of tokens such that each window lies whole in exactly one, wherever sentences end."""
    pending, size = [np.full(order - 2, SENTENCE_END, np.int32)], order - 2
    for block in blocks:
        pending.append(block)
        size += len(block)
        if size >= max_windows + order:
            tokens = np.concatenate(pending)
            while len(tokens) >= max_windows + order:
                yield tokens[: max_windows + order - 1]
                tokens = tokens[max_windows:]
            pending, size = [tokens], len(tokens)
    yield np.concatenate(pending)


def windows_of(chunk: Ints, order: int) -> Ints:
    """Shape (windows, order): one for each predicted token that has a whole window before it."""
    windows = np.empty((len(chunk), order), np.int32)
    return windows[: _fill_windows(chunk, windows)]


@kernel
def _fill_windows(chunk: Ints, windows: Array) -> int:
    count, order = 0, windows.shape[1]
    for position in range(order - 1, len(chunk)):
        has_started = False
        for back in range(order):
            token = chunk[np.uint64(position - back)]
            windows[count, back] = ABSENT if has_started else token
            has_started |= token == SENTENCE_START
        count += chunk[position] != SENTENCE_START
    return count
