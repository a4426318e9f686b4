"""A lattice under one set of weights: the best score of each node, and the best path."""

from typing import NamedTuple

import numpy as np

from lmtool.kernels import Doubles, Floats, Ints, inlined, int64, kernel
from lmtool.lattices.lattice import NO_ARC, UNTIL_NEXT_WORD, Arcs, Graph, Lattice
from lmtool.lattices.word_list import END, FIRST_WORD


class ScoredGraph(NamedTuple):
    """A lattice, or its expansion, under one set of weights."""

    graph: Graph
    origin: Ints
    """For each arc, the lattice's arc that it is a copy of."""
    score: Doubles
    best_to_node: Doubles
    """The score of the best path from the start."""


class Paths(NamedTuple):
    """Best first. The words of each, which close with END, follow those of the one before."""

    words: Ints
    seconds: Floats
    """A row for each word: its start and its end."""
    scores: Doubles
    """A row for each path: its acoustic and its first-pass LM score."""

    @classmethod
    def allocate(cls, words: int, paths: int) -> "Paths":
        return cls(
            np.empty(words, np.int32), np.empty((words, 2), np.float32), np.zeros((paths, 2))
        )


def weigh(
    lattice: Lattice, acoustic_weight: float, lm_weight: float, bonus: Doubles
) -> tuple[Paths, ScoredGraph]:
    """The recogniser's own choice, and the lattice under new weights. `bonus` is by word id."""
    arcs, nodes = len(lattice.arcs.word), len(lattice.graph.last_arc)
    origin = np.arange(arcs, dtype=np.int32)
    scores = ScoredGraph(lattice.graph, origin, np.empty(arcs), np.empty(nodes))
    path, backwards = Paths.allocate(nodes, 1), np.empty(nodes, np.int32)
    weights = *lattice.weights, acoustic_weight, lm_weight
    words = _weigh(lattice.arcs, *weights, bonus, scores, backwards, path)
    return Paths(path.words[:words], path.seconds[:words], path.scores), scores


@kernel
def _weigh(
    arcs: Arcs,
    own_lm_weight: float,
    own_bonus: float,
    acoustic_weight: float,
    lm_weight: float,
    bonus: Doubles,
    scores: ScoredGraph,
    backwards: Ints,
    path: Paths,
) -> int:
    """Returns the number of words in the first pass, for which `scores` serves first."""
    words = _first_pass(arcs, own_lm_weight, own_bonus, scores, backwards, path)
    for arc in range(len(arcs.word)):
        own = acoustic_weight * arcs.acoustic[arc] + lm_weight * arcs.first_pass_lm[arc]
        scores.score[arc] = own + bonus[arcs.word[arc]]
    _viterbi(scores)
    return words


@inlined
def _first_pass(
    arcs: Arcs, lm_weight: float, bonus: float, scores: ScoredGraph, backwards: Ints, path: Paths
) -> int:
    for arc in range(len(arcs.word)):
        own = arcs.acoustic[arc] + lm_weight * arcs.first_pass_lm[arc]
        scores.score[arc] = own + bonus * (arcs.word[arc] >= FIRST_WORD)
    _viterbi(scores)
    node, count, words = len(scores.best_to_node) - 1, 0, 0
    while node:
        backwards[count] = next_best_arc(scores, node, NO_ARC)
        node, count = int64(scores.graph.source[backwards[count]]), count + 1
    for place in range(count - 1, -1, -1):
        words = extend_path(path, 0, words, arcs, int64(backwards[place]))
    return words


@inlined
def _viterbi(scores: ScoredGraph) -> None:
    scores.best_to_node[0] = 0
    for node in range(1, len(scores.best_to_node)):
        best, arc = -np.inf, int64(scores.graph.last_arc[node])
        while arc != NO_ARC:
            best = max(best, best_through(scores, arc))
            arc = int64(scores.graph.previous_arc[arc])
        scores.best_to_node[node] = best


@inlined
def best_through(scores: ScoredGraph, arc: int) -> float:
    return float(scores.best_to_node[scores.graph.source[arc]] + scores.score[arc])


@inlined
def next_best_arc(scores: ScoredGraph, node: int, after: int) -> int:
    """Among the arcs into a node, ranked by score and then by number."""
    ceiling = np.inf if after == NO_ARC else best_through(scores, after)
    best_arc, best, arc = NO_ARC, -np.inf, int64(scores.graph.last_arc[node])
    while arc != NO_ARC:
        total = best_through(scores, arc)
        is_later = total < ceiling or (total == ceiling and arc > after)
        if is_later and (total > best or (total == best and arc < best_arc)):
            best_arc, best = arc, total
        arc = int64(scores.graph.previous_arc[arc])
    return best_arc


@inlined
def extend_path(paths: Paths, path: int, words: int, arcs: Arcs, arc: int) -> int:
    """Add an arc after so many words of all paths. Returns their new number."""
    paths.scores[path, 0] += arcs.acoustic[arc]
    paths.scores[path, 1] += arcs.first_pass_lm[arc]
    if arcs.word[arc] < END:
        return words
    paths.words[words] = arcs.word[arc]
    paths.seconds[words, 0] = arcs.start_seconds[arc]
    paths.seconds[words, 1] = arcs.end_seconds[arc]
    if words and paths.seconds[words - 1, 1] == UNTIL_NEXT_WORD:
        paths.seconds[words - 1, 1] = arcs.start_seconds[arc]
    return words + 1
