"""Turning KenLM's trie, which is sorted by last word, into ours, which is sorted by first."""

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
from lmtool.trie import BareLevel, suffix_links


def forward_levels(
    layout: TrieLayout, file_id: Ints, cursor: Cursor, advance: Advance
) -> list[Level]:
    """`file_id` is KenLM's id for each of ours."""
    unigrams, words = layout.unigrams[file_id], np.arange(len(file_id), dtype=np.int32)
    only_context = np.array([0, len(words)], np.int32)
    levels = [Level(words, only_context, unigrams["log10_prob"], unigrams["log10_backoff"])]
    reversed_levels = _reversed_levels(layout)

    # By KenLM's id, where the n-grams that end in the word start; and our place for each n-gram.
    word_start = np.arange(len(layout.unigrams), dtype=np.int32)
    place = np.full(len(reversed_levels[0].word), ABSENT, np.int32)
    has_ngrams = (file_id != UNKNOWN) | (words == UNKNOWN)
    place[file_id[has_ngrams]] = words[has_ngrams]
    # Read backwards, an n-gram's suffix is its context.
    contexts = suffix_links(reversed_levels)
    for records, level, context in zip(layout.records, reversed_levels[1:], contexts, strict=True):
        word_start = level.context_start[word_start]
        sizes = np.diff(word_start)[file_id] * has_ngrams
        our_context = take_in_blocks(place, context)
        if sizes.sum() != records.ngrams or ((context == ABSENT) | (our_context == ABSENT)).any():
            raise cursor.damaged("an n-gram has no context")
        source, word, start = _sorted(word_start[file_id], sizes, our_context, len(levels[-1].word))
        _refuse_repeats(word, start, cursor.name)
        every, log10_backoff = slice(0, records.ngrams), np.empty(0, np.float32)
        if records is not layout.records[-1]:
            log10_backoff = take_in_blocks(records.log10_backoffs(every), source)
            place = np.empty(records.ngrams, np.int32)
            place[source] = np.arange(records.ngrams, dtype=np.int32)
        log10_prob = take_in_blocks(records.log10_probs(every), source)
        levels.append(Level(word, start, log10_prob, log10_backoff))
        advance(records.ngrams)
    return _within_sentences(levels, cursor.name)


def _reversed_levels(layout: TrieLayout) -> list[BareLevel]:
    size = len(layout.unigrams) - 1
    levels = [BareLevel(np.arange(size, dtype=np.int32), np.array([0, size], np.int32))]
    for records, start in zip(layout.records, layout.pointers_by_order(), strict=True):
        levels.append(BareLevel(records.words(slice(0, records.ngrams)), start))
    return levels


def _sorted(firsts: Ints, sizes: Ints, context: Ints, contexts: int) -> tuple[Ints, Ints, Ints]:
    """For n-grams in our order: their records, their last words, and where each context starts.

    `firsts` and `sizes` give the run of records that end in each of our words.
    """
    start = starts_from_sizes(sizes)
    last_word = group_of_items(start)
    record = (firsts - start[:-1])[last_word] + np.arange(len(context), dtype=np.int32)
    # The records are now in order of last word, which a stable sort by context keeps.
    items, context_start = sort_into_groups(take_in_blocks(context, record), contexts)
    return take_in_blocks(record, items), take_in_blocks(last_word, items), context_start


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
