"""Shallow fusion, token by token: what one more token does to a hypothesis's state and score.

Scores here are factors, whose product over a whole hypothesis is the exponential of its weighted
features, less the recogniser's.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lmtool.fusion.alphabet import BOUNDARY
from lmtool.fusion.hotwords import NO_MATCH, Matcher, match
from lmtool.fusion.lexicon import ENTER, LEAVE, OFF_TRIE, ROOT, Trie, find_child
from lmtool.fusion.lm_states import START, LmStates, next_lm_state
from lmtool.fusion.search_weights import FusionWeights
from lmtool.fusion.spelling import STATE_WIDTH, Speller, spell
from lmtool.groups import ABSENT
from lmtool.kernels import Doubles, Ints, Longs, inlined, int64, kernel
from lmtool.kernels.intrinsics import GOLDEN_RATIO, prefetch
from lmtool.model.stepping import copy_state as copy_row
from lmtool.text.vocabulary import SENTENCE_END, UNKNOWN

State = Any
STATE = np.dtype(
    [
        ("text_hash", np.uint64),
        ("node", np.int32),
        ("lm_state", np.int32),
        ("match", np.int32),  # The state of the hotwords' matcher.
        ("spelled", np.int32),  # Only off the trie: the letters of the word, and their state.
        ("spelling_state", np.int32, (STATE_WIDTH,)),
    ],
    align=True,
)

END = -3
"""The letter of the last token, which is the search's own and ends the sentence."""

SUMS = 6
LM_SUM, OOV_SUM, WORD_SUM, SPELLING_SUM, HOTWORD_SUM, CUT_WORD_SUM = range(SUMS)
_MAX_LOG_FACTOR = 300.0
_EMPTY_TEXT = np.uint64(0)
_CUT_WORD_SCORE = -200.0
"""A closed vocabulary's last resort, when no hypothesis ends with a whole word."""


class FusionTables(NamedTuple):
    """All that the search knows besides the emissions and the model.

    Attributes:
        token_start: Where each token starts in `token_letters`, and where the last ends.
        token_length: Its letters, without word boundaries.
        token_factor: That of the `letters` feature.
        letter_word: For a model of characters, each letter's id in it. Otherwise empty.
        space_word: Its id of the space, or ABSENT.
        unknown_look_ahead: That of an unknown word, but for its spelling.
        new_word_log_share: What a hotword that the model lacks gets, beside the score of `<unk>`.
        first_match: The matcher's state at the start.
    """

    token_start: Ints
    token_letters: Ints
    token_length: Ints
    token_factor: Doubles
    trie: Trie
    speller: Speller
    matcher: Matcher
    weights: FusionWeights
    letter_word: Ints
    space_word: int
    unknown_look_ahead: float
    new_word_log_share: float
    first_match: int
    is_of_characters: bool
    is_closed: bool


class FusionScratch(NamedTuple):
    """`feature_sums` adds up the raw features that only the search knows."""

    lm_states: LmStates
    spelling_state: Ints
    feature_sums: Doubles


@inlined
def start_state(tables: FusionTables, state: State) -> None:
    state["text_hash"], state["match"] = _EMPTY_TEXT, tables.first_match
    state["node"], state["lm_state"] = ROOT, START


@inlined
def copy_state(source: State, target: State) -> None:
    """Numba would copy a whole record byte by byte."""
    target["text_hash"] = source["text_hash"]
    target["node"], target["lm_state"] = source["node"], source["lm_state"]
    target["match"], target["spelled"] = source["match"], source["spelled"]
    for place in range(STATE_WIDTH):
        target["spelling_state"][place] = source["spelling_state"][place]


@inlined
def recombination_key(lm_hashes: Longs, state: State) -> int:
    """States with the same key would fare alike from here on."""
    hashed = hash_letter(np.uint64(lm_hashes[np.uint32(state["lm_state"])]), state["match"])
    return int64(int64(hashed) + (int64(state["node"]) << 32))


@inlined
def hash_letter(text_hash: Any, letter: int) -> Any:
    mixed = (text_hash + np.uint64(letter - END)) * GOLDEN_RATIO
    return mixed ^ (mixed >> np.uint64(32))


@inlined
def extend(tables: FusionTables, scratch: FusionScratch, state: State, token: int) -> float:
    """Add a token's letters to the state, and return the factor, but for `token_factor`."""
    factor = 1.0
    for place in range(
        tables.token_start[np.uint32(token)], tables.token_start[np.uint32(token + 1)]
    ):
        letter, child = tables.token_letters[np.uint32(place)], OFF_TRIE
        if letter >= 0:
            child = find_child(tables.trie, state["node"], letter)
        if child != OFF_TRIE:
            state["node"], state["text_hash"] = child, hash_letter(state["text_hash"], letter)
            factor *= tables.trie.factors[np.uint32(child), ENTER]
            prefetch(tables.trie.nodes, child)
        elif letter != BOUNDARY or state["node"] != ROOT:
            factor *= _leave_trie(tables, scratch, state, letter)
    return factor


@kernel
def _leave_trie(tables: FusionTables, scratch: FusionScratch, state: State, letter: int) -> float:
    """The rarer cases of `extend`: each may give the model a word, and the matcher a symbol."""
    is_in_word, space = state["node"] != ROOT, ABSENT
    score, word, symbol = 0.0, ABSENT, ABSENT
    if tables.is_of_characters:
        score, word, symbol = _read_character(tables, letter, is_in_word)
        if letter >= 0 and not is_in_word and state["text_hash"] != _EMPTY_TEXT:
            space = tables.space_word  # Only now is it known to stand between two words.
    elif letter < 0 and tables.trie.nodes[np.uint32(state["node"])]["word"] != ABSENT:
        score, word, symbol = _end_known_word(tables, state["node"] + 0)
        scratch.feature_sums[LM_SUM] += tables.new_word_log_share * (word == UNKNOWN)
        scratch.feature_sums[OOV_SUM] -= word == UNKNOWN
    elif letter >= 0 or is_in_word:
        score, word, symbol = _read_unknown_word(tables, scratch, state, letter)
    if score == -np.inf:
        return 0.0

    if letter >= 0 or is_in_word:
        state["text_hash"] = hash_letter(state["text_hash"], max(letter, BOUNDARY))
    scratch.feature_sums[WORD_SUM] += letter < 0 and is_in_word
    state["node"] = OFF_TRIE if letter >= 0 else ROOT
    for own in (int64(space), int64(word), SENTENCE_END if letter == END else ABSENT):
        if own != ABSENT:
            log_prob, state["lm_state"] = next_lm_state(scratch.lm_states, state["lm_state"], own)
            score += tables.weights.lm * log_prob + tables.weights.lm_oovs * (own == UNKNOWN)
            scratch.feature_sums[LM_SUM] += log_prob
            scratch.feature_sums[OOV_SUM] += own == UNKNOWN
    if len(tables.matcher.edges):
        score += tables.weights.hotwords * _match(tables, scratch, state, symbol, letter == END)
    if letter == END:
        state["lm_state"] = START  # So that all prefixes recombine.
    return math.exp(min(max(score, -_MAX_LOG_FACTOR), _MAX_LOG_FACTOR))


@inlined
def _read_character(tables: FusionTables, letter: int, is_in_word: bool) -> tuple[float, int, int]:
    """The symbols are the letters, and after them the space."""
    if letter >= 0:
        word = int64(tables.letter_word[np.uint32(letter)])
        return -np.inf if word == UNKNOWN and tables.is_closed else 0.0, word, int64(letter)
    has_space = is_in_word and tables.space_word != ABSENT
    return (
        tables.weights.words * is_in_word,
        ABSENT,
        len(tables.letter_word) if has_space else ABSENT,
    )


@inlined
def _end_known_word(tables: FusionTables, node: int) -> tuple[float, int, int]:
    """The look-ahead is given back. The symbols are the nodes at which hotwords' words end."""
    trie, row = tables.trie, np.uint32(node)
    word, score = int64(trie.nodes[row]["word"]), tables.weights.words - trie.look_ahead[row]
    if word == UNKNOWN:
        score += tables.weights.lm * tables.new_word_log_share - tables.weights.lm_oovs
    return score, word, node if trie.is_hotword[row] else OFF_TRIE


@inlined
def _read_unknown_word(
    tables: FusionTables, scratch: FusionScratch, state: State, letter: int
) -> tuple[float, int, int]:
    if tables.is_closed:
        scratch.feature_sums[CUT_WORD_SUM] += letter == END
        return _CUT_WORD_SCORE if letter == END else -np.inf, ABSENT, ABSENT
    score = tables.weights.spelling * _spell(tables.speller, scratch, state, letter)
    if state["node"] != OFF_TRIE:
        score += math.log(np.float64(tables.trie.factors[np.uint32(state["node"]), LEAVE]))
    if letter >= 0:
        return score, ABSENT, ABSENT
    return score + tables.weights.words - tables.unknown_look_ahead, UNKNOWN, OFF_TRIE


@inlined
def _spell(speller: Speller, scratch: FusionScratch, state: State, letter: int) -> float:
    """The natural-log probability of an unknown word's next letter, or of its end."""
    row, node = state["spelling_state"], np.uint32(state["node"])
    if node != OFF_TRIE:
        copy_row(speller.node_state[node], row)
        state["spelled"] = speller.node_length[node]
    copy_row(row, scratch.spelling_state)
    log_prob = spell(speller, scratch.spelling_state, state["spelled"], letter, row)
    state["spelled"] += 1
    scratch.feature_sums[SPELLING_SUM] += speller.node_log_prob[node] + log_prob
    return log_prob


@inlined
def _match(
    tables: FusionTables, scratch: FusionScratch, state: State, symbol: int, is_last: bool
) -> float:
    """The change in the hotwords' log factors, with advances."""
    matcher, old = tables.matcher, state["match"] + 0
    new, reward = old, 0.0
    if symbol != ABSENT:
        is_unlisted = symbol == OFF_TRIE and not tables.is_of_characters
        new = NO_MATCH if is_unlisted else match(matcher, old, symbol)
        reward = matcher.reward[np.uint32(new)]
    state["match"] = new = tables.first_match if is_last else new
    scratch.feature_sums[HOTWORD_SUM] += reward
    return float(reward + matcher.advance[np.uint32(new)] - matcher.advance[np.uint32(old)])
