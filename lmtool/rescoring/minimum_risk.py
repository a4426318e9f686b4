"""Minimum Bayes risk: the fewest expected word errors (Stolcke, Konig and Weintraub, 1997)."""

from collections.abc import Iterator

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from lmtool.nbest.lists import Scores
from lmtool.parallel import slices
from lmtool.progress import stage
from lmtool.rescoring.features.hypotheses import Hypotheses

_NEGLIGIBLE_POSTERIOR = 1e-9
_CELLS_AT_ONCE = 1 << 22


def expected_errors(hypotheses: Hypotheses, posteriors: Scores) -> Scores:
    """Each row's word errors against the others of its list, averaged by their posteriors."""
    risks = np.empty(len(hypotheses))
    with stage("Comparing hypotheses", len(hypotheses.lists)) as advance:
        for rows, sentences in _word_ids_by_list(hypotheses):
            likely = np.flatnonzero(posteriors[rows] > _NEGLIGIBLE_POSTERIOR)
            truths = [sentences[at] for at in likely]
            for part in slices(len(sentences), _CELLS_AT_ONCE // len(truths) + 1):
                distances = cdist(sentences[part], truths, scorer=Levenshtein.distance)
                risks[rows][part] = (distances * posteriors[rows][likely]).sum(axis=1)
            advance(1)
    return risks


def merge_equal_hypotheses(hypotheses: Hypotheses, posteriors: Scores) -> Scores:
    """Of the rows of a list that have the same words, the likeliest gets the posteriors of all."""
    merged = np.zeros_like(posteriors)
    for rows, sentences in _word_ids_by_list(hypotheses):
        likeliest: dict[tuple[int, ...], int] = {}
        for at in np.argsort(-posteriors[rows], kind="stable").tolist():
            merged[rows][likeliest.setdefault(sentences[at], at)] += posteriors[rows][at]
    return merged


def _word_ids_by_list(hypotheses: Hypotheses) -> Iterator[tuple[slice, list[tuple[int, ...]]]]:
    for block in hypotheses.units.blocks:
        ids, row_start = tuple(block.ids.tolist()), block.row_start.tolist()
        for rows in map(hypotheses.lists.rows, range(block.lists.start, block.lists.stop)):
            own = range(rows.start - block.rows.start, rows.stop - block.rows.start)
            yield rows, [ids[row_start[row] : row_start[row + 1]] for row in own]
