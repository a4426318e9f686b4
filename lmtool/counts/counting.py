"""Counting the n-grams of a text in memory."""

import numpy as np

from lmtool.counts.ngram_counts import (
    NgramCounts,
    OrderCounts,
    contexts_that_start_sentences,
    unigram_counts,
    without_unknown_words,
)
from lmtool.counts.refinement import Groups, Split, label_items, split_groups
from lmtool.errors import OptionError
from lmtool.groups import ABSENT, sort_into_groups
from lmtool.kernels import Flags, Ints
from lmtool.parallel import run_blocks, slices
from lmtool.progress import stage
from lmtool.text.corpus import Corpus, corpus_settings, read_corpus
from lmtool.text.format import TextFormat
from lmtool.text.selection import VocabularyOptions
from lmtool.text.sources import Text
from lmtool.text.vocabulary import SENTENCE_START
from lmtool.trie import MAX_ORDER


def count_ngrams(
    text: Text,
    *,
    order: int = 3,
    vocabulary: VocabularyOptions | None = None,
    text_format: TextFormat | None = None,
) -> NgramCounts:
    """Count the n-grams of orders 1 to `order` in a path or in any iterable of sentences."""
    order = check_order(order)
    corpus = read_corpus(text, *corpus_settings(text_format, vocabulary))
    return count_corpus(corpus, order)


def check_order(order: int) -> int:
    """The order as a Python int, whatever kind of whole number it was."""
    if order not in range(1, MAX_ORDER + 1):
        raise OptionError(f"The order is {order!r}. Give one from 1 to {MAX_ORDER}.")
    return int(order)


def count_corpus(corpus: Corpus, order: int) -> NgramCounts:
    levels = [unigram_counts(corpus.word_count, corpus.is_closed)]
    if order > 1:
        levels = count_tokens(
            corpus.tokens.array(), len(corpus.vocabulary), order, corpus.is_closed
        )
    return NgramCounts(
        corpus.vocabulary, corpus.text_format, corpus.is_closed, (*levels,), corpus, corpus.files
    )


def count_tokens(
    tokens: Ints, vocabulary_size: int, order: int, is_closed: bool
) -> list[OrderCounts]:
    """Group the positions of the text by the n-gram that starts there, one order after another.

    A k-gram's occurrences are split by the k-gram that starts one position later. That sorts them
    by their next word, and it is the new n-gram's suffix, so the suffix links come for free.
    """
    with stage("Counting", order) as advance:
        groups = Groups(*sort_into_groups(tokens, vocabulary_size))
        levels = [unigram_counts(np.diff(groups.start), is_closed)]
        ngram_at = np.empty(len(tokens) + 1, np.int32)
        ngram_at[-1] = ABSENT

        def label_words(block: slice) -> None:
            ngram_at[block] = np.where(tokens[block] == SENTENCE_START, ABSENT, tokens[block])

        run_blocks(label_words, slices(len(tokens)))
        for next_order in range(2, order + 1):
            advance(1)
            if next_order > 2:
                ngram_at.fill(ABSENT)
                label_items(groups, ngram_at)
            split = split_groups(groups, ngram_at[1:])
            groups = split.groups
            starts_sentence = contexts_that_start_sentences(levels[-1], next_order)
            levels.append(level_from_split(split, levels[-1].word, starts_sentence))
    return without_unknown_words(levels) if is_closed else levels


def level_from_split(split: Split, lower_word: Ints, starts_sentence: Flags) -> OrderCounts:
    """The n-grams that came of splitting contexts by suffix."""
    word, count = np.empty_like(split.key), np.empty_like(split.key)
    start = split.groups.start

    def fill(ngrams: slice) -> None:
        lower_word.take(split.key[ngrams], out=word[ngrams], mode="clip")
        np.subtract(start[1:][ngrams], start[ngrams], out=count[ngrams])

    run_blocks(fill, slices(len(word)))
    return OrderCounts(word, split.parent_start, split.key, count, count, starts_sentence)
