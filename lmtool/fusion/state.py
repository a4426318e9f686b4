"""What shallow fusion remembers of a hypothesis: a record that a search copies and compares."""

from typing import Any

import numpy as np

from lmtool.fusion.alphabet import END, PLAIN
from lmtool.fusion.hotwords import IN_GAP, UNLISTED
from lmtool.fusion.lexicon import ROOT
from lmtool.fusion.lm_states import START
from lmtool.fusion.spelling import STATE_WIDTH
from lmtool.groups import ABSENT
from lmtool.kernels import Longs, inlined, int64
from lmtool.kernels.intrinsics import GOLDEN_RATIO

State = Any
STATE = np.dtype(
    [
        ("text_hash", np.uint64),  # Of the letters and gaps so far.
        ("node", np.int32),  # Of the lexicon, for the unfinished word.
        ("lm_state", np.int32),
        ("match", np.int32),  # The state of the hotwords' matcher.
        ("joiner", np.int32),  # One that waits for the next letter, or ABSENT.
        ("partial_code", np.int32),  # The bits so far of a character that lacks bytes.
        # Only off the trie: the word so far to the spelling model.
        ("spelling_log_prob", np.float32),
        ("spelling_state", np.int32, (STATE_WIDTH,)),
        ("spelled", np.uint8),
        ("missing_bytes", np.uint8),
        ("position", np.uint8),
        ("word_kind", np.uint8),
        ("listing", np.uint8),  # Of the unfinished word, among the hotwords' words.
        ("after_apostrophe", np.uint8),  # To the matcher, which waits for the next character.
        ("is_plain", np.uint8),  # Whether a PLAIN letter would only move down the trie.
    ],
    align=True,
)

AT_START, AFTER_GAP, AFTER_LETTER = range(3)


@inlined
def start_state(state: State) -> None:
    state["text_hash"] = np.uint64(0)
    state["node"], state["lm_state"], state["match"] = ROOT, START, IN_GAP
    state["joiner"], state["partial_code"], state["missing_bytes"] = ABSENT, 0, 0
    state["position"], state["word_kind"], state["listing"] = AT_START, PLAIN, UNLISTED
    state["after_apostrophe"], state["is_plain"] = False, True


@inlined
def copy_state(source: State, target: State) -> None:
    """Numba would copy a whole record byte by byte."""
    target["text_hash"] = source["text_hash"]
    target["node"], target["lm_state"] = source["node"], source["lm_state"]
    target["match"], target["joiner"] = source["match"], source["joiner"]
    target["partial_code"] = source["partial_code"]
    target["spelling_log_prob"] = source["spelling_log_prob"]
    for place in range(STATE_WIDTH):
        target["spelling_state"][place] = source["spelling_state"][place]
    target["spelled"], target["missing_bytes"] = source["spelled"], source["missing_bytes"]
    target["position"], target["word_kind"] = source["position"], source["word_kind"]
    target["listing"], target["after_apostrophe"] = source["listing"], source["after_apostrophe"]
    target["is_plain"] = source["is_plain"]


@inlined
def recombination_key(lm_hashes: Longs, state: State) -> int:
    """States with the same key fare alike from here on, but for an unknown word's spelling."""
    flags = 4 * state["position"] + 16 * state["word_kind"] + 64 * state["after_apostrophe"]
    small = (int64(state["match"]) << 32) + flags + state["listing"]
    hashed = hash_letter(np.uint64(lm_hashes[np.uint32(state["lm_state"])]), small)
    if not state["is_plain"]:
        hashed ^= waiting_hash(state)
    return int64(int64(hashed) + (int64(state["node"]) << 32))


@inlined
def waiting_hash(state: State) -> Any:
    """A hash of what has been written but not yet read. It is zero if there is nothing."""
    partial = 4 * int64(state["partial_code"]) + state["missing_bytes"]
    return np.uint64((partial << 32) + state["joiner"] - ABSENT) * GOLDEN_RATIO


@inlined
def hash_letter(text_hash: Any, letter: int) -> Any:
    mixed = (text_hash + np.uint64(letter - END)) * GOLDEN_RATIO
    return mixed ^ (mixed >> np.uint64(32))
