"""The step of a BackoffModel.

Entry k of a state is one more than the place of the last k + 1 words in their level, or else zero.
"""

import numpy as np

from lmtool.groups import ABSENT
from lmtool.kernels import Ints, inlined
from lmtool.key_lookup import find_one
from lmtool.model.arrays import ModelArrays
from lmtool.model.stepping import step


def trie_state_width(order: int) -> int:
    return max(order - 1, 1)


def contexts_in(state: Ints) -> list[int]:
    """The place of each context of a state in its level, from the empty context up."""
    return [0, *(entry - 1 for entry in state.tolist() if entry)]


@step.register(ModelArrays)
def _step(model: ModelArrays, state: Ints, word: int, next_state: Ints) -> tuple[float, int]:
    order_start, longest_context = model.order_start, len(model.order_start) - 2
    ngram, length = word + 0, 1
    for place in range(len(next_state)):
        next_state[place] = 0
    while length <= longest_context:
        lower = np.uint64(length - 1)
        next_state[lower] = ngram + 1
        if not state[lower]:
            break
        starts_at = order_start[lower] + length + state[lower]
        longer = find_one(
            model.word,
            order_start[np.uint64(length)],
            model.context_start[np.uint64(starts_at)],
            model.context_start[np.uint64(starts_at + 1)],
            word,
        )
        # Every suffix is in the model: where an n-gram is absent, so are the longer ones.
        if longer == ABSENT:
            break
        ngram, length = longer, length + 1

    log10_prob = model.log10_prob[np.uint64(order_start[np.uint64(length - 1)] + ngram)]
    for level in range(length - 1, longest_context):
        if not state[np.uint64(level)]:
            break
        context = order_start[np.uint64(level)] + state[np.uint64(level)] - 1
        log10_prob += model.log10_backoff[np.uint64(context)]

    kept = min(length, longest_context)
    while kept and not _can_change_a_score(model, kept, next_state[np.uint64(kept - 1)] - 1):
        kept -= 1
        next_state[np.uint64(kept)] = 0
    return log10_prob, length


@inlined
def _can_change_a_score(model: ModelArrays, order: int, ngram: int) -> bool:
    """Whether an n-gram is the context of a longer one, or has a backoff."""
    place = model.order_start[np.uint64(order - 1)] + ngram
    starts, starts_at = model.context_start, place + order + 1
    if starts[np.uint64(starts_at)] != starts[np.uint64(starts_at + 1)]:
        return True
    return bool(model.log10_backoff[np.uint64(place)] != 0)
