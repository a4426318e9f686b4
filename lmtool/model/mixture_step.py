"""The step of a Mixture, whose state is those of its models side by side."""

import math
from typing import NamedTuple

import numpy as np

from lmtool.kernels import Floats, Ints
from lmtool.model.protocol import LOG10_ZERO
from lmtool.model.stepping import Storage, step

_LN_10 = math.log(10)
_ZERO = 10**LOG10_ZERO


class PartStorage(NamedTuple):
    """A `mixture.Part` and its weight."""

    storage: Storage
    state_width: int
    own_id: Ints
    log10_share: Floats
    weight: float


class MixtureStorage(NamedTuple):
    parts: tuple[PartStorage, ...]


@step.register(MixtureStorage)
def _step(mixture: MixtureStorage, state: Ints, word: int, next_state: Ints) -> tuple[float, int]:
    total, longest, first = 0.0, 0, 0
    for part in mixture.parts:
        stop, own_word = first + part.state_width, part.own_id[np.uint64(word)]
        log10_prob, length = step(part.storage, state[first:stop], own_word, next_state[first:stop])
        shared = log10_prob + part.log10_share[np.uint64(word)]
        total += part.weight * math.exp(np.float64(shared) * _LN_10)
        longest, first = max(longest, length), stop
    return np.float32(math.log10(max(total, _ZERO))), longest  # type: ignore[return-value]
