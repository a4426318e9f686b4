"""Scoring from a KenLM binary as it lies in its file: word by word, and in batches.

Both of KenLM's structures find an n-gram from its last word, taking in one earlier word at a time.
A node is the structure's own 64-bit note of how far such a search has come.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from lmtool.kernels import Bytes, Floats, Ints, dispatched, inlined, int64
from lmtool.kernels.intrinsics import bits_of_float, float_from_bits
from lmtool.model.protocol import LOG10_ZERO
from lmtool.model.scoring import NO_EVENT, score_events
from lmtool.model.stepping import step
from lmtool.text.vocabulary import SENTENCE_START

_MINUS_ZERO_BITS = -(1 << 31)
"""KenLM's backoff for an n-gram that has none and is no context, and so needs no state."""
_IN_STEP = 64


class Structure(Protocol):
    """A NamedTuple that registers the three functions below."""

    @property
    def content(self) -> Bytes:
        """The whole file."""


class KenlmStorage(NamedTuple):
    structure: Structure
    """The n-grams from order 2, which is its level 0."""
    levels: int
    file_id: Ints
    """KenLM's id for each of ours. The unigrams' values are by ours."""
    unigram_log10_prob: Floats
    unigram_log10_backoff: Floats


@dispatched
def word_node(structure: Structure, file_id: int) -> int:
    raise NotImplementedError


@dispatched
def prefetch_extension(structure: Structure, level: int, node: int, file_id: int) -> None:
    """Prefetch what `extend_left` will read first."""


@dispatched
def extend_left(
    structure: Structure, level: int, node: int, file_id: int
) -> tuple[bool, int, float, float]:
    """Whether the n-gram exists with this word in front; and then its node, its log10 probability
    and, below the highest order, its backoff."""
    raise NotImplementedError


@inlined
def finite(log10: float) -> Any:
    return np.float32(LOG10_ZERO if np.isinf(log10) else log10)


@step.register(KenlmStorage)
def _step(storage: KenlmStorage, state: Ints, word: int, next_state: Ints) -> tuple[float, int]:
    """A state is 1 + KenLM's id of each word, the latest first, and then the bits of the backoff
    of each suffix that they form."""
    levels, file_id = storage.levels, storage.file_id[word] + 0
    node, log10_prob = word_node(storage.structure, file_id), storage.unigram_log10_prob[word]
    next_state[levels] = bits_of_float(storage.unigram_log10_backoff[word])
    length = 1
    while length <= levels and state[length - 1]:
        is_found, node, own_prob, own_backoff = extend_left(
            storage.structure, length - 1, node, state[length - 1] - 1
        )
        if not is_found:
            break
        if length < levels:
            next_state[levels + length] = bits_of_float(own_backoff)
        log10_prob, length = own_prob, length + 1
    for level in range(length - 1, levels):
        log10_prob += float_from_bits(state[levels + level])

    kept = min(length, levels)
    while kept and next_state[levels + kept - 1] == _MINUS_ZERO_BITS:
        kept -= 1
    for level in range(levels):
        if level < kept:
            next_state[level] = state[level - 1] if level else file_id + 1
        else:
            next_state[level] = next_state[levels + level] = 0
    return log10_prob, length


@score_events.register(KenlmStorage)
def _score_events(
    storage: KenlmStorage, token: Ints, before: Ints, score: Floats, length: Ints, scratch: Ints
) -> None:
    structure, events = storage.structure, len(token)
    # The node, the backoff and the first word's event of each event's longest n-gram so far.
    node_high, node_low = scratch[0], scratch[1].view(np.uint32)
    backoff, earliest, event_of_query = scratch[2].view(np.float32), scratch[3], scratch[4]
    for event in range(events):
        word = np.uint32(token[event])
        score[event] = 0 if word == SENTENCE_START else storage.unigram_log10_prob[word]
        backoff[event], length[event] = storage.unigram_log10_backoff[word], 1
        token[event] = storage.file_id[word]
        node = word_node(structure, token[event] + 0)
        node_high[event], node_low[event], earliest[event] = node >> 32, node, event
    length[NO_EVENT] = 0

    for level in range(storage.levels):
        queries = 0
        for event in range(1, events):
            previous = np.uint32(before[event])
            has_context = length[previous] > level
            score[event] += backoff[previous] * np.float32(has_context)
            event_of_query[np.uint64(queries)] = event
            queries += has_context & (length[event] > level)
        for first in range(0, queries, _IN_STEP):
            wave = event_of_query[first : min(first + _IN_STEP, queries)]
            for query in range(len(wave)):
                own = np.uint32(wave[query])
                earliest[own] = before[np.uint32(earliest[own])]
                node = int64(node_high[own]) << 32 | node_low[own]
                prefetch_extension(structure, level, node, token[np.uint32(earliest[own])] + 0)
            for query in range(len(wave)):
                own = np.uint32(wave[query])
                node = int64(node_high[own]) << 32 | node_low[own]
                is_found, node, own_prob, own_backoff = extend_left(
                    structure, level, node, token[np.uint32(earliest[own])] + 0
                )
                if is_found:
                    score[own], backoff[own], length[own] = own_prob, own_backoff, level + 2
                    node_high[own], node_low[own] = node >> 32, node
