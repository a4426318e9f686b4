"""The path through a lattice that is nearest to a reference, by edit distance."""

import numpy as np

from lmtool.kernels import Array, Ints, Longs, inlined, int64, kernel
from lmtool.lattices.lattice import NO_ARC, Graph, Lattice
from lmtool.lattices.search.word_tokens import WordTokens
from lmtool.lattices.word_list import FIRST_WORD

MAX_CELLS = 1 << 28
"""Nodes times reference tokens, at four bytes each."""

_ERROR_SHIFT = 32
_ONE_ERROR = 1 << _ERROR_SHIFT


def oracle_words(lattice: Lattice, tokens: WordTokens, reference: Ints) -> Ints | None:
    """The word ids of a path with the fewest errors, or None if the lattice is too large."""
    shape = len(lattice.graph.last_arc), len(reference) + 1
    if shape[0] * shape[1] > MAX_CELLS:
        return None
    errors, row = np.empty(shape, np.int32), np.empty(shape[1], np.int64)
    words = np.empty(shape[0], np.int32)
    count = _align(lattice.graph, lattice.arcs.word, tokens, reference, errors, row, words)
    return words[:count][::-1]


@kernel
def _align(
    graph: Graph,
    word: Ints,
    tokens: WordTokens,
    reference: Ints,
    errors: Array,
    row: Longs,
    words_backwards: Ints,
) -> int:
    """`errors[node, n]` becomes the fewest of a path to the node against the first n tokens."""
    for covered in range(len(row)):
        errors[0, covered] = covered
    for node in range(1, len(errors)):
        own, arc = errors[node], graph.last_arc[node]
        own[:] = np.iinfo(np.int32).max
        while arc != NO_ARC:
            _cross_arc(errors[graph.source[arc]], word[arc], tokens, reference, row)
            for covered in range(len(row)):
                own[covered] = min(own[covered], row[covered] >> _ERROR_SHIFT)
            arc = graph.previous_arc[arc]
    node, covered, count = len(errors) - 1, len(reference), 0
    while node:
        arc = graph.last_arc[node]
        while True:
            _cross_arc(errors[graph.source[arc]], word[arc], tokens, reference, row)
            if row[covered] >> _ERROR_SHIFT == errors[node, covered]:
                break
            arc = graph.previous_arc[arc]
        words_backwards[count] = word[arc]
        count += word[arc] >= FIRST_WORD
        node, covered = int64(graph.source[arc]), row[covered] & (_ONE_ERROR - 1)
    return count


@inlined
def _cross_arc(before: Ints, word: int, tokens: WordTokens, reference: Ints, row: Longs) -> None:
    """Levenshtein's rows for the word's tokens. Low bits say where in `before` a cell began."""
    for covered in range(len(row)):
        row[covered] = int64(before[covered]) << _ERROR_SHIFT | covered
    for place in range(tokens.start[word], tokens.start[word + 1]):
        token, diagonal = tokens.ids[place], row[0]
        left = row[0] = diagonal + _ONE_ERROR
        for position in range(len(reference)):
            above = row[position + 1]
            paired = diagonal + _ONE_ERROR * (reference[position] != token)
            left = row[position + 1] = min(min(paired, above + _ONE_ERROR), left + _ONE_ERROR)
            diagonal = above
