"""Minimum Bayes risk: the fewest expected word errors (Stolcke, Konig and Weintraub, 1997)."""

import operator
from collections.abc import Iterator

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from lmtool.nbest.lists import Scores
from lmtool.parallel import slices
from lmtool.progress import stage
from lmtool.rescoring.features.hypotheses import Hypotheses

Sentence = tuple[int, ...]

_NEGLIGIBLE_POSTERIOR = 1e-9
_CELLS_AT_ONCE = 1 << 22
_PIECE_WORDS, _ANCHOR_WORDS = 128, 6


def expected_errors(hypotheses: Hypotheses, posteriors: Scores) -> Scores:
    """Each row's word errors against the others of its list, averaged by their posteriors."""
    risks = np.zeros(len(hypotheses))
    with stage("Comparing hypotheses", len(hypotheses.lists)) as advance:
        for rows, sentences in _word_ids_by_list(hypotheses):
            likely = np.flatnonzero(posteriors[rows] > _NEGLIGIBLE_POSTERIOR)
            for piece in _pieces(sentences):
                truths = [piece[at] for at in likely]
                for part in slices(len(piece), _CELLS_AT_ONCE // len(truths) + 1):
                    distances = cdist(
                        piece[part], truths, scorer=Levenshtein.distance, score_hint=64
                    )
                    risks[rows][part] += (distances * posteriors[rows][likely]).sum(axis=1)
            advance(1)
    return risks


def _pieces(sentences: list[Sentence]) -> Iterator[list[Sentence]]:
    """Long sentences, cut within runs of words that all share, so that the time is linear."""
    starts, reach = [0] * len(sentences), _PIECE_WORDS
    while len(sentences[-1]) - starts[-1] > 4 * reach:
        windows = [own[at : at + 3 * reach] for own, at in zip(sentences, starts, strict=True)]
        if not (cuts := _shared_cut(windows, reach)):
            reach *= 2
            continue
        yield [window[:cut] for window, cut in zip(windows, cuts, strict=True)]
        starts, reach = list(map(operator.add, starts, cuts)), _PIECE_WORDS
    yield [own[at:] for own, at in zip(sentences, starts, strict=True)]


def _shared_cut(windows: list[Sentence], reach: int) -> list[int] | None:
    """The middle, in each window, of a run of words that each holds just once."""
    texts = ["".join([chr(word % 0x110000) for word in window]) for window in windows]
    for start in range(reach, 2 * reach):
        anchor = texts[-1][start : start + _ANCHOR_WORDS]
        if all(0 <= text.find(anchor) == text.rfind(anchor) for text in texts):
            return [text.find(anchor) + _ANCHOR_WORDS // 2 for text in texts]
    return None


def merge_equal_hypotheses(hypotheses: Hypotheses, posteriors: Scores) -> Scores:
    """Where rows of a list have the same words, the likeliest gets the posteriors of all."""
    merged = np.zeros_like(posteriors)
    for rows, sentences in _word_ids_by_list(hypotheses):
        likeliest: dict[Sentence, int] = {}
        for at in np.argsort(-posteriors[rows], kind="stable").tolist():
            merged[rows][likeliest.setdefault(sentences[at], at)] += posteriors[rows][at]
    return merged


def _word_ids_by_list(hypotheses: Hypotheses) -> Iterator[tuple[slice, list[Sentence]]]:
    for block in hypotheses.units.blocks:
        ids, row_start = tuple(block.ids.tolist()), block.row_start.tolist()
        for rows in map(hypotheses.lists.rows, range(block.lists.start, block.lists.stop)):
            own = range(rows.start - block.rows.start, rows.stop - block.rows.start)
            yield rows, [ids[row_start[row] : row_start[row + 1]] for row in own]
