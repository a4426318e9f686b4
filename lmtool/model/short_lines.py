"""Scoring one sentence in one native call, from its bytes to its total."""

import numpy as np

from lmtool.kernels import Array, Bytes, Ints, inlined, kernel
from lmtool.kernels.intrinsics import TILE, tile
from lmtool.model.stepping import Storage, copy_state, step
from lmtool.text.tokenise import tokenise_line
from lmtool.text.vocabulary import SENTENCE_END, SENTENCE_START, UNKNOWN
from lmtool.text.word_table import PADDING

LINE_END = b"\n" + PADDING
MAX_SHORT_LINE_BYTES = 2 * (TILE - 4)
"""The limit includes LINE_END. The tokens of such a line fit a tile."""


@inlined
def tokenise_short_line(slots: Array, spellings: Bytes, text: Bytes, token: Ints) -> int:
    """Write ids from `token[1]` on, with UNKNOWN for unknown words. Returns where they end."""
    _, end = tokenise_line(slots, spellings, text, 0, token, 1)
    if end == 1:
        token[1], token[2], end = SENTENCE_START, SENTENCE_END, 3
    token[0] = UNKNOWN
    for place in range(end):
        token[place] = max(token[place], UNKNOWN)
    return end


@kernel
def step_through_short_line(
    storage: Storage, start_state: Ints, slots: Array, spellings: Bytes, text: Bytes
) -> float:
    """For states that fit a tile."""
    token, state, next_state = tile(), tile()[: len(start_state)], tile()[: len(start_state)]
    total = 0.0
    for place in range(1, tokenise_short_line(slots, spellings, text, token)):
        word = token[np.uint64(place)]
        if word == SENTENCE_START:
            copy_state(start_state, state)
        else:
            total += step(storage, state, word, next_state)[0]
            state, next_state = next_state, state
    return total
