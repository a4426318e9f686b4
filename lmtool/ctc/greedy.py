"""The greedy path: the best token of each frame, less repeats and blanks. It is the first pass."""

import math
from collections.abc import Sequence

import numpy as np

from lmtool.ctc.backpointers import TokenPaths
from lmtool.ctc.frames import Frames
from lmtool.errors import excerpt
from lmtool.fusion.tokens import TokenSet
from lmtool.kernels import Doubles, Flags, Floats, Ints, Longs, kernel
from lmtool.progress import note

_MIN_FRAMES = 50
_BAND = 3
"""How many tokens an alignment may be ahead of the greedy one, or behind it."""


def greedy_paths(best_token: Ints, starts: Longs, tokens: TokenSet) -> TokenPaths:
    """One for each utterance, ending with the search's last token as its own paths do."""
    rows = np.flatnonzero(_is_emitted(best_token, starts, tokens))
    token_starts, count = rows.searchsorted(starts), len(starts) - 1
    frames = rows - np.repeat(starts[:-1], np.diff(token_starts))
    return TokenPaths(
        np.arange(count + 1),
        token_starts + np.arange(count + 1),
        np.zeros(count),
        np.insert(best_token[rows], token_starts[1:], len(tokens)),
        np.insert(frames, token_starts[1:], np.diff(starts)).astype(np.int32),
    )


def greedy_log_probs(frames: Frames, starts: Longs, tokens: TokenSet) -> Doubles:
    """For each run of frames, the sum over the alignments of its greedy tokens."""
    is_emitted = _is_emitted(frames.best_token, starts, tokens)
    emitted = np.append(np.int32(tokens.blank_column), frames.best_token[is_emitted])
    log_probs, masses = np.zeros(len(starts) - 1), np.empty((len(emitted) + 1, 2))
    _forward(frames.probs, starts, is_emitted, emitted, masses, log_probs)
    return log_probs


def note_odd_tokens(best_tokens: Sequence[Ints], tokens: TokenSet) -> None:
    """In speech, the blank is the best token of more frames than any other is."""
    frames = np.bincount(np.concatenate(best_tokens), minlength=len(tokens))
    commonest, shares = int(frames.argmax()), frames / max(int(frames.sum()), 1)
    blank_share = shares[tokens.blank_column]
    if frames.sum() >= _MIN_FRAMES and shares[commonest] > 1 / 3 and blank_share < 0.02:
        note(
            f"Column {commonest}, the token {excerpt(tokens.names[commonest])}, is the best in "
            f"{shares[commonest]:.0%} of the frames, and the blank in {blank_share:.0%}. "
            f"If it is the blank, give --blank {commonest}."
        )
    elif count := frames[tokens.silent_columns].sum():
        name = tokens.names[tokens.silent_columns[frames[tokens.silent_columns].argmax()]]
        note(
            f"The best token is a symbol, such as {excerpt(name)}, in {count:,} of the frames. "
            "Symbols write nothing."
        )


def _is_emitted(best_token: Ints, starts: Longs, tokens: TokenSet) -> Flags:
    is_new: Flags = np.diff(best_token, prepend=-1) != 0
    is_new[starts[starts < len(best_token)]] = True
    writes = np.ones(len(tokens), np.bool_)
    writes[tokens.silent_columns] = writes[tokens.blank_column] = False
    return is_new & writes[best_token]


@kernel
def _forward(
    probs: Floats,
    starts: Longs,
    is_emitted: Flags,
    emitted: Ints,
    masses: Doubles,
    log_probs: Doubles,
) -> None:
    """The forward algorithm in a band. Row i of `masses` is for token i and the blanks after it."""
    blank, current = emitted[0], 0
    for run in range(len(log_probs)):
        first = last = current
        for row in range(starts[run], starts[run + 1]):
            last += is_emitted[row]
        masses[first : last + 1] = 0
        masses[first, 1] = 1
        for row in range(starts[run], starts[run + 1]):
            current += is_emitted[row]
            low, high = max(first, current - _BAND), min(last, current + _BAND)
            for place in range(high, low - 1, -1):
                in_token = masses[place, 0]
                masses[place, 1] = (masses[place, 1] + in_token) * probs[row, blank]
                if place > low:
                    is_repeat = emitted[place] == emitted[place - 1]
                    in_token += masses[place - 1, 1] + (0 if is_repeat else masses[place - 1, 0])
                masses[place, 0] = in_token * probs[row, emitted[place]]
            scale = masses[current, 0] + masses[current, 1]
            if scale < 1e-100:
                log_probs[run] += math.log(scale)
                for place in range(low, high + 1):
                    masses[place, 0], masses[place, 1] = (
                        masses[place, 0] / scale,
                        masses[place, 1] / scale,
                    )
        log_probs[run] += math.log(masses[last, 0] + masses[last, 1])
