"""Shallow fusion for a decoder that chooses for itself where its text ends."""

import numpy as np

from lmtool.fusion.scorer import Scorer
from lmtool.kernels import Array, Doubles, Flags

CANDIDATES = 32
"""How many of each hypothesis's likeliest next tokens are scored."""

_SILENT_MARGIN = 2.0


def candidate_scores(
    scorer: Scorer, states: Array, tokens: Array, logits: Array, is_silent: Flags
) -> Doubles:
    """What fusion adds to the logits of each state's row of candidates.

    Every word costs a language model something, so it would end the text early, or escape into
    timestamps. A token that writes nothing is therefore barred unless the network nearly chose it.
    """
    is_unlikely = logits < logits.max(axis=1, keepdims=True) - _SILENT_MARGIN
    return np.where(is_silent & is_unlikely, -np.inf, scorer.scores(states, tokens))
