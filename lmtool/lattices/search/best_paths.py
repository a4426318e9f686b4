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
from lmtool.lattices.words import END

MAX_TAILS = 1 << 22
"""A search that needs more ends with the paths that it has."""

_FIRST_ROOM = 1 << 13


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


class PathFinder:
    """Finds up to `count` paths: the best one for each of the best word sequences."""

    def __init__(self, count: int) -> None:
        self._whole_paths = np.empty(count, np.int32)
        self._allocate(min(_FIRST_ROOM, MAX_TAILS))

    def find(self, lattice: Lattice, scores: ScoredGraph) -> tuple[Paths, bool]:
        """Also returns whether there are more, but was no room to find them."""
        limit = max(MAX_TAILS, len(lattice.graph.last_arc) + 1)
        room = min(_FIRST_ROOM, limit)
        while True:
            if room > len(self._heap):
                self._allocate(room)
            seen = np.zeros(1 << (room + room // 2).bit_length(), np.uint64)
            found, is_full = _search(
                scores, lattice.arcs.word, self._tails, self._heap[:room], seen, self._whole_paths
            )
            if not is_full or room == limit:
                break
            room = min(4 * room, limit)
        whole_paths = self._whole_paths[:found]
        paths = Paths.with_room(int(self._tails.word_count.take(whole_paths).sum()), found)
        _trace(
            self._tails.arc, self._tails.shorter, whole_paths, scores.origin, lattice.arcs, paths
        )
        return paths, bool(is_full)

    def _allocate(self, room: int) -> None:
        arc, shorter, next_arc, word_count, self._heap = np.empty((5, room), np.int32)
        hashes, (score, promise) = np.empty(room, np.uint64), np.empty((2, room))
        self._tails = _Tails(arc, shorter, next_arc, word_count, hashes, score, promise)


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
    tail, tail_count, waiting, found = 0, 1, 0, 0
    while True:
        arc = int64(tails.next_arc[tail])
        node = int64(graph.source[tails.arc[tail]]) if tail else end
        other = tails.next_arc[tail] = next_best_arc(scores, node, arc)
        if other != NO_ARC:
            tails.promise[tail] = tails.score[tail] + best_through(scores, other)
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
                tail, tails.next_arc[longer] = longer, next_best_arc(scores, source, NO_ARC)
                continue
            whole_paths[found] = longer
            found += 1
        if found == len(whole_paths) or not waiting:
            return found, 0
        waiting -= 1
        tail = _pop(heap, waiting, tails.promise)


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
    tail_arc: Ints, shorter_tail: Ints, whole_paths: Ints, origin: Ints, arcs: Arcs, paths: Paths
) -> None:
    words = 0
    for path in range(len(whole_paths)):
        tail = whole_paths[path]
        while tail:
            words = extend_path(paths, path, words, arcs, int64(origin[tail_arc[tail]]))
            tail = shorter_tail[tail]
