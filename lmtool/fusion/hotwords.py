"""Hotwords in a search: an Aho-Corasick automaton over the characters of `text.hotword_matching`.

A phrase earns the log of its factor. It is paid in advance, in step with its characters, so that
the beam keeps it, and the advance is taken back if the phrase breaks off. The automaton knows
nothing of the lexicon, so a new list costs only its own length.
"""

from collections.abc import Mapping
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from lmtool.fusion.model_fitting import code_points
from lmtool.groups import ABSENT
from lmtool.kernels import Array, Doubles, Ints, inlined, kernel
from lmtool.key_lookup import find_sorted
from lmtool.text.hotword_matching import PhraseMatcher

NO_MATCH, IN_GAP = range(2)
"""The states in a word that no phrase goes on with, and between words."""

UNLISTED, LISTED_PREFIX, LISTED_WORD = range(3)
"""How the unfinished word stands to the words of the phrases that are favoured."""

_SPACE, _APOSTROPHE = ord(" "), ord("'")
_STATE = np.dtype(
    [
        ("next_mask", np.uint64),  # The `character_bit` of each that goes on with a listed word.
        ("reward", np.float64),  # The log factors of the phrases that end here.
        ("advance", np.float32),  # What has been paid for those that are unfinished.
        ("first_child", np.int32),
        ("fallback", np.int32),  # The next longest end of the text that starts a phrase.
        ("listing", np.int32),
    ]
)


class Matcher(NamedTuple):
    """A state is the longest end of the text that starts a phrase, with a space around each word.

    Attributes:
        states: By length and then by text, so that each one's children are consecutive. The last
            only marks the end of the children before it. With no hotwords, there are none.
        character: The last of each state.
    """

    states: Array
    character: Ints


NO_HOTWORDS = Matcher(np.zeros(0, _STATE), np.zeros(0, np.int32))


def make_matcher(log_factors: Mapping[tuple[str, ...], float]) -> Matcher:
    if not log_factors:
        return NO_HOTWORDS
    rewards = {f" {' '.join(words)} ": own for words, own in log_factors.items()}
    listed = {f" {word} " for words, own in log_factors.items() if own >= 0 for word in words}
    advances = {"": 0.0}
    # A later pattern overwrites an earlier one, so they go by what each character earns.
    for pattern in sorted({*rewards, *listed}, key=lambda p: rewards.get(p, 0) / (len(p) - 1)):
        earned = max(rewards.get(pattern, 0), 0) / (len(pattern) - 1)
        advances |= {prefix: earned * at for at, prefix in enumerate(accumulate(pattern[:-1]))}
        advances.setdefault(pattern, 0.0)
    prefixes = sorted(sorted(advances), key=len)
    state_of = {prefix: state for state, prefix in enumerate(prefixes)}
    states = np.zeros(len(prefixes) + 1, _STATE)
    states["advance"][:-1] = list(map(advances.__getitem__, prefixes))
    states["reward"][list(map(state_of.__getitem__, rewards))] = list(rewards.values())
    states["listing"][[state_of[word[:-1]] for word in listed]] = LISTED_WORD
    characters = code_points("\0" + "".join([prefix[-1] for prefix in prefixes[1:]]))
    parents = np.array([NO_MATCH, *[state_of[prefix[:-1]] for prefix in prefixes[1:]]], np.int32)
    states["first_child"] = IN_GAP + parents[IN_GAP:].searchsorted(np.arange(len(states)))
    matcher = Matcher(states, characters)
    _link_states(matcher, parents)
    return matcher


def respelled_tokens(texts: list[str], phrases: PhraseMatcher | None) -> list[str]:
    """From what each token writes to its part of the text in which hits are as they were typed."""
    if phrases is None or not (words := "".join(texts).split()):
        return texts
    groups = phrases.respell(words)
    new = ["".join(text.split()) for text, _, _ in groups]
    old_edges = np.cumsum([0, *(sum(map(len, words[first:end])) for _, first, end in groups)])
    token_edges = np.cumsum([0, *(len("".join(text.split())) for text in texts)])
    cuts = np.interp(token_edges, old_edges, np.cumsum([0, *map(len, new)])).round().astype(int)
    joined = "".join(new)
    parts = (joined[first:end] for first, end in pairwise(cuts.tolist()))
    return [old if old.isspace() else part for old, part in zip(texts, parts, strict=True)]


@kernel
def _link_states(matcher: Matcher, parents: Ints) -> None:
    states = matcher.states
    for state in range(len(parents) - 1, IN_GAP, -1):
        parent = states[parents[state]]
        if states[state]["listing"] == LISTED_WORD:
            states[state]["next_mask"] |= character_bit(_SPACE)
        if states[state]["listing"] != UNLISTED:
            parent["next_mask"] |= character_bit(matcher.character[state])
            if parents[state] != IN_GAP:
                parent["listing"] = max(parent["listing"], LISTED_PREFIX)
    for state in range(IN_GAP + 1, len(parents)):
        own = states[state]
        shorter = states[parents[state]]["fallback"] + 0
        own["fallback"] = _next_state(matcher, shorter, matcher.character[state] + 0)
        fallback = states[own["fallback"]]
        own["reward"] += fallback["reward"]
        own["advance"] = max(own["advance"], fallback["advance"])
        own["listing"] = max(own["listing"], fallback["listing"])
        own["next_mask"] |= fallback["next_mask"]


@inlined
def character_bit(character: int) -> Any:
    return np.uint64(1) << np.uint64(character & 63)


@kernel
def match_character(matcher: Matcher, state: Any, character: int, sums: Doubles) -> float:
    """Move a fusion state on. Returns the change in the log factors, with their advances."""
    old = new = state["match"] + 0
    is_in_gap = matcher.character[np.uint32(old)] == _SPACE
    was_waiting = state["after_apostrophe"]
    # An apostrophe counts only if a letter follows it.
    state["after_apostrophe"] = character == _APOSTROPHE and not (is_in_gap or was_waiting)
    is_gap = character in (_SPACE, _APOSTROPHE)
    if state["after_apostrophe"] or (is_gap and is_in_gap):
        return 0.0
    if was_waiting and not is_gap:
        new = _next_state(matcher, new, _APOSTROPHE)
    state["match"] = new = _next_state(matcher, new, _SPACE if is_gap else character)
    before, after = matcher.states[np.uint32(old)], matcher.states[np.uint32(new)]
    if len(sums):
        sums[0] += after["reward"]
    return float(after["reward"] + after["advance"] - before["advance"])


@inlined
def _next_state(matcher: Matcher, state: int, character: int) -> int:
    while state != NO_MATCH:
        own, after = matcher.states[np.uint32(state)], matcher.states[np.uint32(state + 1)]
        child = find_sorted(matcher.character, own["first_child"], after["first_child"], character)
        if child != ABSENT:
            return child
        state = own["fallback"]
    return IN_GAP if character == _SPACE else NO_MATCH
