"""A Kaldi lattice as its archive holds it, in either form, and its conversion."""

from typing import NamedTuple

import numpy as np

from lmtool.kernels import Doubles, Ints, kernel
from lmtool.lattices.lattice import (
    NO_ARC,
    UNTIL_NEXT_WORD,
    Arcs,
    FirstPassWeights,
    Lattice,
    Place,
    check_size,
    empty_graph,
    on_paths,
    sorted_graph,
)
from lmtool.lattices.word_list import END, FIRST_WORD

FINAL = -1
"""The target of the arc that stands for a state's final weight."""

_CUSTOMARY_LM_WEIGHT = 10.0
_WEIGHTS = FirstPassWeights(_CUSTOMARY_LM_WEIGHT, word_bonus=0.0)
_CAVEAT = (
    "Kaldi's lattices do not say how they were weighted. The first pass here is the best path with "
    f"the graph score at weight {_CUSTOMARY_LM_WEIGHT:g}."
)


class Fst(NamedTuple):
    """Costs are negative natural logs. The acoustic one is unscaled."""

    start: int
    source: Ints
    target: Ints
    frames: Ints
    graph_cost: Doubles
    acoustic_cost: Doubles
    lines: Ints | None


def to_lattice(fst: Fst, word: Ints, place: Place, frame_seconds: float) -> Lattice:
    if np.isposinf(fst.graph_cost).any() or np.isposinf(fst.acoustic_cost).any():
        fst, word = _connected(fst, word, place)
    if not len(fst.source):
        return Lattice(place, *empty_graph(place), _WEIGHTS, _CAVEAT)
    is_final = fst.target == FINAL
    if not is_final.any():
        raise place.error("no state is final", "Copy the file again if it was cut short")
    check_size(end := _state_count(fst), place)
    target, word = np.where(is_final, end, fst.target), np.where(is_final, END, word)
    seconds = np.zeros((2, len(word)))
    arcs = Arcs(fst.source, target, word, -fst.acoustic_cost, -fst.graph_cost, *seconds)
    graph = sorted_graph(arcs, fst.start, end, place, fst.lines)
    node_frame = np.zeros(len(graph.last_arc))
    _count_frames(*graph, fst.frames, node_frame)
    seconds[:] = node_frame[graph.source]
    seconds[1] += fst.frames
    seconds *= frame_seconds
    seconds[1, (word >= FIRST_WORD) & (fst.frames <= 1)] = UNTIL_NEXT_WORD
    time_caveat = (
        f"Word times take a frame as {frame_seconds:g} s (--frame-seconds). They are only rough "
        "unless the lattices have been through Kaldi's lattice-align-words."
    )
    return Lattice(place, graph, arcs, _WEIGHTS, _CAVEAT, time_caveat)


def _connected(fst: Fst, word: Ints, place: Place) -> tuple[Fst, Ints]:
    """Remove the arcs of infinite cost, which mark dead ends, and those that then dangle."""
    check_size(end := _state_count(fst), place)
    kept = np.flatnonzero((fst.graph_cost != np.inf) & (fst.acoustic_cost != np.inf))
    target = np.where(fst.target == FINAL, end, fst.target)
    kept = kept[on_paths(fst.source[kept], target[kept], end + 1, fst.start, end)]
    if not len(kept):
        raise place.error("no path reaches a final state", "Decode the utterance again")
    lines = None if fst.lines is None else fst.lines[kept]
    columns = fst.source[kept], fst.target[kept], fst.frames[kept]
    return Fst(fst.start, *columns, fst.graph_cost[kept], fst.acoustic_cost[kept], lines), word[
        kept
    ]


def _state_count(fst: Fst) -> int:
    return max(int(fst.source.max()), int(fst.target.max()), fst.start) + 1


@kernel
def _count_frames(
    last_arc: Ints, previous_arc: Ints, source: Ints, frames: Ints, node_frame: Doubles
) -> None:
    for node in range(len(last_arc)):
        arc = last_arc[node]
        while arc != NO_ARC:
            node_frame[node] = max(node_frame[node], node_frame[source[arc]] + frames[arc])
            arc = previous_arc[arc]
