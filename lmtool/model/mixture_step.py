"""The step of a Mixture, whose state is those of its models side by side."""

import math
from typing import NamedTuple

import numpy as np

from lmtool.kernels import Floats, Ints, dispatched
from lmtool.model.protocol import LOG10_ZERO
from lmtool.model.stepping import Storage, step

_LN_10 = math.log(10)
_ZERO = 10**LOG10_ZERO


class NoParts(NamedTuple):
    prob: float = 0.0


class MixtureStorage(NamedTuple):
    """The last `mixture.Part`, and those before it: a chain, as a kernel cannot loop over storages
    of different classes."""

    earlier: Storage
    """A MixtureStorage, or NoParts."""
    state_start: int
    storage: Storage
    own_id: Ints
    log10_share: Floats
    weight: float


@step.register(MixtureStorage)
def _step(mixture: MixtureStorage, state: Ints, word: int, next_state: Ints) -> tuple[float, int]:
    prob, longest = _step_parts(mixture, state, word, next_state)
    return np.float32(math.log10(max(prob, _ZERO))), longest  # type: ignore[return-value]


@dispatched
def _step_parts(parts: Storage, state: Ints, word: int, next_state: Ints) -> tuple[float, int]:
    """The weighted sum of their probabilities, and the longest n-gram used."""
    raise NotImplementedError


@_step_parts.register(NoParts)
def _step_none(parts: NoParts, state: Ints, word: int, next_state: Ints) -> tuple[float, int]:
    return parts.prob, 0


@_step_parts.register(MixtureStorage)
def _step_last(last: MixtureStorage, state: Ints, word: int, next_state: Ints) -> tuple[float, int]:
    start, own_word = last.state_start, last.own_id[np.uint64(word)] + 0
    prob, longest = _step_parts(last.earlier, state[:start], word, next_state[:start])
    log10_prob, length = step(last.storage, state[start:], own_word, next_state[start:])
    shared = np.float32(log10_prob) + last.log10_share[np.uint64(word)]
    return prob + last.weight * math.exp(np.float64(shared) * _LN_10), max(longest, length)
