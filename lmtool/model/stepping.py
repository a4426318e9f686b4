"""The step: from a state and a word to a log10 probability and the next state, in any model.

Whatever queries a model word by word calls `step` from a kernel, with the model's `storage`. Each
kind of storage is a NamedTuple that registers its own implementation.

A state is a contiguous row of `state_width` int32s, whose meaning is the storage's own. All zeros
is the empty context. As in KenLM (Heafield 2011), a state keeps only the words that can still
change a score, so a search may recombine hypotheses whose rows are equal.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from lmtool.kernels import Bytes, Floats, Ints, bind, dispatched, inlined, int64, kernel
from lmtool.kernels.intrinsics import GOLDEN_RATIO
from lmtool.text.vocabulary import SENTENCE_START, UNKNOWN

Storage = tuple[Any, ...]


@dispatched
def step(storage: Storage, state: Ints, word: int, next_state: Ints) -> tuple[float, int]:
    """The word's log10 probability, and the length of the n-gram that gave it.

    `word` is an id of the model's vocabulary. All of `next_state` is written, and it must not
    overlap `state`. As in KenLM, `<s>` is scored like any other word.
    """
    raise NotImplementedError


@inlined
def state_hash(state: Ints) -> int:
    """Not negative, and well mixed in its low bits too."""
    hashed = np.uint64(0)
    for place in range(len(state)):
        hashed = (hashed + np.uint64(np.uint32(state[place]))) * GOLDEN_RATIO
        hashed ^= hashed >> np.uint64(32)
    return int64(hashed >> np.uint64(1))


@inlined
def same_state(state: Ints, other: Ints) -> bool:
    place = 0
    while place < len(state) and state[np.uint64(place)] == other[np.uint64(place)]:
        place += 1
    return place == len(state)


@inlined
def copy_state(source: Ints, target: Ints) -> None:
    for place in range(len(source)):
        target[place] = source[place]


def bound_step(storage: Storage) -> Callable[[Ints, int, Ints], tuple[float, int]]:
    """`step` for Python, without the storage. Like a kernel, it takes its arguments on trust."""
    row = np.empty(0, np.int32)
    return bind(_step_once, storage, like=(row, 0, row))


@kernel
def _step_once(storage: Storage, state: Ints, word: int, next_state: Ints) -> tuple[float, int]:
    return step(storage, state, word, next_state)


@kernel
def step_through(
    storage: Storage, tokens: Ints, states: Ints, log10_prob: Floats, ngram_length: Bytes
) -> None:
    """`TokenModel.score_tokens` by steps. `states` is three rows of zeros."""
    state, next_state, empty = states[0], states[1], states[2]
    for place in range(len(tokens)):
        word = max(tokens[place], UNKNOWN)
        is_start = word == SENTENCE_START
        score, length = step(storage, empty if is_start else state, word, next_state)
        log10_prob[place], ngram_length[place] = 0 if is_start else score, length
        state, next_state = next_state, state


@kernel
def step_to_each_word(storage: Storage, state: Ints, scratch: Ints, log10_prob: Floats) -> None:
    for word in range(len(log10_prob)):
        log10_prob[word], _ = step(storage, state, word, scratch)
