"""Which prefixes a frame leaves: those near the best, recombined, up to a number."""

import math
from typing import Any, NamedTuple

import numpy as np

from lmtool.ctc.backpointers import RECOMBINATION
from lmtool.ctc.beam import Beam, Prefix, copy_prefix, first_with
from lmtool.fusion.lexicon import OFF_TRIE, Trie, prefetch_children
from lmtool.fusion.state import recombination_key
from lmtool.kernels import Longs, inlined, int64
from lmtool.kernels.intrinsics import bits_of_float, tile
from lmtool.rescoring.options import check_beam

MAX_BEAM = 100_000
_BINS, _BIN_SHIFT, _BITS_OF_ONE = 256, 20, 0x3F800000
"""The histogram is of the leading bits of a float32: eight bins to each power of two."""


class Pruning(NamedTuple):
    """
    Attributes:
        beam: The most prefixes that are kept after a frame.
        min_ratio: The least ratio of a prefix's mass to the best one's.
        min_token_prob: The least probability of a token that is tried.
        max_tokens: That are tried in a frame.
        max_unmerged: While there are no more prefixes than this, none is recombined.
        keeps_recombined: Whether recombined prefixes stay in the lattice, as n-best lists need.
        recombines_in_words, is_closed: As the scorer has them.
    """

    beam: int
    min_ratio: float
    min_token_prob: float
    max_tokens: int
    max_unmerged: int
    keeps_recombined: bool
    recombines_in_words: bool = False
    is_closed: bool = False


def pruning_for(beam: int, nbest: int) -> Pruning:
    """One number sets all limits, each of which grows with it. They were chosen on dev data."""
    check_beam(beam, nbest, MAX_BEAM)
    width = math.log(beam)
    return Pruning(
        beam=int(beam),
        min_ratio=math.exp(-max(2.8 + 2 * width, 10)),
        min_token_prob=math.exp(-max(1.6 + 1.5 * width, 7)),
        max_tokens=int(4 + 3 * width),
        max_unmerged=int(beam) // 16,
        keeps_recombined=nbest > 1,
    )


@inlined
def prune(
    pruning: Pruning, beam: Beam, trie: Trie, lm_hashes: Longs, best: float, is_end: bool
) -> None:
    """Keep the prefixes that are near the best, give new ones their pointers, and scale them."""
    status, prefixes = beam.status[0], beam.prefixes
    scale, kept, pointers = 1 / best, 0, status["pointers"]
    cutoff = best * pruning.min_ratio
    for index in range(status["prefixes"]):
        prefix = prefixes[index]
        if prefix["blank_mass"] + prefix["token_mass"] > cutoff:
            prefix["blank_mass"] *= scale
            prefix["token_mass"] *= scale
            if prefix["is_new"]:
                pointer = beam.backpointers[np.uint32(pointers)]
                pointer["previous"], pointer["token"] = prefix["pointer"], prefix["last_token"]
                pointer["frame"], prefix["pointer"] = status["frame"], pointers
                prefix["is_new"] = False
                pointers += 1
                prefetch_children(trie, int64(prefix["fusion"]["node"]))
            copy_prefix(prefix, prefixes[np.uint32(kept)])
            kept += 1
    has_new = pointers > status["pointers"]
    status["prefixes"], status["pointers"], status["min_ratio"] = kept, pointers, pruning.min_ratio
    status["log_scale"] += math.log(best)
    if is_end or (has_new and kept > pruning.max_unmerged):
        _recombine(pruning, beam, lm_hashes)
    if status["prefixes"] > pruning.beam:
        _keep_best(pruning, beam)


@inlined
def _recombine(pruning: Pruning, beam: Beam, lm_hashes: Longs) -> None:
    """Keep the best of the prefixes with the same future. An unknown word must end first."""
    status, prefixes, kept = beam.status[0], beam.prefixes, 0
    status["stamp"] += len(prefixes)
    for index in range(status["prefixes"]):
        prefix, same = prefixes[index], kept
        if prefix["fusion"]["node"] != OFF_TRIE or pruning.recombines_in_words:
            key = recombination_key(lm_hashes, prefix["fusion"]) + prefix["last_token"]
            same = first_with(beam, key, kept)
        if same == kept:
            if kept < index:
                copy_prefix(prefix, prefixes[np.uint32(kept)])
            kept += 1
        else:
            _absorb(pruning, beam, same, index)
    status["prefixes"] = kept


@inlined
def _absorb(pruning: Pruning, beam: Beam, kept: int, other: int) -> None:
    """Leave the better of two prefixes at `kept`, and the worse as a recombined arc."""
    status, winner, loser = beam.status[0], beam.prefixes[kept], beam.prefixes[other]
    ratio = (winner["blank_mass"] + winner["token_mass"]) / (
        loser["blank_mass"] + loser["token_mass"]
    )
    recombined = loser["pointer"]
    if ratio < 1:
        recombined = winner["pointer"]
        copy_prefix(loser, winner)
    if pruning.keeps_recombined:
        pointer = beam.backpointers[status["pointers"]]
        pointer["previous"], pointer["token"] = winner["pointer"], RECOMBINATION
        pointer["recombined"] = recombined
        pointer["log_loss"], winner["pointer"] = abs(math.log(ratio)), status["pointers"]
        status["pointers"] += 1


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
