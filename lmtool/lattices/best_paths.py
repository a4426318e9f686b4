"""The best paths through a lattice whose word sequences differ.

An A* search runs from the end to the start, with the Viterbi scores as its exact heuristic (Soong
and Huang 1991). It drops a path that reaches a node with the same words as a better one did, which
determinises just as much of the lattice as the answer needs (Mohri and Riley 2002).
"""

from typing import NamedTuple

import numpy as np

from lmtool.kernels import Array, Doubles, Ints, inlined, int64, kernel
from lmtool.kernels.intrinsics import GOLDEN_RATIO
from lmtool.lattices.lattice import NO_ARC, Graph, Lattice
from lmtool.lattices.words import END, FIRST_WORD

MAX_TAILS = 1 << 22
"""A search that needs more ends with the paths that it has."""

_TAILS_PER_PATH = 64


class ScoredGraph(NamedTuple):
    """A lattice, or its expansion, under one set of weights."""

    graph: Graph
    origin: Ints
    """For each arc, the lattice's arc that it is a copy of."""
    score: Doubles
    best_to_node: Doubles
    """The score of the best path from the start."""


class Paths(NamedTuple):
    """Best first."""

    word_arcs: Ints
    """The lattice's arcs with words, path after path. Each path's last is END."""
    acoustic: Doubles
    first_pass_lm: Doubles
    is_shortened: bool
    """There are more, but no room to find them."""

    def best_words(self, lattice: Lattice) -> Ints:
        words = lattice.arcs.word[self.word_arcs]
        return words[: np.argmax(words == END)]


class _Tails(NamedTuple):
    """The ends of paths: each is an arc put before a shorter tail. The first is empty."""

    arc: Ints
    shorter: Ints
    next_arc: Ints
    """The best arc that has not been put before it yet."""
    word_count: Ints
    words_hash: Array
    score: Doubles
    promise: Doubles
    """The score of the best whole path through `next_arc`."""


def scored(lattice: Lattice, score: Doubles) -> ScoredGraph:
    best_to_node = np.zeros(len(lattice.graph.last_arc))
    _viterbi(lattice.graph, score, best_to_node)
    return ScoredGraph(lattice.graph, np.arange(len(score), dtype=np.int32), score, best_to_node)


def first_pass(lattice: Lattice) -> Paths:
    """The recogniser's own choice."""
    graph, arcs, (lm_weight, bonus) = lattice.graph, lattice.arcs, lattice.weights
    score = arcs.acoustic + lm_weight * arcs.first_pass_lm + bonus * (arcs.word >= FIRST_WORD)
    backwards = np.empty(len(graph.last_arc), np.int32)
    path = backwards[: _walk_back(scored(lattice, score), backwards)][::-1]
    acoustic, lm = (each[path].sum(keepdims=True) for each in (arcs.acoustic, arcs.first_pass_lm))
    return Paths(path[arcs.word[path] >= END], acoustic, lm, is_shortened=False)


def best_paths(lattice: Lattice, scores: ScoredGraph, count: int) -> Paths:
    """Up to `count` paths: the best one for each of the best word sequences."""
    arcs, whole_paths = lattice.arcs, np.empty(count, np.int32)
    limit = max(MAX_TAILS, len(lattice.graph.last_arc) + 1)
    room = min(_TAILS_PER_PATH * (count + 3), limit)
    while True:
        numbers, totals = np.empty((5, room), np.int32), np.empty((2, room))
        tails = _Tails(*numbers[:4], np.empty(room, np.uint64), *totals)  # type: ignore[call-arg]
        seen = np.zeros(1 << (2 * room).bit_length(), np.uint64)
        found, is_full = _search(scores, arcs.word, tails, numbers[4], seen, whole_paths)
        if not is_full or room == limit:
            break
        room = min(4 * room, limit)
    whole_paths = whole_paths[:found]
    word_arcs = np.empty(tails.word_count[whole_paths].sum(), np.int32)
    paths = Paths(word_arcs, np.zeros(found), np.zeros(found), bool(is_full))
    _trace(tails, whole_paths, scores.origin, arcs.word, arcs.acoustic, arcs.first_pass_lm, paths)
    return paths


@kernel
def _viterbi(graph: Graph, score: Doubles, best_to_node: Doubles) -> None:
    for node in range(1, len(best_to_node)):
        best, arc = -np.inf, graph.last_arc[node]
        while arc != NO_ARC:
            best = max(best, best_to_node[graph.source[arc]] + score[arc])
            arc = graph.previous_arc[arc]
        best_to_node[node] = best


@kernel
def _walk_back(scores: ScoredGraph, arcs: Ints) -> int:
    """The arcs of the best path, from its end. Returns their number."""
    node, count = len(scores.best_to_node) - 1, 0
    while node:
        arcs[count] = _next_best_arc(scores, node, NO_ARC)
        node, count = int64(scores.graph.source[arcs[count]]), count + 1
    return count


@kernel
def _search(
    scores: ScoredGraph, word: Ints, tails: _Tails, heap: Ints, seen: Array, whole_paths: Ints
) -> tuple[int, int]:
    """Returns how many paths it found, and whether it ran out of room for tails.

    A tail is followed to the start by best arcs before any other is taken up. Otherwise ties
    would make the search breadth-first, and exponential.
    """
    graph, end = scores.graph, len(scores.best_to_node) - 1
    tails.word_count[0], tails.words_hash[0], tails.score[0] = 0, 0, 0
    tails.next_arc[0] = _next_best_arc(scores, end, NO_ARC)
    tail, tail_count, waiting, found = 0, 1, 0, 0
    while True:
        arc = int64(tails.next_arc[tail])
        node = int64(graph.source[tails.arc[tail]]) if tail else end
        other = tails.next_arc[tail] = _next_best_arc(scores, node, arc)
        if other != NO_ARC:
            tails.promise[tail] = tails.score[tail] + _best_through(scores, other)
            _push(heap, waiting, tail, tails.promise)
            waiting += 1
        own_word, source = word[scores.origin[arc]], int64(graph.source[arc])
        words_hash = tails.words_hash[tail]
        if own_word >= END:
            words_hash = _mixed(words_hash, own_word)
        if _add_if_new(seen, _mixed(~words_hash, source)):
            if tail_count == len(heap):
                return found, 1
            longer, tail_count = tail_count, tail_count + 1
            tails.arc[longer], tails.shorter[longer] = arc, tail
            tails.word_count[longer] = tails.word_count[tail] + (own_word >= END)
            tails.words_hash[longer] = words_hash
            tails.score[longer] = tails.score[tail] + scores.score[arc]
            if source:
                tail, tails.next_arc[longer] = longer, _next_best_arc(scores, source, NO_ARC)
                continue
            whole_paths[found] = longer
            found += 1
        if found == len(whole_paths) or not waiting:
            return found, 0
        waiting -= 1
        tail = _pop(heap, waiting, tails.promise)


@inlined
def _best_through(scores: ScoredGraph, arc: int) -> float:
    return float(scores.best_to_node[scores.graph.source[arc]] + scores.score[arc])


@inlined
def _next_best_arc(scores: ScoredGraph, node: int, after: int) -> int:
    """Among the arcs into a node, ranked by score and then by number."""
    ceiling = np.inf if after == NO_ARC else _best_through(scores, after)
    best_arc, best, arc = NO_ARC, -np.inf, int64(scores.graph.last_arc[node])
    while arc != NO_ARC:
        total = _best_through(scores, arc)
        is_later = total < ceiling or (total == ceiling and arc > after)
        if is_later and (total > best or (total == best and arc < best_arc)):
            best_arc, best = arc, total
        arc = int64(scores.graph.previous_arc[arc])
    return best_arc


@inlined
def _mixed(hashed: np.uint64, number: int) -> np.uint64:
    """Sequences are known by 64 bits of hash, so that two are confused once in 10^19 pairs."""
    hashed = (hashed + np.uint64(number)) * GOLDEN_RATIO
    hashed = (hashed ^ (hashed >> np.uint64(32))) * GOLDEN_RATIO
    return np.uint64(hashed ^ (hashed >> np.uint64(29)))


@inlined
def _add_if_new(seen: Array, key: np.uint64) -> bool:
    slot, key = int64(key >> np.uint64(1)) & (len(seen) - 1), key | np.uint64(1)
    while seen[slot] and seen[slot] != key:
        slot = (slot + 1) & (len(seen) - 1)
    is_new = not seen[slot]
    seen[slot] = key
    return is_new


@inlined
def _push(heap: Ints, size: int, tail: int, promise: Doubles) -> None:
    place = size
    while place and promise[heap[(place - 1) // 2]] < promise[tail]:
        heap[place], place = heap[(place - 1) // 2], (place - 1) // 2
    heap[place] = tail


@inlined
def _pop(heap: Ints, size_after: int, promise: Doubles) -> int:
    best, last, place = heap[0], heap[size_after], 0
    while 2 * place + 1 < size_after:
        child = 2 * place + 1
        child += child + 1 < size_after and promise[heap[child + 1]] > promise[heap[child]]
        if promise[heap[child]] <= promise[last]:
            break
        heap[place], place = heap[child], child
    heap[place] = last
    return int64(best)


@kernel
def _trace(
    tails: _Tails,
    whole_paths: Ints,
    origin: Ints,
    word: Ints,
    acoustic: Doubles,
    first_pass_lm: Doubles,
    paths: Paths,
) -> None:
    written = 0
    for path in range(len(whole_paths)):
        tail = whole_paths[path]
        while tail:
            arc = origin[tails.arc[tail]]
            paths.acoustic[path] += acoustic[arc]
            paths.first_pass_lm[path] += first_pass_lm[arc]
            if word[arc] >= END:
                paths.word_arcs[written] = arc
                written += 1
            tail = tails.shorter[tail]
