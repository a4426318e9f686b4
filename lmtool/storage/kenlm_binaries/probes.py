"""Scoring from a probing binary's own hash tables: word by word, and in batches.

An n-gram's key starts as the id of its last word, and takes in each earlier word in turn.
"""

from typing import NamedTuple

import numpy as np

from lmtool.groups import ABSENT
from lmtool.kernels import Bytes, Floats, Ints, Longs, inlined, int64
from lmtool.kernels.intrinsics import (
    bits_of_float,
    float_from_bits,
    load_eight,
    prefetch,
    select,
    tile,
)
from lmtool.model.protocol import LOG10_ZERO
from lmtool.model.scoring import NO_EVENT, score_events
from lmtool.model.stepping import step
from lmtool.storage.kenlm_binaries.hash_tables import (
    BUCKET_BYTES,
    BUCKETS,
    FIRST_BYTE,
    KEY_BYTES,
    home_bucket,
)
from lmtool.text.vocabulary import SENTENCE_START

_KEY_MULTIPLIER = np.uint64(8978948897894561157)
_WORD_MULTIPLIER = np.uint64(17894857484156487943)
_MINUS_ZERO_BITS = -(1 << 31)
"""KenLM's backoff for an n-gram that has none and is no context, and so needs no state."""
_IN_STEP = 256


class ProbingTables(NamedTuple):
    content: Bytes
    tables: Longs
    file_id: Ints
    """This and the unigrams' values are by our ids."""
    unigram_log10_prob: Floats
    unigram_log10_backoff: Floats


@step.register(ProbingTables)
def _step(storage: ProbingTables, state: Ints, word: int, next_state: Ints) -> tuple[float, int]:
    """A state is 1 + KenLM's id of each word, the latest first, and then the bits of the backoff
    of each suffix that they form."""
    history = len(storage.tables)
    key, log10_prob = np.uint64(storage.file_id[word]), storage.unigram_log10_prob[word]
    next_state[history] = bits_of_float(storage.unigram_log10_backoff[word])
    length = 1
    while length <= history and state[length - 1]:
        key = _longer_key(key, state[length - 1] - 1)
        at = _find(storage, length - 1, key, _home_byte(storage, length - 1, key))
        if at == ABSENT:
            break
        log10_prob = _log10_prob_at(storage, at)
        if length < history:
            next_state[history + length] = bits_of_float(_log10_backoff_at(storage, at))
        length += 1
    for level in range(length - 1, history):
        log10_prob += float_from_bits(state[history + level])

    kept = min(length, history)
    while kept and next_state[history + kept - 1] == _MINUS_ZERO_BITS:
        kept -= 1
    for level in range(history):
        if level < kept:
            next_state[level] = state[level - 1] if level else storage.file_id[word] + 1
        else:
            next_state[level] = next_state[history + level] = 0
    return log10_prob, length


@inlined
def _longer_key(key: np.uint64, earlier_file_id: int) -> np.uint64:
    return np.uint64((key * _KEY_MULTIPLIER) ^ (np.uint64(earlier_file_id + 1) * _WORD_MULTIPLIER))


@inlined
def _home_byte(storage: ProbingTables, table: int, key: np.uint64) -> int:
    bucket = home_bucket(key, storage.tables[table, BUCKETS])
    return int64(storage.tables[table, FIRST_BYTE] + bucket * storage.tables[table, BUCKET_BYTES])


@inlined
def _find(storage: ProbingTables, table: int, key: np.uint64, at: int) -> int:
    """Where the key's bucket is, probing from `at`, or ABSENT. Every table has an empty bucket."""
    first, bucket_bytes = storage.tables[table, FIRST_BYTE], storage.tables[table, BUCKET_BYTES]
    end = first + storage.tables[table, BUCKETS] * bucket_bytes
    while True:
        stored = load_eight(storage.content, at)
        if (stored == key) | (stored == 0):
            return select(stored == 0, ABSENT, at)
        at = select(at + bucket_bytes < end, at + bucket_bytes, first)


@inlined
def _log10_prob_at(storage: ProbingTables, at: int) -> float:
    """KenLM uses the sign as a flag."""
    return _finite(-abs(_float_at(storage.content, at + KEY_BYTES)))


@inlined
def _log10_backoff_at(storage: ProbingTables, at: int) -> float:
    return _finite(_float_at(storage.content, at + KEY_BYTES + 4))


@inlined
def _float_at(content: Bytes, at: int) -> float:
    """The four bytes after it may lie beyond the file, but those before it never do."""
    return float_from_bits(int64(load_eight(content, at - 4)) >> 32)


@inlined
def _finite(log10: float) -> float:
    return np.float32(LOG10_ZERO) if np.isinf(log10) else log10  # type: ignore[return-value]


@score_events.register(ProbingTables)
def _score_events(
    storage: ProbingTables, token: Ints, before: Ints, score: Floats, length: Ints, scratch: Ints
) -> None:
    events = len(token)
    # Of the longest n-gram found so far: its backoff, the event of its first word, and its key.
    backoff, earliest, asker = scratch[0].view(np.float32), scratch[1], scratch[2]
    key_low, key_high = scratch[3].view(np.uint32), scratch[4].view(np.uint32)
    for event in range(events):
        word = np.uint32(token[event])
        score[event] = 0 if word == SENTENCE_START else storage.unigram_log10_prob[word]
        backoff[event], length[event] = storage.unigram_log10_backoff[word], 1
        earliest[event], key_low[event], key_high[event] = event, storage.file_id[word], 0
    length[NO_EVENT] = 0
    keys, places = tile().view(np.uint64), tile().view(np.int64)

    for table in range(len(storage.tables)):
        queries = 0
        for event in range(1, events):
            previous = np.uint32(before[event])
            has_context = length[previous] > table
            score[event] += backoff[previous] * np.float32(has_context)
            asker[np.uint64(queries)] = event
            queries += has_context & (length[event] > table)
        has_backoffs = table + 1 < len(storage.tables)
        for first in range(0, queries, _IN_STEP):
            wave = asker[first : min(first + _IN_STEP, queries)]
            for query in range(len(wave)):
                own = np.uint32(wave[query])
                earliest[own] = before[np.uint32(earliest[own])]
                key = np.uint64(key_high[own]) << np.uint64(32) | np.uint64(key_low[own])
                key = _longer_key(key, storage.file_id[np.uint32(token[np.uint32(earliest[own])])])
                key_low[own], key_high[own], keys[query] = key, key >> np.uint64(32), key
                places[query] = _home_byte(storage, table, key)
                prefetch(storage.content, places[query])
                prefetch(storage.content, places[query] + 48)
            for query in range(len(wave)):
                at = _find(storage, table, keys[query], places[query])
                if at != ABSENT:
                    own = np.uint32(wave[query])
                    score[own], length[own] = _log10_prob_at(storage, at), table + 2
                    if has_backoffs:
                        backoff[own] = _log10_backoff_at(storage, at)
