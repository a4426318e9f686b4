"""Shallow fusion for a decoder that chooses for itself where its text ends."""

import numpy as np

from lmtool.fusion.scorer import Scorer
from lmtool.kernels import Array, Doubles, Flags

CANDIDATES = 32
"""How many of each hypothesis's likeliest next tokens are scored."""

_SILENT_MARGIN = 2.0
_RECENT_TOKENS = 12


def candidate_scores(
    scorer: Scorer, states: Array, prefixes: Array, tokens: Array, logits: Array, is_silent: Flags
) -> Doubles:
    """What fusion adds to the logits of each prefix's row of candidate tokens.

    Every word costs a language model something, so it would end the text early, or escape into
    timestamps. A token that writes nothing is therefore barred unless the network nearly chose it.

    A network readily repeats itself, so it would earn a hotword's reward again and again. With
    hotwords, a token that has just been written therefore earns nothing.
    """
    scores = scorer.scores(states, tokens)
    if len(scorer.tables.matcher.states):
        is_repeat = (tokens[:, :, None] == prefixes[:, None, -_RECENT_TOKENS:]).any(axis=2)
        scores = np.where(is_repeat, scores.clip(max=0), scores)
    is_unlikely = logits < logits.max(axis=1, keepdims=True) - _SILENT_MARGIN
    return np.where(is_silent & is_unlikely, -np.inf, scores)
