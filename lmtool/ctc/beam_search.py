"""The CTC prefix beam search (Hannun et al. 2014), one frame at a time.

A prefix's mass is the sum over its alignments, times its gains. Masses are plain probabilities,
scaled in each frame so that the best is one, which spares the inner loops every logarithm.
"""

import math

import numpy as np

from lmtool.ctc.beam import Beam, first_with
from lmtool.ctc.beam_pruning import Pruning, prune
from lmtool.ctc.lexicon import first_gain
from lmtool.ctc.prefixes import (
    END,
    Graph,
    Prefix,
    Scratch,
    copy_prefix,
    extend,
    start_prefix,
)
from lmtool.ctc.trail import FIRST_MARK
from lmtool.groups import ABSENT
from lmtool.kernels import Array, Floats, Longs, inlined, int64, kernel

_ROUNDING = 1e-6
"""Of a float32 near one."""


@kernel
def search_frames(
    graph: Graph,
    scratch: Scratch,
    pruning: Pruning,
    beam: Beam,
    probs: Floats,
    blank: int,
    row: int,
    ends: Longs,
    contexts_per_frame: int,
) -> int:
    """Go on from a row of `probs`. Utterance i ends before row `ends[i]`, and the next starts.

    Returns ABSENT when all is done, or else the row for which the trail or the contexts lack room.
    """
    status, contexts = beam.status[0], scratch.contexts
    while True:
        if not status["prefixes"]:
            _start_utterance(graph, beam, blank)
        is_end = status["utterances"] < len(ends) and row == ends[status["utterances"]]
        if row == len(probs) and not is_end:
            return ABSENT
        lacks_marks = status["marks"] + 2 * len(beam.prefixes) > len(beam.trail)
        if lacks_marks or contexts.used[0] + contexts_per_frame > len(contexts.hashes):
            return row
        if is_end:
            beam.offers[0]["prob"], beam.offers[0]["token"], offers = 1.0, probs.shape[1], 1
        else:
            offers = _list_offers(graph, pruning, beam.offers, probs[row], blank)
        if offers:
            best = _wait(beam, probs, row, blank, is_end)
            best = _grow(graph, scratch, beam, offers, best, 0.0 if is_end else status["min_ratio"])
            prune(graph, scratch, pruning, beam, best, is_end)
        else:
            _wait_in_silence(beam, probs[row, blank])
        if is_end:
            result = beam.results[status["utterances"]]
            result["log_score"], result["mark"] = status["log_scale"], beam.prefixes[0]["mark"]
            status["prefixes"] = 0
            status["utterances"] += 1
        else:
            status["frame"] += 1
            row += 1


@inlined
def _start_utterance(graph: Graph, beam: Beam, blank: int) -> None:
    status, first = beam.status[0], beam.prefixes[0]
    start_prefix(graph, first)
    first["last_token"], first["mark"] = blank, FIRST_MARK
    status["prefixes"], status["frame"], status["log_scale"], status["min_ratio"] = 1, 0, 0.0, 0.0


@inlined
def _list_offers(graph: Graph, pruning: Pruning, offers: Array, probs: Floats, blank: int) -> int:
    # In a closed vocabulary only the blank is sure to be allowed, so others are held against it.
    floor = np.float32(pruning.min_token_prob * (probs[blank] if graph.is_closed else 1.0))
    count = 0
    if 1 - probs[blank] + _ROUNDING < floor:
        return count
    for token in range(len(probs)):
        if probs[token] > floor and token != blank:
            prob, place = probs[token] * graph.token_gain[token], count
            while place and offers[np.uint32(place - 1)]["prob"] < prob:
                offer, likelier = offers[np.uint32(place)], offers[np.uint32(place - 1)]
                offer["prob"], offer["token"] = likelier["prob"], likelier["token"]
                place -= 1
            offers[np.uint32(place)]["prob"], offers[np.uint32(place)]["token"] = prob, token
            count = min(count + 1, pruning.max_tokens)
    return count


@inlined
def _wait_in_silence(beam: Beam, blank_prob: float) -> None:
    status = beam.status[0]
    status["log_scale"] += math.log(blank_prob)
    for index in range(status["prefixes"]):
        prefix = beam.prefixes[index]
        prefix["blank_mass"] += prefix["token_mass"]
        prefix["token_mass"] = 0.0


@inlined
def _wait(beam: Beam, probs: Floats, row: int, blank: int, is_end: bool) -> float:
    """Each prefix stays as it is, by a blank or by its last token again. Returns the best mass."""
    status, best = beam.status[0], 0.0
    status["stamp"] += len(beam.prefixes)
    for index in range(status["prefixes"]):
        prefix, parent = beam.prefixes[index], beam.parents[index]
        parent["mass"] = prefix["blank_mass"] + prefix["token_mass"]
        parent["blank_mass"], parent["mark"] = prefix["blank_mass"], prefix["mark"]
        if is_end:
            prefix["blank_mass"] = prefix["token_mass"] = 0.0
        else:
            prefix["blank_mass"] = parent["mass"] * probs[np.uint64(row), np.uint64(blank)]
            prefix["token_mass"] *= probs[np.uint64(row), np.uint32(prefix["last_token"])]
        best = max(best, prefix["blank_mass"] + prefix["token_mass"])
        first_with(beam, _text_key(prefix), index)
        beam.candidates[index] = index
    return best


@inlined
def _grow(
    graph: Graph, scratch: Scratch, beam: Beam, offers: int, best: float, min_ratio: float
) -> float:
    """Each prefix takes each token that is likely enough. Returns the best mass."""
    status, prefixes = beam.status[0], beam.prefixes
    count = candidate_count = status["prefixes"]
    for offer in range(offers):
        prob, token = beam.offers[offer]["prob"], beam.offers[offer]["token"]
        candidate_count, extender_count = _list_extenders(
            graph, beam, candidate_count, token, best * min_ratio / prob
        )
        if not candidate_count:
            break
        for place in range(extender_count):
            index = np.uint32(beam.extenders[place])
            prefix, parent, new = prefixes[index], beam.parents[index], prefixes[np.uint32(count)]
            is_repeat = prefix["last_token"] == token
            mass = prob * (parent["blank_mass"] if is_repeat else parent["mass"])
            if mass <= best * min_ratio:
                continue
            copy_prefix(prefix, new)
            mass *= extend(graph, scratch, new, token)
            if mass <= best * min_ratio:
                continue
            new["blank_mass"] = new["token_mass"] = 0.0
            same = first_with(beam, _text_key(new), count)
            count += same == count
            own = prefixes[np.uint32(same)]
            # The trail follows the heaviest way in, so that its frames are the likely ones.
            if mass > own["blank_mass"] + own["token_mass"]:
                own["mark"] = ~parent["mark"]
            own["token_mass"] += mass
            best = max(best, own["blank_mass"] + own["token_mass"])
    status["prefixes"] = count
    return best


@inlined
def _list_extenders(
    graph: Graph, beam: Beam, candidate_count: int, token: int, min_mass: float
) -> tuple[int, int]:
    """Count and list, with no branch, who can afford a token, and who also its first letter.

    Tokens get less likely and the best gets better, so who cannot afford one is out of the frame.
    """
    letter = graph.token_letters[np.uint32(graph.token_start[token])]
    left = extender_count = 0
    for place in range(candidate_count):
        index = np.uint32(beam.candidates[place])
        mass, node = beam.parents[index]["mass"], beam.prefixes[index]["node"]
        beam.candidates[np.uint32(left)] = beam.extenders[np.uint32(extender_count)] = index
        left += mass > min_mass
        extender_count += (mass * first_gain(graph.trie, node, letter) > min_mass) | (letter == END)
    return left, extender_count


@inlined
def _text_key(prefix: Prefix) -> int:
    """Prefixes with the same key are one, and their masses add up."""
    return int64(int64(prefix["text_hash"]) + prefix["last_token"])
