"""Cutting long emissions at pauses between words, as the greedy path shows them."""

import numpy as np

from lmtool.fusion.tokens import TokenSet
from lmtool.kernels import Array

_FEWEST_WORDS, _MOST_WORDS = 8, 32
"""A piece has about as many words as a sentence."""

_LONGEST_UNCUT_WORDS = 64


def cut_at_pauses(values: Array, tokens: TokenSet) -> list[Array]:
    return np.split(values, pause_frames(values.argmax(axis=1), tokens))


def pause_frames(best_token: Array, tokens: TokenSet) -> list[int]:
    """Where to cut, given the token of each frame."""
    texts = ["" if at == tokens.blank_column else text for at, text in enumerate(tokens.texts)]
    spoken = np.flatnonzero(np.array([bool(text.strip()) for text in texts])[best_token])
    # Gap i runs from spoken frame i to the next. A space may come with either, or between them.
    before, after = best_token[spoken[:-1]], best_token[spoken[1:]]
    ends_word = np.array([text.endswith(" ") for text in texts])
    starts_word = np.array(
        [text.startswith(" ") or not tokens.has_word_boundaries for text in texts]
    )
    spaces_so_far = np.cumsum(ends_word[best_token])
    has_space = spaces_so_far[spoken[1:] - 1] - spaces_so_far[spoken[:-1]] + ends_word[before] > 0
    is_new_token = (np.diff(spoken) > 1) | (before != after)
    gaps = np.flatnonzero((has_space | starts_word[after]) & is_new_token)
    if len(gaps) < _LONGEST_UNCUT_WORDS:
        return []
    lengths, cuts, first = np.diff(spoken)[gaps], [], 0
    while len(gaps) - first > _MOST_WORDS:
        window = lengths[first + _FEWEST_WORDS : min(first + _MOST_WORDS, len(gaps) - 1)]
        first += _FEWEST_WORDS + int(window.argmax())
        cuts.append(spoken[gaps[first]] + (lengths[first] + 1) // 2)
    return cuts
