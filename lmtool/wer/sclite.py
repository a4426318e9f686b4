"""sclite's alignment: the cheapest way through the word graphs of reference and hypothesis.

The cost table has a row for each node of the reference and a column for each node of the
hypothesis. Rows are computed whole with NumPy and dropped; one byte per cell records the move.
Costs are float32, as in sclite, because the rounding of the 0.001 for `@` decides ties there.
"""

import string
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lmtool.errors import InputError
from lmtool.text.word_rules import WordRules
from lmtool.wer.alignment import Alignment
from lmtool.wer.sclite_markup import NO_WORD, Node, Sclite, parse_markup

MAX_TABLE_CELLS = 30_000**2

Costs = NDArray[np.float32]
Moves = NDArray[np.uint8]

_SUBSTITUTION_COST = np.float32(4)
_PAIR, _DELETE, _INSERT = range(3)
_FOLD_ASCII = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)


def align_as_sclite(reference: str, hypothesis: str, rules: WordRules, sclite: Sclite) -> Alignment:
    rows, columns = (parse_markup(text, rules, sclite) for text in (reference, hypothesis))
    if len(rows) * len(columns) > MAX_TABLE_CELLS:
        raise InputError(
            f"An utterance has {len(rows):,} words against {len(columns):,}, and --sclite aligns "
            "at most 30,000 against 30,000",
            "Split it, or drop --sclite",
        )
    word_ids: dict[str, int] = {}
    row_ids, column_ids = (
        [word_ids.setdefault(folded(n.word or NO_WORD, sclite), len(word_ids)) for n in nodes]
        for nodes in (rows, columns)
    )
    moves = _fill_table(rows, row_ids, _Columns(columns, column_ids))
    edits, ref_words, hyp_words = [], [], []
    for row, column in reversed(_trace_back(moves, rows, columns)):
        ref, hyp = rows[row], columns[column]
        if ref.word and hyp.word:
            edits.append("C" if row_ids[row] == column_ids[column] else "S")
        elif ref.word:
            edits.append("d" if ref.is_optional else "D")
        elif hyp.word:
            edits.append("i" if hyp.is_optional else "I")
        ref_words += [ref.word] if ref.word else []
        hyp_words += [hyp.word] if hyp.word else []
    return Alignment("".join(edits), " ".join(ref_words), " ".join(hyp_words))


def as_compared(alignment: Alignment, sclite: Sclite) -> Alignment:
    """Without the differences that sclite forgives: case, and optional words that were skipped."""
    edits = alignment.edits.replace("i", "").replace("d", "C")
    words = (ref if edit == "d" else hyp for edit, ref, hyp in alignment.steps() if edit != "i")
    return Alignment(edits, folded(alignment.reference, sclite), folded(" ".join(words), sclite))


def folded(text: str, sclite: Sclite) -> str:
    return text if sclite.case_sensitive else text.translate(_FOLD_ASCII)


def _skip_cost(node: Node) -> float:
    return 0.001 if node.word == NO_WORD else 2 if node.is_optional else 3


class _Columns:
    """The hypothesis as arrays, cut into runs in which each node follows the one before."""

    def __init__(self, nodes: list[Node], word_ids: list[int]) -> None:
        self.nodes = nodes
        self.word_ids = np.array(word_ids)
        self.previous = np.array([0, *(node.previous[0] for node in nodes[1:])])
        self.skip_costs = np.array([np.inf, *map(_skip_cost, nodes[1:])], np.float32)
        self.meetings = [at for at, node in enumerate(nodes) if len(node.previous) > 1]
        starts = [at for at, node in enumerate(nodes) if node.previous != (at - 1,)]
        self.runs = [slice(*ends) for ends in pairwise([*starts, len(nodes)])]

    def complete_row(self, paired: Costs, deleted: Costs, moves: Moves) -> Costs:
        """Add insertions, and record the moves. Ties go to a pair first, then to an insertion."""
        costs = np.minimum(paired, deleted)
        for run in self.runs:
            previous = list(self.nodes[run.start].previous)
            if len(previous) > 1:
                costs[run.start] = costs[previous].min()
            elif previous:
                inserted = costs[previous[0]] + self.skip_costs[run.start]
                costs[run.start] = min(costs[run.start], inserted)
            _spread_insertions(costs[run], self.skip_costs[run])
        is_insertion = costs[self.previous] + self.skip_costs <= deleted
        moves[:] = (paired > costs) * (is_insertion + np.uint8(_DELETE))
        for meeting in self.meetings:
            moves[meeting] = costs[list(self.nodes[meeting].previous)].argmin()
        return costs


def _spread_insertions(costs: Costs, skip_costs: Costs) -> None:
    """In place, and in order: costs[j] = min(costs[j], costs[j - 1] + skip_costs[j]).

    A running minimum gives this at once, but rounds once where the recurrence rounds at each
    step. So it is checked, and done again from the first cell that came out differently.
    """
    while len(costs) > 1:
        offsets = skip_costs[1:].cumsum(dtype=np.float64)
        lowest = np.minimum.accumulate(np.minimum(costs[1:] - offsets, costs[0]))
        estimate = np.concatenate([costs[:1], (lowest + offsets).astype(np.float32)])
        exact = np.minimum(costs[1:], estimate[:-1] + skip_costs[1:])
        differs = exact != estimate[1:]
        settled = int(differs.argmax()) + 1 if differs.any() else len(exact)
        costs[1 : settled + 1] = exact[:settled]
        costs, skip_costs = costs[settled:], skip_costs[settled:]


def _fill_table(rows: list[Node], row_ids: list[int], columns: _Columns) -> Moves:
    moves = np.empty((len(rows), len(columns.nodes)), np.uint8)
    unreachable = np.full(len(columns.nodes), np.inf, np.float32)
    start = unreachable.copy()
    start[0] = 0
    costs = {0: columns.complete_row(unreachable, start, moves[0])}
    last_use = {earlier: row for row, node in enumerate(rows) for earlier in node.previous}
    for row, node in enumerate(rows[1:], 1):
        above = [costs[earlier] for earlier in node.previous]
        if node.word is None:
            costs[row], moves[row] = np.min(above, axis=0), np.argmin(above, axis=0)
        else:
            mismatch = (columns.word_ids != row_ids[row]) * _SUBSTITUTION_COST
            paired = above[0][columns.previous] + mismatch
            paired[0 if node.word else slice(None)] = np.inf
            deleted = above[0] + np.float32(_skip_cost(node))
            costs[row] = columns.complete_row(paired, deleted, moves[row])
        for earlier in set(node.previous):
            if last_use[earlier] == row:
                del costs[earlier]
    return moves


def _trace_back(moves: Moves, rows: list[Node], columns: list[Node]) -> list[tuple[int, int]]:
    """The nodes that each step takes, last step first. Node 0 stands for no node."""
    steps = []
    row, column = len(rows) - 1, len(columns) - 1
    while row or column:
        move = moves[row, column]
        if len(rows[row].previous) > 1:
            row = rows[row].previous[move]
        elif len(columns[column].previous) > 1:
            column = columns[column].previous[move]
        else:
            steps.append((row if move != _INSERT else 0, column if move != _DELETE else 0))
            row = rows[row].previous[0] if move != _INSERT else row
            column = columns[column].previous[0] if move != _DELETE else column
    return steps
