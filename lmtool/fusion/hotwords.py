"""Words and phrases to favour, matched word by word with an Aho-Corasick automaton.

A phrase earns the log of its factor. Each of its words is paid a share in advance, so that the
beam keeps it, and the advance is taken back if the phrase is not finished.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from lmtool.errors import OptionError, excerpt
from lmtool.fusion.alphabet import Alphabet
from lmtool.kernels import Doubles, Ints, Longs, inlined, int64
from lmtool.progress import note
from lmtool.text import hotword_lists
from lmtool.text.normalise import Normaliser
from lmtool.text.sources import Text

Hotwords = Text | Mapping[str, float]
"""A file with a phrase on each line and perhaps a tab and a factor; such lines; or a mapping."""

Phrase = tuple[str, ...]

NO_MATCH = 0


class Matcher(NamedTuple):
    """A state is the longest end of the text so far that starts a phrase.

    Attributes:
        edges: `state << 32 | symbol`, ascending. Edge i leads to state i + 1.
        fallback: For each state, the next longest such end.
        reward: The log factors of the phrases that end in it.
        advance: What has been paid for those that are unfinished.
    """

    edges: Longs
    fallback: Ints
    reward: Doubles
    advance: Doubles


def read_hotwords(hotwords: Hotwords | None) -> dict[Phrase, float]:
    """Each phrase as its words, with its factor."""
    return {tuple(text.split()): f for text, f in hotword_lists.read_hotwords(hotwords).items()}


def in_alphabet(
    factors: Mapping[Phrase, float], alphabet: Alphabet, normaliser: Normaliser
) -> dict[Phrase, float]:
    """The natural-log factors of the phrases as the tokens spell them, in whichever case."""
    letters = {*alphabet.letters, " "}
    log_factors: dict[Phrase, float] = {}
    left_out = []
    for phrase, factor in factors.items():
        text = normaliser(" ".join(phrase))
        forms = (form for form in (text, text.lower(), text.upper()) if letters.issuperset(form))
        if words := tuple(next(forms, "").split()):
            log_factors[words] = max(math.log(factor), log_factors.get(words, 0))
        else:
            left_out.append(" ".join(phrase))
    if left_out:
        finding = (
            f"The tokens cannot spell {len(left_out):,} of the {len(factors):,} hotwords, such as "
            f"{excerpt(left_out[0])}. Write them in the letters {excerpt(alphabet.letters)}."
        )
        if not log_factors:
            raise OptionError(finding)
        note(f"{finding} They are left out.")
    return log_factors


def make_matcher(patterns: Mapping[tuple[int, ...], float]) -> Matcher:
    """From the log factor of each sequence of symbols."""
    shares: dict[tuple[int, ...], float] = {(): 0.0} | dict.fromkeys(patterns, 0.0)
    for pattern, log_factor in patterns.items():
        for length in range(1, len(pattern)):
            share = log_factor * length / len(pattern)
            shares[pattern[:length]] = max(share, shares.get(pattern[:length], 0))
    prefixes = sorted(shares, key=lambda prefix: (len(prefix), prefix))
    state_of = {prefix: state for state, prefix in enumerate(prefixes)}
    matcher = Matcher(
        np.array([state_of[prefix[:-1]] << 32 | prefix[-1] for prefix in prefixes[1:]], np.int64),
        np.zeros(len(prefixes), np.int32),
        np.zeros(len(prefixes)),
        np.zeros(len(prefixes)),
    )
    for state, prefix in enumerate(prefixes[1:], 1):
        ends = (prefix[start:] for start in range(1, len(prefix) + 1))
        fallback = matcher.fallback[state] = next(state_of[end] for end in ends if end in state_of)
        matcher.reward[state] = patterns.get(prefix, 0) + matcher.reward[fallback]
        matcher.advance[state] = max(shares[prefix], matcher.advance[fallback])
    return matcher


@inlined
def match(matcher: Matcher, state: int, symbol: int) -> int:
    """The state after one more symbol."""
    while True:
        edge, low, high = (int64(state) << 32) | symbol, 0, len(matcher.edges)
        while low < high:
            middle = (low + high) >> 1
            if matcher.edges[np.uint64(middle)] < edge:
                low = middle + 1
            else:
                high = middle
        if low < len(matcher.edges) and matcher.edges[np.uint64(low)] == edge:
            return low + 1
        if state == NO_MATCH:
            return NO_MATCH
        state = matcher.fallback[np.uint32(state)]
