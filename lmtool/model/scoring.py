"""The scoring kernel, which serves every model.

It works through a tile of tokens one order at a time. The n-gram that ends in a token extends the
one that ended in the token before, so all searches of one order are independent, and overlap.
"""

import numpy as np

from lmtool.groups import ABSENT, find_queries
from lmtool.kernels import Array, Bytes, Doubles, Floats, Ints, Longs, inlined, kernel
from lmtool.kernels.intrinsics import GOLDEN_RATIO, TILE, TILE_BITS, prefetch, tile
from lmtool.model.arrays import ModelArrays
from lmtool.model.protocol import MAX_LOG10_ZERO, SentenceScores
from lmtool.text.tokenise import tokenise_line
from lmtool.text.vocabulary import SENTENCE_END, SENTENCE_START, UNKNOWN

MAX_SHORT_LINE_BYTES = 2 * (TILE - 4)


def score_tokens(arrays: ModelArrays, tokens: Ints) -> tuple[Floats, Bytes]:
    """Each token's log10 probability, and the length of the n-gram that gave it.

    `<s>` scores 0 and cuts off the history. Negative tokens are unknown words.
    """
    log10_prob, ngram_length = np.empty(len(tokens), np.float32), np.empty(len(tokens), np.uint8)
    tokens = np.ascontiguousarray(tokens, np.int32)
    _score_tokens(*arrays, tokens, log10_prob, ngram_length)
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
    event_of_place, token, before = tile(), tile(), tile()
    ngram, longest, length, backoff = tile(), tile(), tile(), tile().view(np.float32)
    open_events, context, next_word, found = tile(), tile(), tile(), tile()
    done = 0
    while done < len(tokens):
        # Tiles overlap by a context's length. The overlap is looked up again, but not scored.
        first = max(0, done - orders + 1)
        size = min(TILE, len(tokens) - first)
        events = _distinct_events(
            tokens[first : first + size], orders, event_of_place, token, before
        )
        for event in range(events):
            ngram[event] = longest[event] = token[event]
            length[event], backoff[event] = 1, 0

        for order in range(2, orders + 1):
            queries = 0
            for event in range(1, events):
                open_events[np.uint64(queries)] = event
                has_context = ngram[np.uint32(before[event])] != ABSENT
                queries += has_context & (token[event] != SENTENCE_START)
            for query in range(queries):
                own = np.uint32(open_events[query])
                context[query] = ngram[np.uint32(before[own])]
                # Every suffix is in the model: where the shorter n-gram is absent, so is this one.
                next_word[query] = token[own] if ngram[own] != ABSENT else ABSENT
            contexts_at, ngrams_at = order_start[order - 2], order_start[order - 1]
            starts = context_start[contexts_at + order :]
            find_queries(starts, word[ngrams_at:], context, next_word, queries, found)
            for event in range(events):
                ngram[event] = ABSENT
            for query in range(queries):
                prefetch(log10_backoff, (contexts_at + context[query]) * (found[query] == ABSENT))
            for query in range(queries):
                own = np.uint32(open_events[query])
                ngram[own] = found[query]
                if found[query] == ABSENT:
                    backoff[own] += log10_backoff[np.uint64(contexts_at + context[query])]
                else:
                    longest[own], length[own] = found[query], order

        for event in range(events):
            prefetch(log10_prob, order_start[np.uint32(length[event] - 1)] + longest[event])
        for place in range(done - first, size):
            own = np.uint32(event_of_place[np.uint64(place)])
            entry = np.uint64(order_start[np.uint32(length[own] - 1)] + longest[own])
            score = 0 if token[own] == SENTENCE_START else log10_prob[entry] + backoff[own]
            scores[np.uint64(first + place)] = score
            ngram_length[np.uint64(first + place)] = length[own]
        done = first + size


@inlined
def _distinct_events(
    tokens: Ints, orders: int, event_of_place: Ints, token: Ints, before: Ints
) -> int:
    """An event is a token with its whole context; the hypotheses of one list share most of theirs.

    Fills in each event's token and the event before it, and returns their number.
    """
    recent_place = tile()
    for slot in range(TILE):
        recent_place[slot] = 0
    # A rolling hash, out of which a token has been shifted after `orders` more.
    hashed, shift = np.uint64(0), -(-64 // max(orders, 2))
    events = event = 0
    for place in range(len(tokens)):
        own = max(tokens[place], UNKNOWN)
        hashed = (hashed << shift) + np.uint64(own)
        own_slot = (hashed * GOLDEN_RATIO) >> (64 - TILE_BITS)
        earlier, recent_place[own_slot] = recent_place[own_slot], place
        shared = 0
        if earlier >= orders:
            for back in range(orders):
                shared += tokens[np.uint64(earlier - back)] == tokens[np.uint64(place - back)]
        if shared == orders:
            event = event_of_place[np.uint64(earlier)]
        else:
            token[np.uint64(events)], before[np.uint64(events)] = own, event
            event = events
            events += 1
        event_of_place[place] = event
    return events


@kernel
def score_short_line(
    order_start: Longs,
    word: Ints,
    context_start: Ints,
    log10_prob: Floats,
    log10_backoff: Floats,
    slots: Array,
    spellings: Bytes,
    text: Bytes,
) -> float:
    """The total for a padded line, as `bytes` of up to MAX_SHORT_LINE_BYTES, in one call."""
    tokens, scores, ngram_length = tile(), tile().view(np.float32), tile().view(np.uint8)
    _, count = tokenise_line(slots, spellings, text, 0, tokens, 0)
    if not count:
        tokens[0], tokens[1], count = SENTENCE_START, SENTENCE_END, 2
    _score_tokens(
        order_start,
        word,
        context_start,
        log10_prob,
        log10_backoff,
        tokens[:count],
        scores,
        ngram_length,
    )
    total = 0.0
    for index in range(count):
        total += scores[index]
    return total


def sum_by_line(
    tokens: Ints, line_start: Ints, log10_prob: Floats, unknown_is_oov: bool
) -> SentenceScores:
    sums = np.zeros((2, len(line_start) - 1))
    counts = np.zeros((4, len(line_start) - 1), np.int64)
    _sum_lines(tokens, line_start, log10_prob, unknown_is_oov, sums, counts)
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
