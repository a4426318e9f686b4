"""Turning KenLM's trie, which is sorted by last word, into ours, which is sorted by first."""

from typing import NamedTuple

import numpy as np

from lmtool.errors import InputError
from lmtool.groups import ABSENT, group_of_items, sort_into_groups, starts_from_sizes
from lmtool.kernels import Flags, Ints
from lmtool.model.arrays import Level, drop_ngrams
from lmtool.parallel import take_in_blocks
from lmtool.progress import Advance, note
from lmtool.storage.kenlm_binaries.header import Cursor
from lmtool.storage.kenlm_binaries.trie_layout import TrieLayout
from lmtool.text.vocabulary import SENTENCE_END, SENTENCE_START, UNKNOWN
from lmtool.trie import suffix_links


class _ReversedLevel(NamedTuple):
    """A level as `lmtool.trie` describes it, of n-grams that are read from right to left."""

    word: Ints
    context_start: Ints


def forward_levels(
    layout: TrieLayout, file_id: Ints, cursor: Cursor, advance: Advance
) -> list[Level]:
    """`file_id` is KenLM's id for each of ours."""
    size, unigrams = len(file_id), layout.unigrams[file_id]
    words, values = np.arange(size, dtype=np.int32), ["log10_prob", "log10_backoff"]
    levels = [Level(words, np.array([0, size], np.int32), *(unigrams[name] for name in values))]
    file_words = len(layout.unigrams) - 1
    reversed_levels = [
        _ReversedLevel(np.arange(file_words, dtype=np.int32), np.array([0, file_words], np.int32))
    ]
    for records, start in zip(layout.records, layout.pointers_by_order(), strict=True):
        reversed_levels.append(_ReversedLevel(records.words(slice(0, records.ngrams)), start))

    # By KenLM's id, where the n-grams that end in the word start; and our place for each n-gram.
    word_start = np.arange(file_words + 1, dtype=np.int32)
    has_ngrams = (file_id != UNKNOWN) | (words == UNKNOWN)
    place = np.full(file_words, ABSENT, np.int32)
    place[file_id[has_ngrams]] = words[has_ngrams]
    # Read backwards, an n-gram's suffix is its context.
    contexts = suffix_links(reversed_levels)
    for records, level, context in zip(layout.records, reversed_levels[1:], contexts, strict=True):
        word_start = level.context_start[word_start]
        start = starts_from_sizes(np.diff(word_start)[file_id] * has_ngrams)
        our_context = take_in_blocks(place, context)
        is_orphan = (context == ABSENT) | (our_context == ABSENT)
        if is_orphan.any() or start[-1] != records.ngrams:
            raise cursor.damaged("an n-gram has no context")
        last_word = group_of_items(start)
        source = (word_start[file_id] - start[:-1])[last_word]
        source += np.arange(records.ngrams, dtype=np.int32)
        # The n-grams are now in order of last word, which a stable sort by context keeps.
        items, context_start = sort_into_groups(
            take_in_blocks(our_context, source), len(levels[-1].word)
        )
        source, every = take_in_blocks(source, items), slice(0, records.ngrams)
        log10_prob, log10_backoff = (
            take_in_blocks(records.log10_probs(every), source),
            np.empty(0, "f4"),
        )
        if records is not layout.records[-1]:
            log10_backoff = take_in_blocks(records.log10_backoffs(every), source)
            place = np.empty(records.ngrams, np.int32)
            place[source] = np.arange(records.ngrams, dtype=np.int32)
        word = take_in_blocks(last_word, items)
        _refuse_repeats(word, context_start, cursor.name)
        levels.append(Level(word, context_start, log10_prob, log10_backoff))
        advance(records.ngrams)
    return _within_sentences(levels, cursor.name)


def _refuse_repeats(word: Ints, context_start: Ints, name: str) -> None:
    is_repeat = np.zeros(len(word) + 1, np.bool_)
    np.equal(word[1:], word[:-1], out=is_repeat[1:-1])
    is_repeat[context_start] = False
    if is_repeat.any():
        finding = "this trie repeats n-grams, so it can score text but cannot list them"
        raise InputError(finding, "Give the ARPA file that it was made from", name)


def _within_sentences(levels: list[Level], name: str) -> list[Level]:
    """IRSTLM, for one, writes n-grams like `</s> <s>`, which no sentence uses."""
    first_word = group_of_items(levels[1].context_start)
    is_kept = (first_word != SENTENCE_END) & (levels[1].word != SENTENCE_START)
    if is_kept.all():
        return levels
    kept: list[Flags] = [is_kept]
    for level, suffix in zip(levels[2:], list(suffix_links(levels))[1:], strict=True):
        kept.append(kept[-1][group_of_items(level.context_start)] & kept[-1][suffix])
    dropped = sum(np.count_nonzero(~flags) for flags in kept)
    note(f"{name}: n-grams reach across a sentence boundary ({dropped:,}); they were left out.")
    return list(drop_ngrams(levels, [None, *kept]))
