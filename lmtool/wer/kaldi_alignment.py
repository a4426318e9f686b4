"""Edit distance with Kaldi's ties: from the end, an insertion, else a deletion, else a pair.

A column of the table is two bit vectors, of the rows where the cost rises and where it falls
(Myers 1999, as Hyyrö 2001 gives it for edit distance). Python's integers hold any number of rows.
"""

from collections import defaultdict
from collections.abc import Sequence

_BLOCK_COLUMNS = 1024  # Only the first column of a block is kept. The way back redoes the others.

_Column = tuple[int, int, int]
"""The rows that cost one more than the row above, one less, and one more than to their left."""


def find_kaldi_edits(reference: Sequence[str], hypothesis: Sequence[str]) -> str:
    if reference == hypothesis:
        return "C" * len(reference)
    rows_of: defaultdict[str, int] = defaultdict(int)
    for row, word in enumerate(reference):
        rows_of[word] |= 1 << row

    def block(start: int, first: _Column, rows: int) -> list[_Column]:
        matches = [rows_of[word] for word in hypothesis[start : start + _BLOCK_COLUMNS]]
        return _columns(first, matches, (1 << rows) - 1)

    row, column = len(reference), len(hypothesis)
    starts = range(0, column, _BLOCK_COLUMNS)
    firsts = [((1 << row) - 1, 0, 0)]
    for start in starts[:-1]:
        firsts.append(block(start, firsts[-1], row)[-1])
    edits = []
    for start in reversed(starts):
        columns = block(start, firsts.pop(), row)
        while row and column > start:
            rises, _, rises_across = columns[column - start - 1]
            if rises_across >> (row - 1) & 1:
                edit = "I"
            elif rises >> (row - 1) & 1:
                edit = "D"
            else:
                edit = "C" if reference[row - 1] == hypothesis[column - 1] else "S"
            edits.append(edit)
            row, column = row - (edit != "I"), column - (edit != "D")
    return "D" * row + "I" * column + "".join(reversed(edits))


def _columns(first: _Column, matches: list[int], mask: int) -> list[_Column]:
    rises, falls = first[0] & mask, first[1] & mask
    columns = []
    for match in matches:
        match &= mask
        same_as_diagonal = ((((match & rises) + rises) ^ rises) | match | falls) & mask
        rises_across = falls | (mask ^ (same_as_diagonal | rises))
        falls_across = rises & same_as_diagonal
        above = (rises_across << 1 | 1) & mask
        rises = (falls_across << 1 & mask) | (mask ^ (same_as_diagonal | above))
        falls = above & same_as_diagonal
        columns.append((rises, falls, rises_across))
    return columns
