"""Scoring from the packed columns: word by word, and in batches."""

import numpy as np

from lmtool.groups import ABSENT
from lmtool.kernels import Floats, Ints, inlined
from lmtool.kernels.intrinsics import select, tile
from lmtool.key_lookup import order_by_region
from lmtool.model.scoring import NO_EVENT, score_events
from lmtool.model.stepping import step
from lmtool.storage.quantised.packed_ints import prefetch_header, prefetch_value, value_at
from lmtool.storage.quantised.ranked_trie import (
    BACKOFF_CODE,
    CONTEXT_START,
    PROB_CODE,
    RANK,
    RankedTrie,
)
from lmtool.text.vocabulary import SENTENCE_START

_IN_STEP = 128


@step.register(RankedTrie)
def _step(trie: RankedTrie, state: Ints, word: int, next_state: Ints) -> tuple[float, int]:
    """`state[k]` is 1 + the n-gram that the last k + 1 words form, or 0."""
    columns, column_start = trie.columns, trie.column_start
    order = len(column_start)
    # The contexts are known already, so the waits for their memory can overlap.
    for level in range(1, order):
        prefetch_value(columns, column_start[level, CONTEXT_START] + max(state[level - 1] - 1, 0))
    ngram = rank = word + 0
    length = 1
    while length < order:
        next_state[length - 1] = ngram + 1
        if not state[length - 1]:
            break
        first, width = _candidates(trie, length, state[length - 1] - 1, rank)
        ranks_at = column_start[length, RANK]
        low = first
        for column in range(PROB_CODE, BACKOFF_CODE + 1):
            prefetch_header(columns, column_start[length, column] + first)
        while width > 1:
            low, width = _narrow(trie, ranks_at, low, width, rank)
        if not width or value_at(columns, ranks_at + low) != rank:
            break
        ngram, rank, length = low, low - first, length + 1

    log10_prob = _log10_at(trie, column_start[length - 1, PROB_CODE] + ngram)
    for level in range(length - 1, order - 1):
        if state[level]:
            log10_prob += _log10_at(trie, column_start[level, BACKOFF_CODE] + state[level] - 1)
    kept = min(length, order - 1)
    while kept and not _affects_next_word(trie, kept - 1, next_state[kept - 1] - 1):
        kept -= 1
    for level in range(kept, len(next_state)):
        next_state[level] = 0
    return log10_prob, length


@inlined
def _affects_next_word(trie: RankedTrie, level: int, ngram: int) -> bool:
    if _log10_at(trie, trie.column_start[level, BACKOFF_CODE] + ngram):
        return True
    return _candidates(trie, level + 1, ngram, 0)[1] > 0


@inlined
def _log10_at(trie: RankedTrie, index: int) -> float:
    code = min(value_at(trie.columns, index), len(trie.codebook) - 1)
    log10: float = trie.codebook[np.uint64(code)]
    return log10


@inlined
def _candidates(trie: RankedTrie, level: int, context: int, rank: int) -> tuple[int, int]:
    """Ranks ascend within a context, so rank r is among its first r + 1 n-grams."""
    at = trie.column_start[level, CONTEXT_START] + context
    first = value_at(trie.columns, at)
    return first, min(value_at(trie.columns, at + 1) - first, rank + 1)


@inlined
def _narrow(trie: RankedTrie, ranks_at: int, low: int, width: int, rank: int) -> tuple[int, int]:
    """Ranks are distinct, so one that differs by d lies at most d places away. In the dense
    contexts of frequent words, that cuts off far more than half."""
    middle = low + (width >> 1)
    ahead = rank - value_at(trie.columns, ranks_at + middle)
    first = select(ahead >= 0, middle, max(low, middle + ahead))
    end = select(ahead >= 0, min(low + width, middle + ahead + 1), middle)
    return first, end - first


@score_events.register(RankedTrie)
def _score_events(
    trie: RankedTrie, token: Ints, before: Ints, score: Floats, length: Ints, scratch: Ints
) -> None:
    events, column_start = len(token), trie.column_start
    ngram, rank, event_of_query = scratch[0], scratch[1], scratch[2]
    for event in range(events):
        ngram[event], rank[event], length[event] = token[event], token[event], 1
        unigram = _log10_at(trie, column_start[0, PROB_CODE] + token[event])
        score[event] = 0 if token[event] == SENTENCE_START else unigram
    ngram[NO_EVENT] = ABSENT
    for level in range(1, len(column_start)):
        # Backwards, so that each event takes the n-gram before it while that is still there.
        for event in range(events - 1, 0, -1):
            ngram[np.uint64(event)] = ngram[np.uint32(before[np.uint64(event)])]
        max_contexts = column_start[level, RANK] - column_start[level, CONTEXT_START]
        queries = order_by_region(ngram[:events], max_contexts, event_of_query)
        for first in range(0, queries, _IN_STEP):
            _extend(
                trie,
                level,
                event_of_query[first : min(first + _IN_STEP, queries)],
                ngram,
                rank,
                score,
            )
        for event in range(events):
            length[event] += ngram[event] != ABSENT
            rank[event] = select(ngram[event] == ABSENT, ABSENT, rank[event])


@inlined
def _extend(
    trie: RankedTrie, level: int, events: Ints, ngram: Ints, rank: Ints, score: Floats
) -> None:
    """Replace each event's context, in `ngram`, by the n-gram that it forms with the event.

    The searches advance in step, and each asks for what it needs before the others have their turn.
    """
    columns, queries = trie.columns, len(events)
    starts_at, ranks_at = trie.column_start[level, CONTEXT_START], trie.column_start[level, RANK]
    probs_at = trie.column_start[level, PROB_CODE]
    backoffs_at = trie.column_start[level - 1, BACKOFF_CODE]
    context, wanted, first, low, width, unfinished = tile(), tile(), tile(), tile(), tile(), tile()
    value_index = tile().view(np.int64)
    for query in range(queries):
        event = np.uint32(events[query])
        context[query], wanted[query] = ngram[event], rank[event]
        prefetch_header(columns, starts_at + context[query])
    for query in range(queries):
        prefetch_value(columns, starts_at + context[query])
    wide = 0
    for query in range(queries):
        start, size = _candidates(trie, level, context[query], wanted[query])
        first[query], low[query], width[query] = start, start, size
        prefetch_header(columns, ranks_at + start + (size >> 1))
        unfinished[np.uint64(wide)] = query
        wide += size > 1
    for query in range(queries):
        prefetch_value(columns, ranks_at + low[query] + (width[query] >> 1))
    while wide:
        for place in range(wide):
            own = np.uint32(unfinished[place])
            low[own], width[own] = _narrow(trie, ranks_at, low[own], width[own], wanted[own])
        was_wide, wide = wide, 0
        for place in range(was_wide):
            own = np.uint32(unfinished[place])
            prefetch_value(columns, ranks_at + low[own] + (width[own] >> 1))
            unfinished[np.uint64(wide)] = own
            wide += width[own] > 1
    for query in range(queries):
        is_found = (width[query] > 0) & (value_at(columns, ranks_at + low[query]) == wanted[query])
        low[query] = select(is_found, low[query], ABSENT)
        value_index[query] = select(is_found, probs_at + low[query], backoffs_at + context[query])
        prefetch_header(columns, value_index[query])
    for query in range(queries):
        prefetch_value(columns, value_index[query])
    for query in range(queries):
        event, backs_off = np.uint32(events[query]), np.float32(low[query] == ABSENT)
        score[event] = _log10_at(trie, value_index[query]) + backs_off * score[event]
        ngram[event], rank[event] = low[query], low[query] - first[query]
