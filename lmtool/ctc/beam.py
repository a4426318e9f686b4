"""The CTC prefix beam search (Hannun et al. 2014), one frame at a time.

A prefix's mass is the sum over its alignments, times its gains. Masses are plain probabilities,
scaled in each frame so that the best is one, which spares the inner loops every logarithm.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lmtool.ctc.contexts import Contexts
from lmtool.ctc.lexicon import OFF_TRIE, first_gain
from lmtool.ctc.prefixes import (
    END,
    Graph,
    Prefix,
    Scratch,
    copy_prefix,
    extend,
    hash_letter,
    start_prefix,
)
from lmtool.ctc.trail import FIRST_MARK
from lmtool.groups import ABSENT
from lmtool.kernels import Array, Floats, Ints, Longs, inlined, int64, kernel
from lmtool.kernels.intrinsics import GOLDEN_RATIO, bits_of_float, tile

Status = Any
STATUS = np.dtype(
    [
        ("prefixes", np.int64),
        ("marks", np.int64),
        ("frame", np.int64),  # Within the utterance.
        ("utterances", np.int64),  # That are finished.
        ("stamp", np.int64),  # Slots of the hash table that are below it are empty.
        ("log_scale", np.float64),  # Of the masses.
        ("min_ratio", np.float64),  # Tighter than that of `Pruning` while the beam is full.
    ]
)
PARENT = np.dtype([("mass", np.float64), ("blank_mass", np.float64), ("mark", np.int64)])
OFFER = np.dtype([("prob", np.float64), ("token", np.int64)])
SLOT = np.dtype([("key", np.int64), ("entry", np.int64)])
RESULT = np.dtype([("log_score", np.float64), ("mark", np.int32)], align=True)

_ROUNDING = 1e-6
_BINS, _BIN_SHIFT, _BITS_OF_ONE = 256, 20, 0x3F800000
"""The histogram is of the leading bits of a float32: eight bins to each power of two."""


class Pruning(NamedTuple):
    """
    Attributes:
        beam: The most prefixes that are kept after a frame.
        min_ratio: Of a prefix's mass to the best one's.
        min_token_prob: Of a token that is tried.
        max_tokens: That are tried in a frame.
        max_unmerged: While there are no more prefixes than this, none is recombined.
        keeps_rivals: Whether the trail tells of recombined prefixes, as n-best lists need.
    """

    beam: int
    min_ratio: float
    min_token_prob: float
    max_tokens: int
    max_unmerged: int
    keeps_rivals: bool


class Beam(NamedTuple):
    """`status`, `prefixes`, `trail` and `results` last from frame to frame. The rest is scratch.

    Attributes:
        parents: The prefixes as they were before this frame.
        offers: This frame's tokens, likeliest first.
        slots: A hash table of prefixes, whose size is a power of two.
    """

    status: Array
    prefixes: Array
    trail: Array
    results: Array
    parents: Array
    offers: Array
    hopeful: Ints
    takers: Ints
    slots: Array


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
            _prune(graph, scratch, pruning, beam, best, is_end)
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
        _first_with(beam, _text_key(prefix), index)
        beam.hopeful[index] = index
    return best


@inlined
def _grow(
    graph: Graph, scratch: Scratch, beam: Beam, offers: int, best: float, min_ratio: float
) -> float:
    """Each prefix takes each token that is likely enough. Returns the best mass."""
    status, prefixes = beam.status[0], beam.prefixes
    count = hopefuls = status["prefixes"]
    for offer in range(offers):
        prob, token = beam.offers[offer]["prob"], beam.offers[offer]["token"]
        hopefuls, takers = _list_takers(graph, beam, hopefuls, token, best * min_ratio / prob)
        if not hopefuls:
            break
        for place in range(takers):
            index = np.uint32(beam.takers[place])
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
            same = _first_with(beam, _text_key(new), count)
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
def _list_takers(
    graph: Graph, beam: Beam, hopefuls: int, token: int, min_mass: float
) -> tuple[int, int]:
    """Count and list, with no branch, who can afford a token, and who also its first letter.

    Tokens get less likely and the best gets better, so who cannot afford one is out of the frame.
    """
    letter = graph.token_letters[np.uint32(graph.token_start[token])]
    left = takers = 0
    for place in range(hopefuls):
        index = np.uint32(beam.hopeful[place])
        mass, node = beam.parents[index]["mass"], beam.prefixes[index]["node"]
        beam.hopeful[np.uint32(left)] = beam.takers[np.uint32(takers)] = index
        left += mass > min_mass
        takers += (mass * first_gain(graph.trie, node, letter) > min_mass) | (letter == END)
    return left, takers


@inlined
def _prune(
    graph: Graph, scratch: Scratch, pruning: Pruning, beam: Beam, best: float, is_end: bool
) -> None:
    """Keep the prefixes that are near the best, give new ones their marks, and scale them."""
    status, prefixes = beam.status[0], beam.prefixes
    scale, kept, marks = 1 / best, 0, status["marks"]
    cutoff = best * pruning.min_ratio
    for index in range(status["prefixes"]):
        prefix = prefixes[index]
        if prefix["blank_mass"] + prefix["token_mass"] > cutoff:
            prefix["blank_mass"] *= scale
            prefix["token_mass"] *= scale
            if prefix["mark"] < 0:
                mark = beam.trail[np.uint32(marks)]
                mark["previous"], mark["token"] = ~prefix["mark"], prefix["last_token"]
                mark["frame"], prefix["mark"] = status["frame"], marks
                marks += 1
            copy_prefix(prefix, prefixes[np.uint32(kept)])
            kept += 1
    has_new = marks > status["marks"]
    status["prefixes"], status["marks"], status["min_ratio"] = kept, marks, pruning.min_ratio
    status["log_scale"] += math.log(best)
    if is_end or (has_new and kept > pruning.max_unmerged):
        _recombine(graph, scratch, pruning, beam)
    if status["prefixes"] > pruning.beam:
        _keep_best(pruning, beam)


@inlined
def _recombine(graph: Graph, scratch: Scratch, pruning: Pruning, beam: Beam) -> None:
    """Of prefixes with the same future, keep the best. An unknown word must be finished first."""
    status, prefixes, kept = beam.status[0], beam.prefixes, 0
    status["stamp"] += len(prefixes)
    for index in range(status["prefixes"]):
        prefix, same = prefixes[index], kept
        if prefix["node"] != OFF_TRIE or graph.is_of_characters:
            same = _first_with(beam, _future_key(scratch.contexts, prefix), kept)
        if same == kept:
            copy_prefix(prefix, prefixes[np.uint32(kept)])
            kept += 1
        else:
            _absorb(pruning, beam, same, index)
    status["prefixes"] = kept


@inlined
def _absorb(pruning: Pruning, beam: Beam, kept: int, other: int) -> None:
    """Leave the better of two prefixes at `kept`, with the worse as its rival."""
    status, winner, loser = beam.status[0], beam.prefixes[kept], beam.prefixes[other]
    ratio = (winner["blank_mass"] + winner["token_mass"]) / (
        loser["blank_mass"] + loser["token_mass"]
    )
    rival = loser["mark"]
    if ratio < 1:
        rival = winner["mark"]
        copy_prefix(loser, winner)
    if pruning.keeps_rivals:
        mark = beam.trail[status["marks"]]
        mark["previous"], mark["token"] = winner["mark"], ~rival
        mark["log_loss"], winner["mark"] = abs(math.log(ratio)), status["marks"]
        status["marks"] += 1


@inlined
def _keep_best(pruning: Pruning, beam: Beam) -> None:
    """Histogram pruning (Steinbiss, Tran and Ney 1994)."""
    status, prefixes, sizes = beam.status[0], beam.prefixes, tile()
    for own_bin in range(_BINS):
        sizes[own_bin] = 0
    for index in range(status["prefixes"]):
        sizes[_bin(prefixes[index])] += 1
    last_bin, room = 0, pruning.beam
    while sizes[np.uint32(last_bin)] < room:
        room -= sizes[np.uint32(last_bin)]
        last_bin += 1
    kept = 0
    for index in range(status["prefixes"]):
        own_bin = int64(_bin(prefixes[index]))
        room -= own_bin == last_bin
        copy_prefix(prefixes[index], prefixes[np.uint32(kept)])
        kept += (own_bin < last_bin) | ((own_bin == last_bin) & (room >= 0))
    status["prefixes"] = kept
    status["min_ratio"] = max(pruning.min_ratio, math.exp2(-(last_bin + 8) / 8))


@inlined
def _bin(prefix: Prefix) -> Any:
    below_best = _BITS_OF_ONE - bits_of_float(prefix["blank_mass"] + prefix["token_mass"])
    return np.uint32(min(max(below_best, 0) >> _BIN_SHIFT, _BINS - 1))


@inlined
def _first_with(beam: Beam, key: int, index: int) -> int:
    """The first prefix to be entered under a 64-bit hash since the stamp changed."""
    slots, stamp = beam.slots, beam.status[0]["stamp"]
    place = (np.uint64(key) * GOLDEN_RATIO) >> np.uint64(38)
    while True:
        slot = slots[place & np.uint64(len(slots) - 1)]
        if slot["entry"] < stamp:
            slot["key"], slot["entry"] = key, stamp + index
            return index
        if slot["key"] == key:
            return int64(slot["entry"] - stamp)
        place += np.uint64(1)


@inlined
def _text_key(prefix: Prefix) -> int:
    """Prefixes with the same key are one, and their masses add up."""
    return int64(int64(prefix["text_hash"]) + prefix["last_token"])


@inlined
def _future_key(contexts: Contexts, prefix: Prefix) -> int:
    """Prefixes with the same key would fare alike from here on."""
    place = (int64(prefix["node"]) << 32) + prefix["last_token"]
    hashed = hash_letter(np.uint64(contexts.hashes[np.uint32(prefix["context"])]), prefix["match"])
    return int64(int64(hashed) + place)
