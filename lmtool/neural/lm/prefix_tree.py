"""Token sequences as prefix trees, so that the network sees a shared beginning only once.

Sorting puts the sequences that share a prefix next to each other. That finds each n-best list's
tree, and what the lists share with one another, without being told of the lists.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Tokens = tuple[int, ...]
Indices = NDArray[np.int64]


@dataclass(frozen=True)
class PrefixTree:
    """The nodes that predict something, depth first. A sequence's last token needs no node.

    Attributes:
        sequences: Those that the tree holds.
        paths: For each sequence, the nodes of all its tokens but the last.
        tokens: Each node's token.
        positions: Each node's depth, which is its position in its sequences.
        visible: `visible[i, j]` if node j is node i or an ancestor: the attention mask.
    """

    sequences: Sequence[Tokens]
    paths: list[Indices]
    tokens: Indices
    positions: Indices
    visible: NDArray[np.bool_]

    @classmethod
    def of(cls, sequences: Sequence[Tokens]) -> "PrefixTree":
        """The tree of sorted sequences."""
        paths: list[Indices] = []
        tokens: list[int] = []
        positions: list[int] = []
        path = np.empty(0, np.int64)
        for sequence, shared in zip(sequences, _shared_nodes(sequences), strict=True):
            first_new = len(tokens)
            tokens += sequence[shared:-1]
            positions += range(shared, len(sequence) - 1)
            path = np.concatenate([path[:shared], np.arange(first_new, len(tokens))])
            paths.append(path)
        on_one_path = np.zeros((len(tokens), len(tokens)), np.bool_)
        for path in paths:
            on_one_path[np.ix_(path, path)] = True
        return cls(sequences, paths, np.array(tokens), np.array(positions), np.tril(on_one_path))


def pack_trees(sequences: Sequence[Tokens], max_nodes: int) -> Iterator[PrefixTree]:
    """Trees of at most `max_nodes` that hold the sequences, each of which must fit in one."""
    ordered = sorted(sequences)
    shared = np.array([*_shared_nodes(ordered), 0])
    nodes_so_far = np.cumsum([len(sequence) - 1 for sequence in ordered] - shared[:-1])
    start = 0
    while start < len(ordered):
        before = nodes_so_far[start] - (len(ordered[start]) - 1)
        limits = [before + max_nodes // 2, before + max_nodes]
        half_full, full = np.searchsorted(nodes_so_far, limits, side="right").clip(start + 1)
        # The next tree repeats what is shared across the cut, so cut as late as that is least.
        stop = full - int(np.argmin(shared[half_full : full + 1][::-1]))
        yield PrefixTree.of(ordered[start:stop])
        start = stop


def _shared_nodes(ordered: Sequence[Tokens]) -> Iterator[int]:
    """How many nodes each sequence has in common with the one before it."""
    previous: Tokens = ()
    for sequence in ordered:
        inputs = sequence[:-1]
        limit = min(len(previous), len(inputs))
        yield next((at for at in range(limit) if previous[at] != inputs[at]), limit)
        previous = inputs
