"""Aligning several systems' words into one row of slots: ROVER's network (Fiscus, 1997)."""

import zlib
from collections.abc import Iterable, Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

from lmtool.kernels import Array, Bytes, Doubles, Ints, Longs, inlined, kernel
from lmtool.kernels.instructions import popcount

NO_WORD = 0

_BAND = 20
"""How many words an alignment may stray from the one by plain edit distance."""
_UNLIKE_COST, _ALIKE_COST = 1.3, 0.7
"""The cost of putting two words in one slot, by their spelling. A word against none costs 1."""
_PAIR, _SKIP_SLOT, _NEW_SLOT = range(3)


def spelling_signatures(words: Iterable[str]) -> Array:
    """For each word, a set of bits for its letters and pairs of letters."""

    def signature(word: str) -> int:
        parts = [*word, *map(str.__add__, f"^{word}", f"{word}$")]
        return sum({1 << zlib.crc32(part.encode(errors="replace")) % 63 for part in parts})

    return np.array(list(map(signature, words)), np.uint64)


def align_systems(systems: Sequence[Ints], signatures: Array) -> Ints:
    """A row for each slot, with each system's word id or `NO_WORD`. Systems join in this order."""
    network = systems[0].reshape(-1, 1).copy()
    for words in systems[1:]:
        low, high = _band(network, words)
        row_start = np.append(0, np.cumsum(high - low))
        moves, costs = np.empty(row_start[-1], np.uint8), np.empty((2, len(words) + 1))
        _fill_moves(network, words, signatures, low, row_start, costs, moves)
        grown = np.zeros((len(network) + len(words), network.shape[1] + 1), np.int32)
        network = grown[_trace_back(network, words, low, row_start, moves, grown) :]
    return network


def word_distance(one: Ints, other: Ints) -> int:
    return Levenshtein.distance(one.tolist(), other.tolist(), score_hint=len(one) // 8)


def _band(network: Ints, words: Ints) -> tuple[Longs, Longs]:
    """For each number of slots, the range of the numbers of words that may go with them."""
    leading = network[np.arange(len(network)), (network != NO_WORD).argmax(axis=1)]
    steps = Levenshtein.opcodes(leading.tolist(), words.tolist(), score_hint=len(words) // 8)
    guide = np.zeros(len(network) + 1, np.int64)
    for step in steps:
        slots = np.arange(step.src_end - step.src_start)
        guide[step.src_start + slots] = np.minimum(step.dest_start + slots, step.dest_end)
    guide[-1] = len(words)
    low = np.append(0, guide[:-1]) - _BAND
    return low.clip(0), (guide + _BAND).clip(max=len(words)) + 1


@kernel
def _fill_moves(
    network: Ints,
    words: Ints,
    signatures: Array,
    low: Longs,
    row_start: Longs,
    costs: Doubles,
    moves: Bytes,
) -> None:
    """Edit distance, where a step costs the mean of its costs against each voter so far."""
    for column in range(costs.shape[1]):
        costs[0, column] = costs[1, column] = np.inf
    for row in range(len(network) + 1):
        own, above, first = costs[row % 2], costs[1 - row % 2], low[row]
        skip_cost = _pair_cost(network[row - 1], NO_WORD, signatures) if row else 0.0
        if first:
            own[first - 1] = np.inf  # It holds a cost of two rows before.
        for column in range(first, first + row_start[row + 1] - row_start[row]):
            cost, move = np.inf if row or column else 0.0, _PAIR
            if row and column:
                pair_cost = _pair_cost(network[row - 1], words[column - 1], signatures)
                cost = above[column - 1] + pair_cost
            # The margin keeps rounding from deciding ties.
            if above[column] + skip_cost < cost - 1e-6:
                cost, move = above[column] + skip_cost, _SKIP_SLOT
            if column and own[column - 1] + 1 < cost - 1e-6:
                cost, move = own[column - 1] + 1, _NEW_SLOT
            own[column], moves[row_start[row] + column - first] = cost, move


@inlined
def _pair_cost(slot: Ints, word: int, signatures: Array) -> float:
    total = 0.0
    for other in slot:
        if other != word and (other == NO_WORD or word == NO_WORD):
            total += 1
        elif other != word:
            ours, theirs = signatures[word], signatures[other]
            likeness = popcount(ours & theirs) / popcount(ours | theirs)
            total += _UNLIKE_COST + likeness * (_ALIKE_COST - _UNLIKE_COST)
    return total / len(slot)


@kernel
def _trace_back(
    network: Ints, words: Ints, low: Longs, row_start: Longs, moves: Bytes, grown: Ints
) -> int:
    """Fill `grown` from its end. Returns the first slot that is used."""
    row, column, slot, voters = len(network), len(words), len(grown), network.shape[1]
    while row or column:
        move, slot = moves[row_start[row] + column - low[row]], slot - 1
        if move != _NEW_SLOT:
            row -= 1
            for voter in range(voters):
                grown[slot, voter] = network[row, voter]
        if move != _SKIP_SLOT:
            column -= 1
            grown[slot, voters] = words[column]
    return slot
