"""The best paths through a lattice whose word sequences differ.

An A* search runs from the end to the start, with the Viterbi scores as its exact heuristic (Soong
and Huang 1991). It drops a path that reaches a node with the same words as a better one did, which
determinises just as much of the lattice as the answer needs (Mohri and Riley 2002).
"""

from typing import NamedTuple

import numpy as np

from lmtool.kernels import Array, Doubles, Ints, inlined, int64, kernel
from lmtool.kernels.intrinsics import GOLDEN_RATIO
from lmtool.lattices.lattice import NO_ARC, Arcs, Lattice
from lmtool.lattices.search.viterbi import (
    Paths,
    ScoredGraph,
    best_through,
    extend_path,
    next_best_arc,
)
from lmtool.lattices.word_list import END

MAX_TAILS = 1 << 22
"""A search that needs more ends with the paths that it has."""

_FIRST_CAPACITY = 1 << 13
_NODE_SALT = np.uint64(2**64 - 1)
"""Keeps the hash of words and a node apart from that of one more word."""


class _Tails(NamedTuple):
    """The ends of paths: each is an arc put before a shorter tail. The first is empty."""

    arc: Ints
    shorter: Ints
    next_arc: Ints
    """The best arc that has not been put before it yet."""
    word_count: Ints
    words_hash: Array
    score: Doubles
    priority: Doubles
    """The A* priority: the score of the best whole path through `next_arc`."""


class PathFinder:
    """Finds up to `count` paths: the best one for each of the best word sequences."""

    def __init__(self, count: int) -> None:
        self._whole_paths = np.empty(count, np.int32)
        self._allocate(min(_FIRST_CAPACITY, MAX_TAILS))

    def find(self, lattice: Lattice, scores: ScoredGraph) -> tuple[Paths, bool]:
        """Also returns whether there are more, but no room to find them."""
        limit = max(MAX_TAILS, len(lattice.graph.last_arc) + 1)
        capacity = min(_FIRST_CAPACITY, limit)
        while True:
            if capacity > len(self._heap):
                self._allocate(capacity)
            seen = np.zeros(1 << (capacity + capacity // 2).bit_length(), np.uint64)
            found, is_full = _search(
                scores,
                lattice.arcs.word,
                self._tails,
                self._heap[:capacity],
                seen,
                self._whole_paths,
            )
            if not is_full or capacity == limit:
                break
            capacity = min(4 * capacity, limit)
        whole_paths = self._whole_paths[:found]
        paths = Paths.allocate(int(self._tails.word_count.take(whole_paths).sum()), found)
        _trace(
            self._tails.arc, self._tails.shorter, whole_paths, scores.origin, lattice.arcs, paths
        )
        return paths, bool(is_full)

    def _allocate(self, capacity: int) -> None:
        arc, shorter, next_arc, word_count, self._heap = np.empty((5, capacity), np.int32)
        hashes, (score, priority) = np.empty(capacity, np.uint64), np.empty((2, capacity))
        self._tails = _Tails(arc, shorter, next_arc, word_count, hashes, score, priority)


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
    tails.next_arc[0] = next_best_arc(scores, end, NO_ARC)
    tail, tail_count, heap_size, found = 0, 1, 0, 0
    while True:
        arc = int64(tails.next_arc[tail])
        node = int64(graph.source[tails.arc[tail]]) if tail else end
        other = tails.next_arc[tail] = next_best_arc(scores, node, arc)
        if other != NO_ARC:
            tails.priority[tail] = tails.score[tail] + best_through(scores, other)
            _push(heap, heap_size, tail, tails.priority)
            heap_size += 1
        own_word, source = word[scores.origin[arc]], int64(graph.source[arc])
        words_hash = tails.words_hash[tail]
        if own_word >= END:
            words_hash = _mixed(words_hash, own_word)
        if _add_if_new(seen, _mixed(words_hash ^ _NODE_SALT, source)):
            if tail_count == len(heap):
                return found, 1
            longer, tail_count = tail_count, tail_count + 1
            tails.arc[longer], tails.shorter[longer] = arc, tail
            tails.word_count[longer] = tails.word_count[tail] + (own_word >= END)
            tails.words_hash[longer] = words_hash
            tails.score[longer] = tails.score[tail] + scores.score[arc]
            if source:
                tail, tails.next_arc[longer] = longer, next_best_arc(scores, source, NO_ARC)
                continue
            whole_paths[found] = longer
            found += 1
        if found == len(whole_paths) or not heap_size:
            return found, 0
        heap_size -= 1
        tail = _pop(heap, heap_size, tails.priority)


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
def _push(heap: Ints, size: int, tail: int, priority: Doubles) -> None:
    place = size
    while place and priority[heap[(place - 1) // 2]] < priority[tail]:
        heap[place], place = heap[(place - 1) // 2], (place - 1) // 2
    heap[place] = tail


@inlined
def _pop(heap: Ints, size_after: int, priority: Doubles) -> int:
    best, last, place = heap[0], heap[size_after], 0
    while 2 * place + 1 < size_after:
        child = 2 * place + 1
        child += child + 1 < size_after and priority[heap[child + 1]] > priority[heap[child]]
        if priority[heap[child]] <= priority[last]:
            break
        heap[place], place = heap[child], child
    heap[place] = last
    return int64(best)


@kernel
def _trace(
    tail_arc: Ints, shorter_tail: Ints, whole_paths: Ints, origin: Ints, arcs: Arcs, paths: Paths
) -> None:
    words = 0
    for path in range(len(whole_paths)):
        tail = whole_paths[path]
        while tail:
            words = extend_path(paths, path, words, arcs, int64(origin[tail_arc[tail]]))
            tail = shorter_tail[tail]
