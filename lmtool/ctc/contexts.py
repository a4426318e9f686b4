"""The model's states in a search, each under a number, and a cache of the steps between them."""

from typing import NamedTuple

import numpy as np

from lmtool.ctc.spelling import LN_10
from lmtool.kernels import Array, Ints, Longs, inlined, int64
from lmtool.kernels.intrinsics import GOLDEN_RATIO
from lmtool.model.protocol import MAX_LOG10_ZERO
from lmtool.model.stepping import Storage, state_hash, step
from lmtool.model.token_model import TokenModel
from lmtool.rescoring.features.model_feature import ZERO_PROB_LOG10

START = 0
"""The context at the start of a sentence."""

_CACHE_BITS = 12
_STEP = np.dtype([("key", np.uint64), ("log10_prob", np.float32), ("context", np.int32)])


class Contexts(NamedTuple):
    """Two contexts are the same state if their hashes are equal. `used` holds one number."""

    storage: Storage
    states: Ints
    hashes: Longs
    used: Longs
    cache: Array


def new_contexts(model: TokenModel, capacity: int) -> Contexts:
    contexts = Contexts(
        model.storage,
        np.empty((capacity, model.state_width), np.int32),
        np.empty(capacity, np.int64),
        np.array([START + 1], np.int64),
        np.zeros(1 << _CACHE_BITS, _STEP),
    )
    contexts.states[START], contexts.hashes[START] = model.start_state(), -1
    return contexts


def keep_contexts(contexts: Contexts, kept: Ints) -> Ints:
    """Make room by forgetting all others. Returns the new numbers of those that are kept."""
    rows = np.append(START, kept)
    contexts.states[: len(rows)] = contexts.states[rows]
    contexts.hashes[: len(rows)] = contexts.hashes[rows]
    contexts.used[0], contexts.cache["key"] = len(rows), 0
    return np.arange(1, len(rows), dtype=np.int32)


@inlined
def next_context(contexts: Contexts, context: int, word: int) -> tuple[float, int]:
    """The word's natural-log probability, and the context after it. It may use up one row."""
    key = (np.uint64(contexts.hashes[np.uint32(context)]) + np.uint64(2 * word)) * GOLDEN_RATIO
    cached = contexts.cache[key >> np.uint64(64 - _CACHE_BITS)]
    if cached["key"] != key | np.uint64(1):
        new = np.uint32(contexts.used[0])
        contexts.used[0] += 1
        state = contexts.states[np.uint32(context)]
        log10_prob, _ = step(contexts.storage, state, word, contexts.states[new])
        contexts.hashes[new] = state_hash(contexts.states[new])
        cached["key"], cached["context"] = key | np.uint64(1), new
        cached["log10_prob"] = ZERO_PROB_LOG10 if log10_prob <= MAX_LOG10_ZERO else log10_prob
    return LN_10 * cached["log10_prob"], int64(cached["context"])
