"""The CTC prefix beam search (Hannun et al. 2014), one frame at a time.

A prefix's mass is the sum over its alignments, times its factors. Masses are plain probabilities,
scaled in each frame so that the best is one, which spares the inner loops every logarithm.
"""

import math
from typing import Any

import numpy as np

from lmtool.ctc.backpointers import START_POINTER
from lmtool.ctc.beam import Beam, Prefix, first_with
from lmtool.ctc.beam_pruning import Pruning, prune
from lmtool.fusion.extension import FusionScratch, FusionTables, extend
from lmtool.fusion.hotwords import Matcher, character_bit
from lmtool.fusion.lexicon import Trie, first_factor
from lmtool.fusion.state import copy_state, start_state
from lmtool.groups import ABSENT
from lmtool.kernels import Array, Doubles, Floats, Longs, inlined, int64, kernel

_ROUNDING = 1e-6
"""The rounding error of a float32 near one."""


@kernel
def search_frames(
    tables: FusionTables,
    scratch: FusionScratch,
    pruning: Pruning,
    beam: Beam,
    probs: Floats,
    blank: int,
    row: int,
    ends: Longs,
    lm_states_per_frame: int,
) -> int:
    """Go on from a row of `probs`. Utterance i ends before row `ends[i]`, and the next starts.

    Returns ABSENT when all is done, or else the row for which backpointers or LM states lack room.
    """
    status, lm_states = beam.status[0], scratch.lm_states
    while True:
        if not status["prefixes"]:
            _start_utterance(beam, blank)
        is_end = status["utterances"] < len(ends) and row == ends[status["utterances"]]
        if row == len(probs) and not is_end:
            return ABSENT
        lacks_pointers = status["pointers"] + 2 * len(beam.prefixes) > len(beam.backpointers)
        if lacks_pointers or lm_states.used[0] + lm_states_per_frame > len(lm_states.hashes):
            return row
        if is_end:
            beam.candidates[0]["prob"], beam.candidates[0]["token"], candidates = (
                1.0,
                probs.shape[1],
                1,
            )
        else:
            candidates = _list_candidates(
                tables.token_factor, pruning, beam.candidates, probs[row], blank
            )
        if candidates:
            best = _stay(beam, probs, row, blank, is_end)
            best = _extend(
                tables, scratch, beam, candidates, best, 0.0 if is_end else status["min_ratio"]
            )
            prune(pruning, beam, tables.words.trie, lm_states.hashes, best, is_end)
        else:
            _skip_blank_frame(beam, probs[row, blank])
        if is_end:
            result = beam.results[status["utterances"]]
            result["log_score"], result["pointer"] = (
                status["log_scale"],
                beam.prefixes[0]["pointer"],
            )
            status["prefixes"] = 0
            status["utterances"] += 1
        else:
            status["frame"] += 1
            row += 1


@inlined
def _start_utterance(beam: Beam, blank: int) -> None:
    status, first = beam.status[0], beam.prefixes[0]
    start_state(first["fusion"])
    first["blank_mass"], first["token_mass"], first["is_new"] = 1.0, 0.0, False
    first["last_token"], first["pointer"] = blank, START_POINTER
    status["prefixes"], status["frame"], status["log_scale"], status["min_ratio"] = 1, 0, 0.0, 0.0


@inlined
def _list_candidates(
    token_factor: Doubles, pruning: Pruning, candidates: Array, probs: Floats, blank: int
) -> int:
    # In a closed vocabulary only the blank is sure to be allowed, so others are held against it.
    floor = np.float32(pruning.min_token_prob * (probs[blank] if pruning.is_closed else 1.0))
    count = 0
    if 1 - probs[blank] + _ROUNDING < floor:
        return count
    for token in range(len(probs)):
        if probs[token] > floor and token != blank:
            prob, place = probs[token] * token_factor[token], count
            while place and candidates[np.uint32(place - 1)]["prob"] < prob:
                candidate, likelier = candidates[np.uint32(place)], candidates[np.uint32(place - 1)]
                candidate["prob"], candidate["token"] = likelier["prob"], likelier["token"]
                place -= 1
            candidates[np.uint32(place)]["prob"], candidates[np.uint32(place)]["token"] = (
                prob,
                token,
            )
            count = min(count + 1, pruning.max_tokens)
    return count


@inlined
def _skip_blank_frame(beam: Beam, blank_prob: float) -> None:
    status = beam.status[0]
    status["log_scale"] += math.log(blank_prob)
    for index in range(status["prefixes"]):
        prefix = beam.prefixes[index]
        prefix["blank_mass"] += prefix["token_mass"]
        prefix["token_mass"] = 0.0


@inlined
def _stay(beam: Beam, probs: Floats, row: int, blank: int, is_end: bool) -> float:
    """Each prefix stays as it is, by a blank or by its last token again. Returns the best mass."""
    status, best = beam.status[0], 0.0
    status["stamp"] += len(beam.prefixes)
    for index in range(status["prefixes"]):
        prefix, parent = beam.prefixes[index], beam.parents[index]
        parent["mass"] = prefix["blank_mass"] + prefix["token_mass"]
        parent["blank_mass"], parent["pointer"] = prefix["blank_mass"], prefix["pointer"]
        if is_end:
            prefix["blank_mass"] = prefix["token_mass"] = 0.0
        else:
            prefix["blank_mass"] = parent["mass"] * probs[np.uint64(row), np.uint64(blank)]
            prefix["token_mass"] *= probs[np.uint64(row), np.uint32(prefix["last_token"])]
        best = max(best, prefix["blank_mass"] + prefix["token_mass"])
        first_with(beam, _text_key(prefix), index)
        beam.within_threshold[index] = index
    return best


@inlined
def _extend(
    tables: FusionTables,
    scratch: FusionScratch,
    beam: Beam,
    candidates: int,
    best: float,
    min_ratio: float,
) -> float:
    """Each prefix takes each token that is likely enough. Returns the best mass."""
    status, prefixes = beam.status[0], beam.prefixes
    count = within_count = status["prefixes"]
    for candidate in range(candidates):
        prob, token = beam.candidates[candidate]["prob"], beam.candidates[candidate]["token"]
        first = tables.token_codes[np.uint32(tables.token_start[token])]
        within_count, extender_count = _list_extenders(
            tables.words.trie, tables.matcher, beam, within_count, first, best * min_ratio / prob
        )
        if not within_count:
            break
        for place in range(extender_count):
            index = np.uint32(beam.extenders[place])
            prefix, parent, new = prefixes[index], beam.parents[index], prefixes[np.uint32(count)]
            is_repeat = prefix["last_token"] == token
            mass = prob * (parent["blank_mass"] if is_repeat else parent["mass"])
            if mass <= best * min_ratio:
                continue
            copy_state(prefix["fusion"], new["fusion"])
            mass *= extend(tables, scratch, new["fusion"], token)
            if mass <= best * min_ratio:
                continue
            new["blank_mass"], new["token_mass"], new["last_token"] = 0.0, 0.0, token
            same = first_with(beam, _text_key(new), count)
            count += same == count
            own = prefixes[np.uint32(same)]
            # Backpointers follow the heaviest way in, so that their frames are the likely ones.
            if mass > own["blank_mass"] + own["token_mass"]:
                own["pointer"], own["is_new"] = parent["pointer"], True
            own["token_mass"] += mass
            best = max(best, own["blank_mass"] + own["token_mass"])
    status["prefixes"] = count
    return best


@inlined
def _list_extenders(
    trie: Trie, matcher: Matcher, beam: Beam, within_count: int, first: Any, min_mass: float
) -> tuple[int, int]:
    """List, with no branch, the prefixes within the threshold after a token and its first letter.

    Tokens get less likely and the best gets better, so one that falls short is out of the frame.
    """
    letter, hotword_bit = int64(first["letter"]), character_bit(int64(first["hotword_character"]))
    for place in range(within_count):
        index = np.uint32(beam.within_threshold[place])
        mass, state = beam.parents[index]["mass"], beam.prefixes[index]["fusion"]
        # The trie can tell nothing of other letters, or of hotwords.
        is_unsure = (letter == ABSENT) | (not state["is_plain"])
        if len(matcher.states):
            is_unsure |= matcher.states[np.uint32(state["match"])]["next_mask"] & hotword_bit != 0
        is_within = mass * first_factor(trie, int64(state["node"]), letter) > min_mass
        beam.extenders[place] = is_within | is_unsure
    # In one loop, each prefix's loads would wait for the last one's place in the list.
    left = extender_count = 0
    for place in range(within_count):
        index, extends = np.uint32(beam.within_threshold[place]), beam.extenders[place]
        beam.within_threshold[np.uint32(left)] = beam.extenders[np.uint32(extender_count)] = index
        left += beam.parents[index]["mass"] > min_mass
        extender_count += extends
    return left, extender_count


@inlined
def _text_key(prefix: Prefix) -> int:
    """Prefixes with the same key are one, and their masses add up."""
    return int64(int64(prefix["fusion"]["text_hash"]) + prefix["last_token"])
