"""The model's states in a search, each under a number, and a cache of the steps between them."""

from typing import NamedTuple

import numpy as np

from lmtool.fusion.spelling import LN_10
from lmtool.kernels import Array, Ints, Longs, inlined, int64
from lmtool.kernels.intrinsics import GOLDEN_RATIO
from lmtool.model.protocol import MAX_LOG10_ZERO
from lmtool.model.stepping import Storage, state_hash, step
from lmtool.model.token_model import TokenModel
from lmtool.rescoring.features.model_feature import ZERO_PROB_LOG10

START = 0
"""The lm_state at the start of a sentence."""

_CACHE_BITS = 12
_STEP = np.dtype([("key", np.uint64), ("log10_prob", np.float32), ("lm_state", np.int32)])


class LmStates(NamedTuple):
    """Two lm_states are the same state if their hashes are equal. `used` holds one number."""

    storage: Storage
    states: Ints
    hashes: Longs
    used: Longs
    cache: Array


def new_lm_states(model: TokenModel, capacity: int) -> LmStates:
    lm_states = LmStates(
        model.storage,
        np.empty((capacity, model.state_width), np.int32),
        np.empty(capacity, np.int64),
        np.array([START + 1], np.int64),
        np.zeros(1 << _CACHE_BITS, _STEP),
    )
    lm_states.states[START], lm_states.hashes[START] = model.start_state(), -1
    return lm_states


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
    rows = np.append(START, kept)
    lm_states.states[: len(rows)] = lm_states.states[rows]
    lm_states.hashes[: len(rows)] = lm_states.hashes[rows]
    lm_states.used[0], lm_states.cache["key"] = len(rows), 0
    return np.arange(1, len(rows), dtype=np.int32)


@inlined
def next_lm_state(lm_states: LmStates, lm_state: int, word: int) -> tuple[float, int]:
    """The word's natural-log probability, and the lm_state after it. It may use up one row."""
    key = (np.uint64(lm_states.hashes[np.uint32(lm_state)]) + np.uint64(2 * word)) * GOLDEN_RATIO
    cached = lm_states.cache[key >> np.uint64(64 - _CACHE_BITS)]
    if cached["key"] != key | np.uint64(1):
        new = np.uint32(lm_states.used[0])
        lm_states.used[0] += 1
        state = lm_states.states[np.uint32(lm_state)]
        log10_prob, _ = step(lm_states.storage, state, word, lm_states.states[new])
        lm_states.hashes[new] = state_hash(lm_states.states[new])
        cached["key"], cached["lm_state"] = key | np.uint64(1), new
        cached["log10_prob"] = ZERO_PROB_LOG10 if log10_prob <= MAX_LOG10_ZERO else log10_prob
    return LN_10 * cached["log10_prob"], int64(cached["lm_state"])
