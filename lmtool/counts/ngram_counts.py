"""N-gram counts, and what is derived from counts alone."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lmtool.errors import OptionError
from lmtool.files import FilePath
from lmtool.groups import ABSENT, group_of_items, group_sizes
from lmtool.kernels import Array, Flags, Ints
from lmtool.parallel import map_blocks, slices
from lmtool.text.corpus import Corpus
from lmtool.text.format import TextFormat
from lmtool.text.vocabulary import SENTENCE_END, SENTENCE_START, UNKNOWN, Vocabulary
from lmtool.trie import find_ngrams

_DENSE_COUNTS = 1 << 10


@dataclass(frozen=True)
class OrderCounts:
    """The n-grams of one order, grouped by context.

    Attributes:
        word: Each n-gram's last word, ascending within its context.
        context_start: Where each context's n-grams start, and where the last ends.
        suffix: Where each n-gram less its first word is, one order down. A unigram's is itself.
        count: How often each n-gram occurs. It is zero for what is never predicted: `<s>`, words
            that were listed but not seen, and in a closed vocabulary all that holds `<unk>`.
        adjusted_count: The count that a method smooths: `count`, or Kneser-Ney's.
        starts_sentence: Whether each context starts with `<s>`.
    """

    word: Ints
    context_start: Ints
    suffix: Ints
    count: Array
    adjusted_count: Array
    starts_sentence: Flags


@dataclass(frozen=True, repr=False)
class NgramCounts:
    """The counts of a text up to some order, from which any number of models can be built.

    `counts["set a"]` is one n-gram's count, and `+` or `sum` adds the counts of several texts.
    """

    vocabulary: Vocabulary
    text_format: TextFormat
    is_closed: bool
    levels: tuple[OrderCounts, ...]
    """A trie, as `lmtool.trie` describes it, with every prefix and suffix."""
    corpus: Corpus | None = None
    """The text itself, which counts read from a file do not have."""
    text_files: tuple[FilePath, ...] = ()
    count_files: tuple[FilePath, ...] = ()

    __iter__ = None  # Python would otherwise index it by 0, 1, 2...

    @property
    def order(self) -> int:
        return len(self.levels)

    @property
    def files(self) -> tuple[FilePath, ...]:
        """All that the counts were read from."""
        return self.text_files + self.count_files

    def __getitem__(self, ngram: str | Sequence[str]) -> int:
        """How often an n-gram occurs. A word outside the vocabulary counts as the unknown word."""
        tokens = self.text_format.tokens(ngram if isinstance(ngram, str) else " ".join(ngram))
        if not 1 <= len(tokens) <= self.order:
            raise OptionError(f"That is a {len(tokens)}-gram. These counts have 1 to {self.order}.")
        words = np.array([[self.vocabulary.id_of(token)] for token in tokens], np.int32)
        if words.tolist() == [[SENTENCE_START]]:
            words[:] = SENTENCE_END  # It is never predicted, so its own count is zero.
        [place] = find_ngrams(self.levels, words)
        return 0 if place == ABSENT else int(self.levels[len(tokens) - 1].count[place])

    def __add__(self, other: "NgramCounts | int") -> "NgramCounts":
        """The counts of both texts, without the texts. Adding 0 lets `sum` start."""
        from lmtool.counts.adding import add_counts

        if isinstance(other, NgramCounts):
            return add_counts(self, other)
        return self if other == 0 else NotImplemented

    __radd__ = __add__

    def __repr__(self) -> str:
        return f"<NgramCounts of {[len(level.word) for level in self.levels]} n-grams>"


def require_counts(given: object) -> NgramCounts:
    if not isinstance(given, NgramCounts):
        raise OptionError(
            f"This needs NgramCounts, and got a {type(given).__name__}. "
            "Give those of `count_ngrams` or `read_counts`."
        )
    return given


def unigram_counts(word_count: Array, is_closed: bool) -> OrderCounts:
    count = word_count.astype(np.int64)
    count[~is_predicted(len(count), is_closed)] = 0
    ids = np.arange(len(count), dtype=np.int32)
    context_start = np.array([0, len(count)], np.int32)
    return OrderCounts(ids, context_start, ids, count, count, np.zeros(1, np.bool_))


def is_predicted(vocabulary_size: int, is_closed: bool) -> Flags:
    """The words over which a model's probabilities sum to one."""
    predicted = np.ones(vocabulary_size, np.bool_)
    predicted[SENTENCE_START], predicted[UNKNOWN] = False, not is_closed
    return predicted


def contexts_that_start_sentences(lower: OrderCounts, order: int) -> Flags:
    """`starts_sentence` for an order of a trie, given the level below."""
    if order == 2:
        return np.asarray(lower.word == SENTENCE_START)
    # They are consecutive in lexicographic order.
    flags = np.zeros(len(lower.word), np.bool_)
    contexts = np.flatnonzero(lower.starts_sentence)
    if len(contexts):
        flags[lower.context_start[contexts[0]] : lower.context_start[contexts[-1] + 1]] = True
    return flags


def without_unknown_words(levels: Sequence[OrderCounts]) -> list[OrderCounts]:
    """The levels of a trie, with a count of zero for every n-gram that holds the unknown word."""
    cleared = [levels[0]]
    holds_unknown = levels[0].word == UNKNOWN
    for level in levels[1:]:
        holds_unknown = holds_unknown[group_of_items(level.context_start)] | (level.word == UNKNOWN)
        cleared.append(with_zero_counts(level, holds_unknown))
    return cleared


def with_zero_counts(level: OrderCounts, is_zero: Flags) -> OrderCounts:
    count = np.where(is_zero, 0, level.count)
    return replace(level, count=count, adjusted_count=count)


def with_continuation_counts(level: OrderCounts, words_before: Array) -> OrderCounts:
    """Count the distinct words that precede each n-gram (Kneser and Ney 1995).

    N-grams that start with `<s>` have no word before them, and keep their own count. Elsewhere the
    minimum matters only where the count was set to zero.
    """
    adjusted = np.minimum(words_before, level.count)
    np.copyto(adjusted, level.count, where=words_before == 0)
    return replace(level, adjusted_count=adjusted)


def kneser_ney_levels(levels: Sequence[OrderCounts]) -> list[OrderCounts]:
    """Continuation counts at all orders but the highest."""

    def adjust(index: int) -> OrderCounts:
        words_before = group_sizes(levels[index + 1].suffix, len(levels[index].word))
        return with_continuation_counts(levels[index], words_before)

    return [*map_blocks(adjust, range(len(levels) - 1)), levels[-1]]


def counts_of_counts(count: Array) -> Counter[int]:
    """N(c), the number of n-grams that have count c, for each c above zero."""
    dense = np.zeros(_DENSE_COUNTS + 1, np.int64)
    result: Counter[int] = Counter()

    def count_block(block: slice) -> tuple[Ints, Array]:
        capped = np.minimum(count[block], _DENSE_COUNTS).astype(np.int32, copy=False)
        return group_sizes(capped, len(dense)), count[block][capped == _DENSE_COUNTS]

    for small, large in map_blocks(count_block, slices(len(count), 1 << 18)):
        dense += small
        result.update(large.tolist())
    result.update({c: n for c, n in enumerate(dense[:-1].tolist()) if c and n})
    return result
