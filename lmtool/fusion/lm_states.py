"""The models' joint states, each under a number, and a cache of the steps between them.

What the models are asked about is a symbol: a word, a letter, a token or one of those below. Each
model has its own word for the symbols of its unit, and passes over the others.
"""

import math
from typing import NamedTuple

import numpy as np

from lmtool.groups import ABSENT
from lmtool.kernels import Array, Doubles, Ints, Longs, dispatched, inlined, int64
from lmtool.kernels.intrinsics import GOLDEN_RATIO
from lmtool.model.protocol import floor_zero
from lmtool.model.stepping import Storage, copy_state, state_hash, step
from lmtool.text.vocabulary import UNKNOWN

LN_10 = math.log(10)
START = 0
"""The LM state at the start of a sentence."""

UNKNOWN_WORD, SENTENCE_ENDS, SPACE, NUMBER_STARTS, NUMBER_GOES_ON, FIRST_LETTER = range(6)
SYMBOL = np.dtype(
    [
        ("word", np.int32),  # The model's id, or ABSENT.
        ("log_prob", np.float32),  # A price that stands in for the model's, or NaN.
    ]
)

WORD_SUM, SPELLING_SUM, HOTWORD_SUM, FORBIDDEN_SUM, FIRST_MODEL_SUM = range(5)
"""The places of raw features. Each model has two: its log probability, and its OOVs."""

_CACHE_BITS = 12
_STEP = np.dtype([("key", np.uint64), ("score", np.float64), ("lm_state", np.int64)])


class NoModels(NamedTuple):
    score: float = 0.0


class WeightedModels(NamedTuple):
    """The last model, and those before it: a kernel cannot loop over storages of several classes.

    Attributes:
        earlier: WeightedModels, or NoModels.
        state_start: Where this model's part of a joint state starts.
        new_word_log_share: What a hotword that the model lacks gets of the unknown word's
            probability. It is then no likelier than the rarest known word.
    """

    earlier: Storage
    storage: Storage
    symbols: Array
    state_start: int
    sum_place: int
    weight: float
    oov_weight: float
    new_word_log_share: float


class LmStates(NamedTuple):
    """Two rows are the same state if their hashes are equal. `used` holds one number."""

    states: Ints
    hashes: Longs
    used: Longs
    cache: Array


def new_lm_states(start: Ints) -> LmStates:
    used = np.array([START + 1], np.int64)
    cache = np.zeros(1 << _CACHE_BITS, _STEP)
    return LmStates(start[None].copy(), np.array([-1], np.int64), used, cache)


def with_room(lm_states: LmStates, rows: int) -> LmStates:
    """The same, or a larger copy, in which so many rows are free."""
    used = int(lm_states.used[0])
    if used + rows <= len(lm_states.hashes):
        return lm_states
    states = np.empty((2 * used + rows, lm_states.states.shape[1]), np.int32)
    hashes = np.empty(len(states), np.int64)
    states[:used], hashes[:used] = lm_states.states[:used], lm_states.hashes[:used]
    return lm_states._replace(states=states, hashes=hashes)


def keep_lm_states(lm_states: LmStates, kept: Ints) -> Ints:
    """Make room by forgetting all others. Returns the new numbers of those that are kept."""
    distinct, numbers = np.unique(np.append(START, kept), return_inverse=True)
    lm_states.states[: len(distinct)] = lm_states.states[distinct]
    lm_states.hashes[: len(distinct)] = lm_states.hashes[distinct]
    lm_states.used[0], lm_states.cache["key"] = len(distinct), 0
    return numbers[1:].astype(np.int32)


@inlined
def next_lm_state(
    models: Storage,
    lm_states: LmStates,
    lm_state: int,
    symbol: int,
    is_hotword: bool,
    sums: Doubles,
) -> tuple[float, int]:
    """The symbol's weighted score, and the LM state after it. It may use up one row.

    Raw features are added to `sums`, unless that is empty.
    """
    asked = np.uint64(4 * symbol + 2 * is_hotword)
    key = (np.uint64(lm_states.hashes[np.uint32(lm_state)]) + asked) * GOLDEN_RATIO
    cached = lm_states.cache[key >> np.uint64(64 - _CACHE_BITS)]
    is_cached = cached["key"] == key | np.uint64(1)
    if len(sums) or not is_cached:
        new = np.uint32(lm_states.used[0])
        state, next_state = lm_states.states[np.uint32(lm_state)], lm_states.states[new]
        cached["score"] = _step_models(models, state, symbol, is_hotword, next_state, sums)
        if not is_cached:
            lm_states.hashes[new] = state_hash(next_state)
            cached["key"], cached["lm_state"] = key | np.uint64(1), new
            lm_states.used[0] += 1
    return cached["score"], int64(cached["lm_state"])


@dispatched
def _step_models(
    models: Storage, state: Ints, symbol: int, is_hotword: bool, next_state: Ints, sums: Doubles
) -> float:
    raise NotImplementedError


@_step_models.register(NoModels)
def _step_none(
    none: NoModels, state: Ints, symbol: int, is_hotword: bool, next_state: Ints, sums: Doubles
) -> float:
    return none.score


@_step_models.register(WeightedModels)
def _step_last(
    last: WeightedModels,
    state: Ints,
    symbol: int,
    is_hotword: bool,
    next_state: Ints,
    sums: Doubles,
) -> float:
    start, own = last.state_start, last.symbols[np.uint32(symbol)]
    score = _step_models(last.earlier, state[:start], symbol, is_hotword, next_state[:start], sums)
    word, is_oov = int64(own["word"]), False
    log_prob: float = np.float64(own["log_prob"])
    if word == ABSENT:
        copy_state(state[start:], next_state[start:])
    else:
        log10_prob, _ = step(last.storage, state[start:], word, next_state[start:])
        if math.isnan(log_prob):
            is_oov = word == UNKNOWN and not is_hotword
            log_prob = LN_10 * floor_zero(log10_prob)
            log_prob += last.new_word_log_share * (word == UNKNOWN and is_hotword)
    if len(sums):
        sums[last.sum_place] += log_prob
        sums[last.sum_place + 1] += is_oov
    return float(score + last.weight * log_prob + (last.oov_weight if is_oov else 0.0))
