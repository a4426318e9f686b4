"""Which shard each occurrence of an n-gram belongs to.

N-grams are sharded by the last word of their context. An n-gram, its suffixes down to the bigram
and all that share its context are then in one shard. What is sent there is a *window*: a word and
its longest context, newest word first, with ABSENT before the start of the sentence.

A word too frequent for one shard gets several to itself, split by the word before it. Only its
bigrams then need adding up across them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmtool.groups import ABSENT, sort_into_groups
from lmtool.kernels import Array, Ints, Longs, inlined, int64, kernel
from lmtool.kernels.intrinsics import PREFETCH_DISTANCE, prefetch
from lmtool.text.vocabulary import SENTENCE_END, SENTENCE_START


@dataclass(frozen=True)
class ShardPlan:
    """Shards are consecutive ranges of keys, so what is sorted within each is sorted overall."""

    first_key: Longs
    vocabulary_size: int

    def __len__(self) -> int:
        return len(self.first_key)

    def shard_of(self, keys: Longs) -> Ints:
        shard = np.empty(len(keys), np.int32)
        _find_shards(self.first_key, self.first_shard_of_words(), keys, shard)
        return shard

    def first_shard_of_words(self) -> Ints:
        word_keys = np.arange(self.vocabulary_size + 1) << 32
        return (self.first_key.searchsorted(word_keys, "right") - 1).astype(np.int32)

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
        shard[index] = _find_shard(first_key, first_shard, keys[index])


@inlined
def _find_shard(first_key: Longs, first_shard: Ints, key: int) -> int:
    found = int64(first_shard[np.uint64(key >> 32)])
    while found + 1 < len(first_key) and first_key[np.uint64(found + 1)] <= key:
        found += 1
    return found


def shard_keys(last_word: Ints, tiebreak: Ints | int) -> Longs:
    return last_word.astype(np.int64) << 32 | tiebreak


def sample_keys(chunk: Ints, new_id: Ints, order: int, share: float, seed: int) -> Longs:
    """The keys of a share of the windows of a chunk that is still to be renumbered.

    Where there is no word before, only bigrams are counted, and the predicted word will do.
    """
    count = math.ceil(share * len(chunk))
    ends = np.random.default_rng(seed).integers(order - 1, len(chunk), count)
    word, last, *earlier = (new_id[chunk[ends - back]] for back in range(min(order, 3)))
    return shard_keys(last, np.where(last == SENTENCE_START, word, earlier[0]) if earlier else word)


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


def with_lead_in(tokens: Ints, length: int) -> Ints:
    """The start of a text, padded so that its first words have whole windows before them."""
    return np.concatenate([np.full(length, SENTENCE_END, np.int32), tokens])


class DealtWindows(NamedTuple):
    windows: Ints
    """Shape (windows, order), by shard and then in the order of the text."""
    start: Ints
    """Where each shard's windows start, and where the last ends."""
    first_token: Ints
    """Where in the chunk each window starts."""


def deal_windows(chunk: Ints, order: int, plan: ShardPlan) -> DealtWindows:
    """A window for each predicted token of the chunk that has a whole one before it."""
    shard = np.empty(max(len(chunk) - order + 1, 0), np.int32)
    _find_shards_of_windows(plan.first_key, plan.first_shard_of_words(), chunk, order, shard)
    first_token, start = sort_into_groups(shard, len(plan) + 1)
    windows = np.empty((start[-2], order), np.int32)
    _fill_windows(chunk, first_token, windows)
    return DealtWindows(windows, start[:-1], first_token[: len(windows)])


@kernel
def _find_shards_of_windows(
    first_key: Longs, first_shard: Ints, chunk: Ints, order: int, shard: Ints
) -> None:
    """The keys are those of `sample_keys`. `<s>`, never predicted, goes after the last shard."""
    for index in range(len(shard)):
        end = index + order - 1
        word, last = chunk[np.uint64(end)], chunk[np.uint64(end - 1)]
        has_no_earlier = order == 2 or last == SENTENCE_START
        key = int64(last) << 32 | (word if has_no_earlier else chunk[np.uint64(end - 2)])
        found = _find_shard(first_key, first_shard, key)
        shard[index] = len(first_key) if word == SENTENCE_START else found


@kernel
def _fill_windows(chunk: Ints, first_token: Ints, windows: Array) -> None:
    count, order = windows.shape
    for index in range(count):
        prefetch(chunk, first_token[min(index + PREFETCH_DISTANCE, count - 1)])
        end, has_started = first_token[index] + order - 1, False
        for back in range(order):
            token = chunk[np.uint64(end - back)]
            windows[index, back] = ABSENT if has_started else token
            has_started |= token == SENTENCE_START
