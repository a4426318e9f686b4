"""The confidences of the chosen words, and their calibration on a tuning set."""

from collections.abc import Sequence

import numpy as np

from lmtool.consensus.calibration import (
    Calibration,
    default_calibration,
    fit_calibration,
    words_with_confidences,
)
from lmtool.consensus.word_features import ChosenText, ScoredList, WordFeatures, WordMeasurer
from lmtool.kernels import Doubles, Flags
from lmtool.nbest.lists import RECOGNISER, Rows
from lmtool.parallel import slices
from lmtool.progress import stage
from lmtool.rescoring.features.feature_matrix import Features
from lmtool.rescoring.saved_weights import evidence_kind
from lmtool.rescoring.weights import Weights
from lmtool.transcripts.words import Word
from lmtool.wer.alignment import Alignment, find_edits
from lmtool.wer.confidence_quality import are_right

_LISTS_AT_ONCE = 1000
_WORDS_TO_FIT = 10_000
"""More would cost time, and change the two dozen coefficients little."""


class ChosenWords:
    """The words of one row from each list."""

    def __init__(self, features: Features, weights: Weights, rows: Rows) -> None:
        self._features, self._calibration, self._rows = features, weights.calibration, rows
        self._log_scores = weights.posterior_scale * features.totals(weights.values)
        model = next(iter(features.hypotheses.models.values()), None)
        self._measurer = WordMeasurer(features.rules, model)
        self._kind = evidence_kind(features.lists)

    def with_confidences(self) -> dict[str, list[Word]]:
        ids, words = self._features.lists.ids, list[list[Word]]()
        with stage("Estimating confidences", len(ids)) as advance:
            for part in slices(len(ids), _LISTS_AT_ONCE):
                table = self._table(range(part.start, part.stop))
                words += words_with_confidences(table, self._kind, self._calibration)
                advance(len(table.words))
        return dict(zip(ids, words, strict=True))

    def calibrate(self, references: Sequence[str | None]) -> Calibration:
        """`references` has the tokenised one of each list, or None."""
        table, is_right, counts = self.labelled(references, _WORDS_TO_FIT)
        return fit_calibration(table, self._kind, is_right, counts, default_calibration())

    def labelled(
        self, references: Sequence[str | None], max_words: int
    ) -> tuple[WordFeatures, Flags, Doubles]:
        """A sample's words, whether each is right, and whether it counts: the rules drop some."""
        sample = [(at, text) for at, text in enumerate(references) if text is not None]
        sample = sample[:: sum(text.count(" ") + 1 for _, text in sample) // max_words + 1]
        table = self._table([at for at, _ in sample])
        texts = self._features.lists.texts_of(self._rows[[at for at, _ in sample]])
        labels = [np.empty((0, 2))]
        for (_, truth), text, words in zip(
            sample, self._features.rules.tokenise(texts), table.words, strict=True
        ):
            is_right = are_right(Alignment(find_edits(truth.split(), text.split()), truth, text))
            own = np.column_stack([is_right, np.zeros(len(is_right))])
            labels.append(
                self._measurer.lowest_of_units([w.word for w in words], text.split(), own)
            )
        is_right, is_dropped = np.concatenate(labels).T
        return table, is_right > 0, 1 - is_dropped

    def _table(self, positions: Sequence[int]) -> WordFeatures:
        lists = self._features.lists
        recogniser = lists.scores.get(RECOGNISER, np.zeros(lists.row_count))

        def hypothesis(position: int) -> ChosenText:
            rows, row = lists.rows(position), int(self._rows[position])
            scores = self._log_scores[rows], recogniser[rows]
            nbest = ScoredList(
                lambda own: lists.texts_of(own + rows.start), *scores, row - rows.start
            )
            return ChosenText(lists.text(row), lists.evidence_of(row), nbest)

        return self._measurer.table(map(hypothesis, positions))
