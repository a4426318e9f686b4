"""What the training counts say about each token of a held-out text, for fitting weights."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lmtool.counts.counting import count_tokens
from lmtool.counts.ngram_counts import OrderCounts
from lmtool.groups import ABSENT
from lmtool.kernels import Array, Doubles, Ints, kernel
from lmtool.kernels.intrinsics import GOLDEN_RATIO
from lmtool.text.corpus import Corpus
from lmtool.text.vocabulary import SENTENCE_END, SENTENCE_START, UNKNOWN
from lmtool.trie import ngrams_in_text

_SLICE_SHARE = 0.1
_SLICE_TOKENS = 50_000
_PIECE_TOKENS = 500


class HeldOutCounts(NamedTuple):
    """Arrays of shape (order, tokens): the count of the n-gram that ends in each token, and the
    total count of its context. Row k - 1 is order k."""

    ngram_count: Doubles
    context_total: Doubles


def look_up_text(levels: Sequence[OrderCounts], tokens: Ints) -> HeldOutCounts:
    """The counts in a trie, for every token, sentence starts included."""
    matches = zip(levels, ngrams_in_text(levels, tokens), strict=True)
    return stack_orders(look_up_order(level, *match) for level, match in matches)


def look_up_order(level: OrderCounts, context: Ints, ngram: Ints) -> tuple[Doubles, Doubles]:
    count, total = np.zeros((2, len(ngram)))
    count[ngram != ABSENT] = level.count[ngram[ngram != ABSENT]]
    contexts, inverse = np.unique(context[context != ABSENT], return_inverse=True)
    sizes = level.context_start[contexts + 1] - level.context_start[contexts]
    ends = np.cumsum(sizes)
    members = np.arange(sizes.sum()) + np.repeat(level.context_start[contexts + 1] - ends, sizes)
    running = np.append(0, np.cumsum(level.count[members]))
    total[context != ABSENT] = (running[ends] - running[ends - sizes])[inverse]
    return count, total


def stack_orders(orders: Iterable[tuple[Doubles, Doubles]]) -> HeldOutCounts:
    return HeldOutCounts(*map(np.array, zip(*orders, strict=True)))


def without_own_counts(counts: HeldOutCounts, tokens: Ints, corpus: Corpus) -> HeldOutCounts:
    """The counts for a slice of the corpus, as if the rest alone had been counted."""
    levels = count_tokens(tokens, len(corpus.vocabulary), len(counts.ngram_count), corpus.is_closed)
    own = look_up_text(levels, tokens)
    # The sentence boundaries around a piece of a long sentence were not in the corpus.
    count = np.maximum(counts.ngram_count - own.ngram_count, 0)
    return HeldOutCounts(count, np.maximum(counts.context_total - own.context_total, count))


def predicted_events(counts: HeldOutCounts, tokens: Ints, is_closed: bool) -> HeldOutCounts:
    """Keep the tokens that a model predicts, and pad each sentence with `<s>`.

    Padded, an n-gram that would reach back past `<s>` has the counts of the one that starts there.
    """
    position = np.arange(len(tokens))
    history = position - np.maximum.accumulate(np.where(tokens == SENTENCE_START, position, 0))
    row = np.minimum(np.arange(len(counts.ngram_count))[:, None], history)
    is_kept = (tokens != SENTENCE_START) & ~(is_closed & (tokens == UNKNOWN))
    return HeldOutCounts(*(np.take_along_axis(part, row, axis=0)[:, is_kept] for part in counts))


def held_out_slice(corpus: Corpus) -> Ints:
    """A tenth of the sentences, or fewer of a large corpus. They are chosen by a hash of their
    words, so the order of the lines does not matter."""
    share = min(_SLICE_SHARE, _SLICE_TOKENS / len(corpus.tokens))
    chosen = []
    for block in corpus.tokens.blocks():
        room = np.empty(len(block) + 2 * (len(block) // _PIECE_TOKENS + 2), np.int32)
        chosen.append(room[: _copy_chosen(block, int(share * 2**32), room)].copy())
    return np.concatenate(chosen)


@kernel
def _copy_chosen(tokens: Ints, max_hash: int, chosen: Array) -> int:
    """Long sentences are chosen piece by piece: a corpus may be a single line."""
    count = first = 0
    hashed = np.uint64(0)
    for position in range(len(tokens)):
        token = tokens[position]
        hashed = ((hashed ^ (hashed >> 32)) + np.uint64(token)) * GOLDEN_RATIO
        if token == SENTENCE_START:
            first, hashed = position + 1, np.uint64(0)
        elif token == SENTENCE_END or position - first == _PIECE_TOKENS:
            if position > first and np.int64(hashed >> 32) < max_hash:
                chosen[count] = SENTENCE_START
                for index in range(first, position):
                    chosen[count + 1 + index - first] = tokens[index]
                count += position - first + 2
                chosen[count - 1] = SENTENCE_END
            first = position
    return count
