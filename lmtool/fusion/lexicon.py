"""The words that the search knows, as a trie of their spellings, with LM look-ahead.

A hypothesis in the middle of a word is charged for the best word that it may still become
(Ortmanns, Ney and Eiden 1996), be it a known word or an unknown one that is priced by its spelling.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lmtool.fusion.alphabet import Spellings
from lmtool.groups import ABSENT
from lmtool.kernels import Array, Doubles, Floats, Longs, inlined, int64
from lmtool.kernels.intrinsics import popcount, prefetch, select
from lmtool.key_lookup import find_sorted

OFF_TRIE, ROOT = 0, 1
"""The node of every spelling that no known word starts with, and that of the empty spelling."""

MASK_LETTERS = 63
"""The children for these letters are found by a bit mask, and later ones by binary search."""

_MAX_LETTERS = 1 << 21
ENTER, LEAVE, FINISH = range(3)
_NODE = np.dtype([("child_mask", np.uint64), ("first_child", np.int32), ("entry", np.int32)])
_MAX_LOG_FACTOR = 80.0
_CONTEXT_MARGIN = 1.0
"""How much better than its unigram a word is taken to do, in deciding whether to ask the model."""


class Trie(NamedTuple):
    """Each array has a row for each node.

    Attributes:
        nodes: With the number of the word that ends there, or ABSENT. The last one only marks
            the end of the children before it.
        look_ahead: A weighted natural log.
        factors: By which the look-ahead changes: to ENTER the node from its parent, to
            LEAVE it for an unknown word, and, as an estimate, to FINISH the word there.
    """

    nodes: Array
    letter: Longs
    look_ahead: Floats
    factors: Floats


class Lexicon:
    """Nodes are numbered depth by depth, so each one's children are consecutive.

    Attributes:
        word_node: For each of the words, the node where it ends; OFF_TRIE if it is left out.
        depth_start: The first node of each depth from 1, and then the number of nodes.
    """

    def __init__(self, words: Spellings) -> None:
        self.word_node = np.full(len(words.start), OFF_TRIE, np.int64)
        growing = np.flatnonzero(words.is_spellable)
        self.word_node[growing] = ROOT
        edges, self.depth_start = [np.zeros(ROOT + 1, np.int64)], [ROOT + 1]
        while len(growing):
            letters = words.letters[words.start[growing] + len(edges) - 1]
            distinct, edge = np.unique(
                self.word_node[growing] * _MAX_LETTERS + letters, return_inverse=True
            )
            self.word_node[growing] = self.depth_start[-1] + edge
            growing = growing[words.length[growing] > len(edges)]
            edges.append(distinct)
            self.depth_start.append(self.depth_start[-1] + len(distinct))
        self.parent, self.letter = np.divmod(np.concatenate(edges), _MAX_LETTERS)

    def __len__(self) -> int:
        return len(self.parent)

    def trie(self, word_scores: Doubles, unknown_scores: Doubles) -> Trie:
        """Given a score for each word, and for an unknown word at each node."""
        finished = unknown_scores.copy()
        np.maximum.at(finished, self.word_node, word_scores)
        best = finished.copy()
        for depth in self._depths_from_last():
            np.maximum.at(best, self.parent[depth], best[depth].copy())
        best[[OFF_TRIE, ROOT]] = 0
        factors = np.empty((len(self), 3), np.float32)
        factors[:, ENTER] = as_factor(best - best[self.parent])
        factors[:, LEAVE] = as_factor(unknown_scores - best)
        factors[:, FINISH] = as_factor(np.minimum(finished - best + _CONTEXT_MARGIN, 0))
        factors[OFF_TRIE] = factors[ROOT, FINISH] = 1
        return Trie(self._nodes, self.letter, best.astype(np.float32), factors)

    @cached_property
    def _nodes(self) -> Array:
        """The trie's nodes. If a word occurs twice, the later entry counts."""
        nodes = np.zeros(len(self) + 1, _NODE)
        parent, letter = self.parent[ROOT + 1 :], self.letter[ROOT + 1 :]
        nodes["first_child"] = ROOT + 1
        nodes["first_child"][1:] += np.cumsum(np.bincount(parent, minlength=len(self)))
        mask = np.zeros(len(nodes), np.uint64)
        np.add.at(mask, parent, np.uint64(1) << letter.clip(0, MASK_LETTERS).astype(np.uint64))
        nodes["child_mask"] = mask & np.uint64((1 << MASK_LETTERS) - 1)
        nodes["entry"] = ABSENT
        nodes["entry"][self.word_node] = np.arange(len(self.word_node))
        nodes["entry"][OFF_TRIE] = ABSENT
        return nodes

    def _depths_from_last(self) -> Iterator[slice]:
        return (slice(*ends) for ends in reversed(list(pairwise(self.depth_start))))


def as_factor(log_factor: Array) -> Doubles:
    """Within the range of a float32, and zero only for what is impossible."""
    return np.where(
        log_factor > -np.inf, np.exp(log_factor.clip(-_MAX_LOG_FACTOR, _MAX_LOG_FACTOR)), 0.0
    )


@inlined
def first_factor(trie: Trie, node: int, letter: int) -> float:
    """The factor of a letter, or an estimate of that of a word's end."""
    column = FINISH
    if letter >= 0:
        child = find_child(trie, node, letter)
        node = select(child == OFF_TRIE, node, child)
        column = select(child == OFF_TRIE, LEAVE, ENTER)
    factor: float = trie.factors[np.uint32(node), np.uint32(column)]
    return factor


@inlined
def prefetch_children(trie: Trie, node: int) -> None:
    """Start loading what `first_factor` will read, and what the word's end will."""
    prefetch(trie.factors, trie.factors.shape[1] * trie.nodes[np.uint32(node)]["first_child"])
    prefetch(trie.look_ahead, node)


@inlined
def find_child(trie: Trie, node: int, letter: int) -> int:
    """The child for a letter, or OFF_TRIE."""
    nodes = trie.nodes
    own = nodes[np.uint32(node)]
    below = (np.uint64(1) << np.uint64(min(letter, MASK_LETTERS))) - np.uint64(1)
    low = int64(own["first_child"]) + popcount(own["child_mask"] & below)
    if letter < MASK_LETTERS:
        return low * int64((own["child_mask"] >> np.uint64(letter)) & np.uint64(1))
    end = int64(nodes[np.uint32(node + 1)]["first_child"])
    return max(find_sorted(trie.letter, low, end, letter), OFF_TRIE)
