"""N-best lists against their references: the errors of every row, and of a choice of rows."""

from copy import copy

from lmtool.errors import OptionError
from lmtool.nbest.lists import Rows, best_rows
from lmtool.rescoring.diagnosis.assessment import Assessment
from lmtool.rescoring.diagnosis.row_errors import count_row_errors
from lmtool.rescoring.features.feature_matrix import Features
from lmtool.transcripts.pairing import Missing
from lmtool.transcripts.transcript_file import TranscriptsLike
from lmtool.transcripts.utterances import Transcripts
from lmtool.wer.aligned_set import WordErrors
from lmtool.wer.list_references import ListReferences
from lmtool.wer.significance import compare_systems


class ErrorTable:
    """Pairs lists with references once, and counts the errors of every row."""

    def __init__(
        self,
        features: Features,
        references: TranscriptsLike | None,
        missing: Missing,
        join: bool | str = False,
    ) -> None:
        lists = features.lists
        if references is None and (references := lists.references) is None:
            raise OptionError("These lists hold no references. Give them with --ref.")
        self._features = features
        first_pass = lists.chosen(lists.first_rows)
        self.paired = ListReferences(references, first_pass, features.rules, missing, join)
        features.inputs.extend(self.paired.references.files)
        self.files = features.files
        self.row_errors: Rows = count_row_errors(features.hypotheses, self.paired.per_list)

    def over(self, features: Features, row_errors: Rows) -> "ErrorTable":
        """The same pairs, for other hypotheses of the same utterances."""
        other = copy(self)
        other._features, other.row_errors = features, row_errors
        features.inputs.extend(self.files)
        return other

    def errors_of(self, rows: Rows) -> WordErrors:
        """`rows` holds one from each list."""
        return self.paired.errors(self._features.lists.texts_of(rows))

    def assess(self, rows: Rows, seed: int) -> Assessment:
        first_pass, rescored = self.errors_of(self._features.lists.first_rows), self.errors_of(rows)
        self.paired.note_mismatches(first_pass)
        comparison = compare_systems(first_pass, rescored, seed=seed)
        oracle = self._oracle()
        sources = self.files, self.paired.references.describe()
        return Assessment(first_pass, rescored, oracle, comparison, self.row_errors, *sources)

    def _oracle(self) -> WordErrors:
        lists, space = self._features.lists, self._features.feature_set.space
        texts = lists.texts_of(best_rows(-self.row_errors, lists.starts))
        own = zip(lists.ids, self.paired.per_list, strict=True)
        references = {key: text for key, text in own if text is not None}
        if best := space.oracle(Transcripts(references, "", "mapping"), self._features.rules):
            texts = [best.get(key, text) for key, text in zip(lists.ids, texts, strict=True)]
        return self.paired.errors(texts)
