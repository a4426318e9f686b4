"""Shallow fusion's inner loop: what one more token does to a hypothesis's state and score.

A token is bytes, which make characters. These go to the hotwords' matcher, and become letters,
which make words. Each model is then asked about the words, the letters or the token itself.
"""

import math
from typing import NamedTuple

import numpy as np

from lmtool.fusion.alphabet import BOUNDARY, END, JOINER, PLAIN, REPLACEMENT, CharacterMap
from lmtool.fusion.hotwords import IN_GAP, UNLISTED, Matcher, match_character
from lmtool.fusion.lexicon import ENTER, OFF_TRIE, find_child
from lmtool.fusion.lm_states import (
    FIRST_LETTER,
    HOTWORD_SUM,
    SENTENCE_ENDS,
    SPACE,
    START,
    LmStates,
    next_lm_state,
)
from lmtool.fusion.spelling import Speller
from lmtool.fusion.state import (
    AFTER_GAP,
    AFTER_LETTER,
    AT_START,
    State,
    hash_letter,
    waiting_hash,
)
from lmtool.fusion.token_codes import END_CODE, FIRST_SYMBOL_CODE, RAW_BYTE_CODE
from lmtool.fusion.word_scores import WordTables, take_letter
from lmtool.groups import ABSENT
from lmtool.kernels import Array, Bytes, Doubles, Ints, inlined, int64
from lmtool.kernels.intrinsics import prefetch
from lmtool.model.stepping import Storage

_REPLACEMENT_CODE, _SPACE_CODE = ord(REPLACEMENT), ord(" ")
_MAX_LOG_FACTOR = 300.0


class FusionTables(NamedTuple):
    """All that scoring reads.

    Attributes:
        token_start: Where each token starts in `token_codes`, and where the last ends.
        token_factor: Each token's score factor from the `letters` feature.
        models: A `WeightedModels`, or `NoModels`.
        asks_letters: Whether a model is of characters.
    """

    token_start: Ints
    token_codes: Array
    token_factor: Doubles
    letters: CharacterMap
    words: WordTables
    speller: Speller
    models: Storage
    asks_letters: bool
    hotword_characters: CharacterMap
    matcher: Matcher
    hotword_weight: float


class FusionScratch(NamedTuple):
    """All that scoring writes, but for the state. Raw features add up in `sums`, if not empty."""

    lm_states: LmStates
    stack: Ints
    asked: Ints
    sums: Doubles


@inlined
def extend(tables: FusionTables, scratch: FusionScratch, state: State, token: int) -> float:
    """Add a token to the state. Returns the factor for its score, but for `token_factor`.

    The product of a hypothesis's factors is the exponential of its weighted features.
    """
    trie, matcher, factor = tables.words.trie, tables.matcher, 1.0
    for place in range(
        tables.token_start[np.uint32(token)], tables.token_start[np.uint32(token + 1)]
    ):
        own, child = tables.token_codes[np.uint32(place)], OFF_TRIE
        if own["letter"] >= 0 and state["is_plain"]:
            child = find_child(trie, int64(state["node"]), int64(own["letter"]))
        if child != OFF_TRIE:  # Most letters need nothing more than this.
            state["node"], state["position"] = child, AFTER_LETTER
            state["text_hash"] = hash_letter(state["text_hash"], int64(own["letter"]))
            factor *= trie.factors[np.uint32(child), ENTER]
            prefetch(trie.nodes, child)
            if len(matcher.states):
                character, sums = int64(own["hotword_character"]), scratch.sums[HOTWORD_SUM:]
                change = match_character(matcher, state, character, sums)
                if change:
                    factor *= _as_factor(tables.hotword_weight * change)
                state["listing"] = matcher.states[np.uint32(state["match"])]["listing"]
        elif (
            own["letter"] != BOUNDARY
            or state["position"] == AFTER_LETTER
            or len(matcher.states)
            or not state["is_plain"]
        ):
            factor *= _as_factor(_take_code(tables, scratch, state, int64(own["code"])))
    return factor


@inlined
def _as_factor(score: float) -> float:
    """Far from overflow, and zero only for what is impossible."""
    return math.exp(min(max(score, -_MAX_LOG_FACTOR), _MAX_LOG_FACTOR)) * (score > -np.inf)


@inlined
def _take_code(tables: FusionTables, scratch: FusionScratch, state: State, code: int) -> float:
    asked, sums, matcher = scratch.asked, scratch.sums, tables.matcher
    score, count, invalid, last = 0.0, 0, 0, ABSENT
    state["text_hash"] ^= waiting_hash(state)
    if code >= FIRST_SYMBOL_CODE:
        asked[0, 0], asked[0, 1], count = code - FIRST_SYMBOL_CODE, 0, 1
        state["text_hash"] = hash_letter(state["text_hash"], code)
    else:
        invalid, last = _decode_utf8(state, code)
    for index in range(invalid + (last != ABSENT)):
        character, listing = _REPLACEMENT_CODE if index < invalid else last, UNLISTED
        is_end = character == END_CODE
        if is_end or character >= len(tables.letters.start) - 1:
            character = _SPACE_CODE if is_end else _REPLACEMENT_CODE
        if len(matcher.states):
            start, items = tables.hotword_characters
            for place in range(start[np.uint32(character)], start[np.uint32(character + 1)]):
                change = match_character(matcher, state, int64(items[place]), sums[HOTWORD_SUM:])
                score += tables.hotword_weight * change
            own = matcher.states[np.uint32(state["match"])]
            score, listing = score - is_end * tables.hotword_weight * own["advance"], own["listing"]
        start, items = tables.letters
        place, stop = start[np.uint32(character)], start[np.uint32(character + 1)]
        while place < stop:
            written = END if is_end else int64(items[np.uint32(place)])
            letter, is_read = _next_letter(tables.words.kinds, state, written)
            place += is_read
            if letter == ABSENT:
                continue
            if letter >= 0 and tables.asks_letters:
                asked[count, 0], asked[count, 1] = SPACE, 0
                count += state["position"] == AFTER_GAP  # Only now is it between two words.
                asked[count, 0], asked[count, 1] = FIRST_LETTER + letter, 0
                count += 1
            if letter >= 0 or state["position"] == AFTER_LETTER:
                state["text_hash"] = hash_letter(state["text_hash"], max(letter, BOUNDARY))
                state["position"] = AFTER_LETTER if letter >= 0 else AFTER_GAP
            own_score, count = take_letter(
                tables.words,
                tables.speller,
                state,
                letter,
                listing + 0,
                scratch.stack,
                asked,
                count,
                sums,
            )
            score += own_score
    if code == END_CODE:
        asked[count, 0], asked[count, 1], count = SENTENCE_ENDS, 0, count + 1
    for row in range(count):
        symbol, is_hotword = int64(asked[row, 0]), asked[row, 1] != 0
        own_score, state["lm_state"] = next_lm_state(
            tables.models, scratch.lm_states, int64(state["lm_state"]), symbol, is_hotword, sums
        )
        score += own_score
    if code == END_CODE:  # All hypotheses then recombine.
        state["lm_state"], state["match"], state["position"] = START, IN_GAP, AT_START
    # Hypotheses that differ in what waits must not be taken for one.
    waiting = waiting_hash(state)
    state["text_hash"] ^= waiting
    state["is_plain"] = not waiting and state["word_kind"] == PLAIN
    return score


@inlined
def _decode_utf8(state: State, code: int) -> tuple[int, int]:
    """How many invalid sequences end here, as Python counts them, and any whole character."""
    byte, missing = code - RAW_BYTE_CODE, int64(state["missing_bytes"])
    partial, invalid, whole = 0, min(missing, 1), ABSENT
    if missing and 0x80 <= byte < 0xC0:
        partial, missing, invalid = (
            (int64(state["partial_code"]) << 6) + byte - 0x80,
            missing - 1,
            0,
        )
        lowest = partial << (6 * missing)
        is_overlong = missing > 0 and lowest < (0x800 if missing == 1 else 0x10000)
        if is_overlong or 0xD800 <= lowest < 0xE000 or lowest >= END_CODE:
            partial, missing, invalid = 0, 0, 2
        elif not missing:
            partial, whole = 0, partial
    elif 0xC2 <= byte <= 0xF4:
        missing = 1 + (byte >= 0xE0) + (byte >= 0xF0)
        partial = byte & (0x3F >> missing)
    elif 0x80 <= byte <= 0xFF:
        missing, invalid = 0, invalid + 1
    else:
        missing, whole = 0, code
    state["partial_code"], state["missing_bytes"] = partial, missing
    return invalid, whole


@inlined
def _next_letter(kinds: Bytes, state: State, written: int) -> tuple[int, bool]:
    """The letter to take now, or ABSENT, and whether `written` has been read.

    A joiner waits for the letter after it, and then goes first.
    """
    kind = kinds[np.uint32(written)] if written >= 0 else ABSENT
    if state["joiner"] != ABSENT:
        joiner, state["joiner"] = int64(state["joiner"]), ABSENT
        return joiner if kind == PLAIN else BOUNDARY, False
    if kind != JOINER:
        return written, True
    if state["position"] == AFTER_LETTER and state["word_kind"] == PLAIN:
        state["joiner"] = written
        return ABSENT, True
    return BOUNDARY, True
