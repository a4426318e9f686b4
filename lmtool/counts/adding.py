"""Adding up counts that come as lists of n-grams, in any order and with repeats."""

from collections.abc import Sequence

import numpy as np

from lmtool.counts.ngram_counts import (
    NgramCounts,
    OrderCounts,
    contexts_that_start_sentences,
    unigram_counts,
)
from lmtool.errors import OptionError
from lmtool.groups import group_sizes, starts_from_sizes, sum_by_group
from lmtool.kernels import Array, Ints, Longs
from lmtool.text.selection import VocabularyOptions, select_vocabulary
from lmtool.trie import find_after, find_ngrams, spell_out


def add_counts(first: NgramCounts, second: NgramCounts) -> NgramCounts:
    """Up to the lower of their orders, over the union of their vocabularies."""
    parts = first, second
    if len({(p.text_format, p.is_closed, p.vocabulary.unknown_word) for p in parts}) > 1:
        raise OptionError(
            "These counts differ in their unit, normalising or unknown word. Count them alike."
        )
    table = first.vocabulary.new_table()
    ids = [table.add_spellings(part.vocabulary.spellings) for part in parts]

    def joined_counts(order: int) -> Array:
        return np.concatenate([part.levels[order - 1].count for part in parts])

    word_count = sum_counts(np.concatenate(ids), joined_counts(1), table.size)
    vocabulary, new_id = select_vocabulary(table, word_count, VocabularyOptions(), None)
    levels = [unigram_counts(sum_counts(new_id, word_count, len(vocabulary)), first.is_closed)]
    for order in range(2, min(first.order, second.order) + 1):
        spelled = [own[spell_out(part.levels, order)] for own, part in zip(ids, parts, strict=True)]
        words = new_id[np.concatenate(spelled, axis=1)]
        context = find_ngrams(levels, words[:-1])
        levels.append(next_level(levels, context, words[-1], joined_counts(order))[0])
    return NgramCounts(
        vocabulary,
        first.text_format,
        first.is_closed,
        tuple(levels),
        text_files=first.text_files + second.text_files,
        count_files=first.count_files + second.count_files,
    )


def next_level(
    levels: Sequence[OrderCounts], context: Ints, word: Ints, count: Array
) -> tuple[OrderCounts, Ints]:
    """The level above these, and each entry's place in it. A missing suffix is ABSENT."""
    order, lower = len(levels) + 1, levels[-1]
    keys, inverse = np.unique(context.astype(np.int64) << 32 | word, return_inverse=True)
    context, word, place = (array.astype(np.int32) for array in (keys >> 32, keys, inverse))
    suffix = word if order == 2 else find_after(lower, lower.suffix[context], word)
    count = sum_counts(place, count, len(keys))
    context_start = starts_from_sizes(group_sizes(context, len(lower.word)))
    starts_sentence = contexts_that_start_sentences(lower, order)
    return OrderCounts(word, context_start, suffix, count, count, starts_sentence), place


def sum_counts(group: Ints, count: Array, groups: int) -> Longs:
    return sum_by_group(group, count, groups).astype(np.int64)
