"""The scoring kernel, which serves every model.

It works through a tile of tokens one order at a time. The n-gram that ends in a token extends the
one that ended in the token before, so all searches of one order are independent and run in step.
"""

import numpy as np

from lmtool.groups import ABSENT, find_tile
from lmtool.intrinsics import TILE, prefetch, tile
from lmtool.kernels import Bytes, Doubles, Floats, Ints, Longs, frozen, kernel
from lmtool.model.arrays import ModelArrays
from lmtool.model.protocol import MAX_LOG10_ZERO, SentenceScores
from lmtool.text.vocabulary import SENTENCE_START, UNKNOWN


def score_tokens(arrays: ModelArrays, tokens: Ints) -> tuple[Floats, Bytes]:
    """Each token's log10 probability, and the length of the n-gram that gave it.

    `<s>` scores 0 and cuts off the history. Negative tokens are unknown words.
    """
    log10_prob, ngram_length = np.empty(len(tokens), np.float32), np.empty(len(tokens), np.uint8)
    _score_tokens(*arrays, frozen(tokens), log10_prob, ngram_length)
    return log10_prob, ngram_length


@kernel
def _score_tokens(
    order_start: Longs,
    word: Ints,
    context_start: Ints,
    log10_prob: Floats,
    log10_backoff: Floats,
    tokens: Ints,
    scores: Floats,
    ngram_length: Bytes,
) -> None:
    orders = len(order_start) - 1
    token, ngram, context, found = tile(), tile(), tile(), tile()
    places, query_context, query_word = tile(), tile(), tile()
    done = 0
    while done < len(tokens):
        # Tiles overlap by a context's length. The overlap is looked up again, but not scored.
        first = max(0, done - orders + 1)
        size = min(TILE, len(tokens) - first)
        for place in range(size):
            token[place] = ngram[place] = max(tokens[first + place], UNKNOWN)
        for index in range(done, first + size):
            own = token[index - first]
            scores[index] = 0 if own == SENTENCE_START else log10_prob[np.uint32(own)]
            ngram_length[index] = 1

        for order in range(2, orders + 1):
            contexts_at, ngrams_at = order_start[order - 2], order_start[order - 1]
            queries = 0
            context[0] = ABSENT
            for place in range(1, size):
                context[place] = ABSENT if token[place] == SENTENCE_START else ngram[place - 1]
                # Every suffix is in the model: where the shorter n-gram is absent, so is this one.
                places[queries], query_word[queries] = place, token[place]
                query_context[queries] = context[place]
                queries += (context[place] | ngram[place]) >= 0
            starts = context_start[contexts_at + order :]
            find_tile(starts, word[ngrams_at:], query_context, query_word, queries, found)
            for place in range(size):
                ngram[place] = ABSENT
            for query in range(queries):
                ngram[np.uint32(places[query])] = found[query]
                prefetch(log10_prob, ngrams_at + found[query])
                prefetch(log10_backoff, contexts_at + query_context[query])
            for index in range(done, first + size):
                own, own_context = ngram[index - first], context[index - first]
                if own != ABSENT:
                    scores[index], ngram_length[index] = log10_prob[ngrams_at + own], order
                elif own_context != ABSENT:
                    scores[index] += log10_backoff[contexts_at + own_context]
        done = first + size


def sum_by_line(
    tokens: Ints, line_start: Ints, log10_prob: Floats, unknown_is_oov: bool
) -> SentenceScores:
    sums = np.zeros((2, len(line_start) - 1))
    counts = np.zeros((4, len(line_start) - 1), np.int64)
    _sum_lines(frozen(tokens), frozen(line_start), log10_prob, unknown_is_oov, sums, counts)
    return SentenceScores(sums[0], counts[0], counts[1], sums[1], counts[2], counts[3])


@kernel
def _sum_lines(
    tokens: Ints,
    line_start: Ints,
    log10_prob: Floats,
    unknown_is_oov: bool,
    sums: Doubles,
    counts: Longs,
) -> None:
    for line in range(len(line_start) - 1):
        total, predicted = 0.0, 0
        for index in range(line_start[line], line_start[line + 1]):
            token, score = tokens[np.uint32(index)], log10_prob[np.uint32(index)]
            total += score
            predicted += token != SENTENCE_START
            is_oov = token < UNKNOWN + unknown_is_oov
            if is_oov or score <= MAX_LOG10_ZERO:
                sums[1, line] += score * is_oov
                counts[1, line] += is_oov
                counts[2, line] += score <= MAX_LOG10_ZERO
                counts[3, line] += is_oov and score <= MAX_LOG10_ZERO
        sums[0, line], counts[0, line] = total, predicted
