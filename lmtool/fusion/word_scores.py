"""From letters to words: where each ends, and what it scores before the models are asked.

An unfinished word has been charged its look-ahead, which is given back when it ends.
"""

from typing import NamedTuple

import numpy as np

from lmtool.fusion.alphabet import BOUNDARY, DIGIT, END, JOINER, PLAIN, UNSPACED
from lmtool.fusion.hotwords import LISTED_WORD, UNLISTED
from lmtool.fusion.lexicon import OFF_TRIE, ROOT, Trie, find_child
from lmtool.fusion.lm_states import (
    FORBIDDEN_SUM,
    NUMBER_GOES_ON,
    NUMBER_STARTS,
    SPELLING_SUM,
    UNKNOWN_WORD,
    WORD_SUM,
)
from lmtool.fusion.spelling import STATE_WIDTH, Speller, spell
from lmtool.fusion.state import State
from lmtool.groups import ABSENT
from lmtool.kernels import Bytes, Doubles, Ints, Longs, inlined, int64

_CUT_WORD_SCORE = -200.0
"""A closed vocabulary's last resort, when no hypothesis ends with a whole word."""

_MAX_SPELLED = 255


class WordTables(NamedTuple):
    """The lexicon's entries are those of a `KnownWords`.

    Attributes:
        first_symbol: The symbol of the first entry.
        first_known: How many entries the first model knows. Later ones pay for their spelling.
        unknown_look_ahead: The score of an unknown word before its spelling.
        hotword_look_ahead: The look-ahead score of a hotword that the models lack.
    """

    trie: Trie
    parent: Longs
    kinds: Bytes
    aliases: Ints
    first_symbol: int
    first_known: int
    first_alias: int
    word_weight: float
    spelling_weight: float
    unknown_look_ahead: float
    hotword_look_ahead: float
    is_closed: bool


@inlined
def take_letter(
    words: WordTables,
    speller: Speller,
    state: State,
    letter: int,
    listing: int,
    stack: Ints,
    asked: Ints,
    count: int,
    sums: Doubles,
) -> tuple[float, int]:
    """Returns the score, and how many rows of `asked` are now filled.

    Such a row has a symbol for the models, and whether it is a hotword. `listing` is that of the
    word with this letter. `stack` is scratch for the letters that are still to be read.
    """
    if letter == BOUNDARY and state["word_kind"] == UNSPACED:
        return 0.0, count  # Recognisers of these scripts put spaces anywhere, or nowhere.
    score, spare = -_look_ahead(words, state), stack[-STATE_WIDTH:]
    stack[0], left = letter, 1
    while left:
        letter, node = int64(stack[left - 1]), int64(state["node"])
        kind, child = PLAIN, OFF_TRIE
        if letter >= 0:
            kind, child = words.kinds[np.uint32(letter)], find_child(words.trie, node, letter)
            kind = PLAIN if kind == JOINER else kind
        is_other_word = kind != state["word_kind"] or (kind == UNSPACED and child == OFF_TRIE)
        if node != ROOT and (letter < 0 or is_other_word):
            while state["word_kind"] == UNSPACED and _is_only_a_prefix(words, node):
                # The longest match is a shorter one, and the rest is read again.
                stack[left], left = words.trie.letter[node], left + 1
                state["node"] = node = words.parent[node]
            own, ended = _end_word(words, speller, state, letter, spare, asked[count:], sums)
            score, count = score + own, count + ended
            continue
        left -= 1
        if kind == DIGIT:
            starts = state["word_kind"] != DIGIT
            asked[count, 0], asked[count, 1] = NUMBER_STARTS if starts else NUMBER_GOES_ON, 0
            score, count = score + words.word_weight * starts, count + 1
            if len(sums):
                sums[WORD_SUM] += starts
        elif letter >= 0:
            if node != OFF_TRIE or state["listing"] != UNLISTED:
                state["listing"] = listing
            if child == OFF_TRIE:
                _spell(speller, state, letter, spare)
                if words.is_closed and state["listing"] == UNLISTED:
                    score = -np.inf
            state["node"] = child
        state["word_kind"] = kind
    return score + _look_ahead(words, state), count


@inlined
def _is_only_a_prefix(words: WordTables, node: int) -> bool:
    """A single letter always stands as a word, if only as an unknown one."""
    return bool(words.trie.nodes[node]["entry"] == ABSENT and words.parent[node] > ROOT)


@inlined
def _end_word(
    words: WordTables,
    speller: Speller,
    state: State,
    next_letter: int,
    spare: Ints,
    asked: Ints,
    sums: Doubles,
) -> tuple[float, int]:
    """Returns the score, and the number of words that it wrote to `asked`."""
    entry = int64(words.trie.nodes[np.uint32(state["node"])]["entry"])
    is_hotword = state["listing"] == LISTED_WORD
    is_unknown = entry == ABSENT or words.first_known <= entry < words.first_alias
    score, count, log_prob = 0.0, 1, 0.0
    asked[0, 0] = UNKNOWN_WORD if entry == ABSENT else words.first_symbol + entry
    asked[0, 1] = is_hotword
    if is_unknown and not is_hotword and words.is_closed:
        score, count = _CUT_WORD_SCORE if next_letter == END else -np.inf, 0
    elif is_unknown and not is_hotword:
        _spell(speller, state, BOUNDARY, spare)
        log_prob = state["spelling_log_prob"]
    elif entry >= words.first_alias:
        alias, count = words.aliases[entry - words.first_alias], 0
        while count < len(alias) and alias[count] != ABSENT:
            asked[count, 0], asked[count, 1] = words.first_symbol + alias[count], 0
            count += 1
    if len(sums):
        sums[WORD_SUM] += count
        sums[SPELLING_SUM] += log_prob
        sums[FORBIDDEN_SUM] += score < 0
    state["node"], state["listing"], state["word_kind"] = ROOT, UNLISTED, PLAIN
    return score + words.word_weight * count + words.spelling_weight * log_prob, count


@inlined
def _look_ahead(words: WordTables, state: State) -> float:
    if state["node"] != OFF_TRIE:
        return np.float64(words.trie.look_ahead[np.uint32(state["node"])])
    own = words.unknown_look_ahead + words.spelling_weight * state["spelling_log_prob"]
    return float(own if state["listing"] == UNLISTED else max(own, words.hotword_look_ahead))


@inlined
def _spell(speller: Speller, state: State, letter: int, scratch: Ints) -> None:
    """Add a letter, or the word's end, to what the spelling model has seen."""
    node = np.uint32(state["node"])
    if node != OFF_TRIE:
        state["spelled"] = min(speller.node_length[node], _MAX_SPELLED)
        state["spelling_log_prob"] = speller.node_log_prob[node]
    for place in range(STATE_WIDTH):
        own = state["spelling_state"][place]
        scratch[place] = own if node == OFF_TRIE else speller.node_state[node, place]
    spelled = int64(state["spelled"])
    state["spelling_log_prob"] += spell(speller, scratch, spelled, letter, state["spelling_state"])
    state["spelled"] = min(spelled + 1, _MAX_SPELLED)
