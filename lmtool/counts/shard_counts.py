"""Counting the windows of one shard, by the same splitting of groups as in memory."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmtool.counts.counting import level_from_split
from lmtool.counts.held_out import HeldOutCounts, look_up_order, stack_orders
from lmtool.counts.ngram_counts import OrderCounts, with_zero_counts
from lmtool.counts.refinement import Groups, label_items, split_groups
from lmtool.groups import group_of_items, sort_into_groups
from lmtool.kernels import Ints
from lmtool.text.vocabulary import SENTENCE_START, UNKNOWN
from lmtool.trie import BareLevel, find_after


class ShardOrder(NamedTuple):
    """A shard's n-grams of one order, from 2, and the contexts that group them."""

    contexts: BareLevel
    """Their trie runs backwards: `word` is a context's oldest word."""
    counts: OrderCounts


def count_windows(
    windows: Ints, words: range, vocabulary_size: int, is_closed: bool
) -> Iterator[ShardOrder]:
    """Contexts grow one word to the left per order, and each is split by the n-gram's suffix."""
    groups = Groups(*sort_into_groups(windows[:, 1] - np.int32(words.start), len(words)))
    ids = np.arange(words.start, words.stop, dtype=np.int32)
    contexts = BareLevel(ids, np.array([0, len(words)], np.int32))
    suffix_of_window = windows[:, 0].copy()
    lower_word = np.arange(vocabulary_size, dtype=np.int32)
    holds_unknown = lower_word == UNKNOWN
    for order in range(2, windows.shape[1] + 1):
        if order > 2:
            groups, *longer_contexts = split_groups(groups, windows[:, order - 1].copy())
            contexts = BareLevel(*longer_contexts)
        ngrams = split_groups(groups, suffix_of_window)
        counts = level_from_split(ngrams, lower_word, contexts.word == SENTENCE_START)
        if is_closed:
            first_word = contexts.word[group_of_items(counts.context_start)]
            holds_unknown = holds_unknown[counts.suffix] | (first_word == UNKNOWN)
            counts = with_zero_counts(counts, holds_unknown)
        if order < windows.shape[1]:
            label_items(ngrams.groups, suffix_of_window)
        del ngrams
        yield ShardOrder(contexts, counts)
        lower_word = counts.word


def add_up_bigrams(parts: Sequence[OrderCounts]) -> OrderCounts:
    """The bigrams of one word, from its shards. Continuation counts add up too, since the shards
    differ in the word before."""
    word, place = np.unique(np.concatenate([part.word for part in parts]), return_inverse=True)
    count, adjusted_count = np.zeros((2, len(word)), np.int64)
    np.add.at(count, place, np.concatenate([part.count for part in parts]))
    np.add.at(adjusted_count, place, np.concatenate([part.adjusted_count for part in parts]))
    context_start = np.array([0, len(word)], np.int32)
    return OrderCounts(word, context_start, word, count, adjusted_count, parts[0].starts_sentence)


def relink_trigrams(trigrams: OrderCounts, bigrams: OrderCounts) -> OrderCounts:
    """Point the suffixes at bigrams that were added up."""
    return replace(trigrams, suffix=bigrams.word.searchsorted(trigrams.word).astype(np.int32))


def look_up_windows(orders: Iterator[ShardOrder], windows: Ints) -> HeldOutCounts:
    """The counts of orders 2 and up for windows of held-out text that belong to this shard."""
    found = []
    context = np.zeros(len(windows), np.int32)
    for back, (contexts, counts) in enumerate(orders, 1):
        context = find_after(contexts, context, windows[:, back])
        found.append(look_up_order(counts, context, find_after(counts, context, windows[:, 0])))
    return stack_orders(found)
