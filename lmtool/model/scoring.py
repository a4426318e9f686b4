"""Scoring tokens in batches, which is several times faster than step by step.

An event is a token with its context. Events are scored one order at a time: the n-gram that ends
in one extends the n-gram that ended in the event before, so all searches of an order are
independent, and may run in whatever order suits the memory.
"""

import numpy as np

from lmtool.groups import ABSENT
from lmtool.kernels import Array, Bytes, Floats, Ints, dispatched, inlined, kernel
from lmtool.kernels.intrinsics import (
    GOLDEN_RATIO,
    PREFETCH_DISTANCE,
    TILE,
    TILE_BITS,
    prefetch,
    select,
    tile,
)
from lmtool.key_lookup import find_each, order_by_region
from lmtool.model.arrays import ModelArrays
from lmtool.model.short_lines import tokenise_short_line
from lmtool.model.stepping import Storage
from lmtool.text.vocabulary import SENTENCE_START, UNKNOWN

TOKENS_AT_ONCE = 1 << 16
"""The more searches there are, the closer together they lie in the model."""

SCRATCH_ROWS = 8
NO_EVENT = 0
"""Stands before the first token, and before each `<s>`."""


def score_tokens(storage: Storage, order: int, tokens: Ints) -> tuple[Floats, Bytes]:
    """Each token's log10 probability, and the length of the n-gram that gave it.

    `<s>` scores 0 and cuts off the history. Negative tokens are unknown words.
    """
    log10_prob, ngram_length = np.empty(len(tokens), np.float32), np.empty(len(tokens), np.uint8)
    for done in range(0, len(tokens), TOKENS_AT_ONCE):
        # The context of the first token is looked up again, but not scored.
        first, span = max(done - order + 1, 0), slice(done, done + TOKENS_AT_ONCE)
        own_tokens = tokens[first : span.stop]
        rows = np.empty((4 + SCRATCH_ROWS, len(own_tokens) + 1), np.int32)
        event, token, before, length = rows[:4]
        events = _distinct_events(own_tokens, order, event, token, before)
        score = np.empty(events, np.float32)
        score_events(storage, token[:events], before, score, length, rows[4:])
        _copy_to_tokens(
            event[done - first : -1], score, length, log10_prob[span], ngram_length[span]
        )
    return log10_prob, ngram_length


@dispatched
def score_events(
    storage: Storage, token: Ints, before: Ints, score: Floats, length: Ints, scratch: Ints
) -> None:
    """Fill in each event's `score` and `length`, using up `token` if need be.

    `before` is the event that precedes each, which has a lower number. `scratch` has SCRATCH_ROWS
    rows, each at least as long as `token`.
    """


@kernel
def _distinct_events(
    tokens: Ints, order: int, event_of_place: Ints, token: Ints, before: Ints
) -> int:
    """The hypotheses of one list share most of their events. Returns how many there are."""
    recent_place = tile()
    for slot in range(TILE):
        recent_place[slot] = 0
    # A rolling hash, out of which a token has been shifted after `order` more.
    hashed, shift = np.uint64(0), -(-64 // max(order, 2))
    event = token[NO_EVENT] = before[NO_EVENT] = NO_EVENT
    events = 1
    for place in range(len(tokens)):
        own = max(tokens[place], UNKNOWN)
        hashed = (hashed << shift) + np.uint64(own)
        own_slot = (hashed * GOLDEN_RATIO) >> (64 - TILE_BITS)
        earlier, recent_place[own_slot] = recent_place[own_slot], place
        shared = 0
        if earlier >= order and tokens[np.uint32(earlier)] == tokens[place]:
            for back in range(order):
                shared += tokens[np.uint64(earlier - back)] == tokens[np.uint64(place - back)]
        if shared == order:
            event = event_of_place[np.uint32(earlier)]
        else:
            token[np.uint64(events)] = own
            before[np.uint64(events)] = select(own == SENTENCE_START, NO_EVENT, event)
            event = events
            events += 1
        event_of_place[place] = event
    return events


@kernel
def _copy_to_tokens(
    event_of_place: Ints, score: Floats, length: Ints, log10_prob: Floats, ngram_length: Bytes
) -> None:
    for place in range(len(event_of_place)):
        event = np.uint32(event_of_place[place])
        log10_prob[place], ngram_length[place] = score[event], length[event]


@score_events.register(ModelArrays)
def _score_with_scratch(
    model: ModelArrays, token: Ints, before: Ints, score: Floats, length: Ints, scratch: Ints
) -> None:
    rows = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    _score_in_trie(model, token, before, score, length, rows)


@kernel
def _score_in_trie(
    model: ModelArrays,
    token: Ints,
    before: Ints,
    score: Floats,
    length: Ints,
    scratch: tuple[Ints, ...],
) -> None:
    order_start, word, context_start, log10_prob, log10_backoff = model
    ngram, event_of_query, context, next_word, found = scratch
    events = len(token)
    for event in range(events):
        ngram[event], length[event] = token[event], 1
        is_start = token[event] == SENTENCE_START
        score[event] = 0 if is_start else log10_prob[np.uint32(token[event])]
    ngram[NO_EVENT] = ABSENT

    for order in range(2, len(order_start)):
        contexts_at, ngrams_at = order_start[order - 2], order_start[order - 1]
        # Backwards, so that each event takes the n-gram before it while that is still there.
        for event in range(events - 1, 0, -1):
            ngram[np.uint64(event)] = ngram[np.uint32(before[np.uint64(event)])]
        queries = order_by_region(ngram[:events], ngrams_at - contexts_at, event_of_query)
        for query in range(queries):
            own = np.uint32(event_of_query[query])
            context[query], next_word[query] = ngram[own], token[own]
        starts, keys = context_start[contexts_at + order :], word[ngrams_at:]
        find_each(starts, keys, context[:queries], next_word, found)

        probs, backoffs = log10_prob[ngrams_at:], log10_backoff[contexts_at:]
        for query in range(min(PREFETCH_DISTANCE, queries)):
            _prefetch_value(probs, backoffs, found[query], context[query])
        for query in range(queries):
            ahead = np.uint64(min(query + PREFETCH_DISTANCE, queries - 1))
            _prefetch_value(probs, backoffs, found[ahead], context[ahead])
            own = np.uint32(event_of_query[query])
            ngram[own] = found[query]
            if found[query] == ABSENT:
                score[own] += backoffs[np.uint32(context[query])]
            else:
                score[own] = probs[np.uint32(found[query])]
        for event in range(events):
            length[event] += ngram[event] != ABSENT
            # Every suffix is in the model: where an n-gram is absent, so are the longer ones.
            token[event] = ABSENT if ngram[event] == ABSENT else token[event]


@inlined
def _prefetch_value(probs: Floats, backoffs: Floats, found: int, context: int) -> None:
    prefetch(probs, found)
    prefetch(backoffs, select(found == ABSENT, context, 0))


@kernel
def score_short_line(model: ModelArrays, slots: Array, spellings: Bytes, text: Bytes) -> float:
    """The total of a short line. Even its few searches are faster together than step by step."""
    token, before, score = tile(), tile(), tile().view(np.float32)
    events = tokenise_short_line(slots, spellings, text, token)
    for event in range(events):
        before[event] = NO_EVENT if token[event] == SENTENCE_START else event - 1
    scratch = tile(), tile(), tile(), tile(), tile()
    _score_in_trie(model, token[:events], before, score, tile(), scratch)
    total = 0.0
    for event in range(1, events):
        total += score[event]
    return total
