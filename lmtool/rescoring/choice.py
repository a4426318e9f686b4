"""From features and weights to the chosen hypotheses."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from lmtool.files import FilePath
from lmtool.job import job
from lmtool.nbest.lists import NbestLists, Rows, Scores, best_rows
from lmtool.rescoring.features.feature_matrix import Features
from lmtool.rescoring.scale import posteriors
from lmtool.rescoring.weights import Weights
from lmtool.transcripts.output import Output
from lmtool.transcripts.utterances import Transcripts
from lmtool.transcripts.words import Word

if TYPE_CHECKING:  # Choosing needs none of these, and they take long to import.
    from lmtool.rescoring.diagnosis.assessment import Assessment
    from lmtool.rescoring.diagnosis.explanation import Explanation
    from lmtool.transcripts.pairing import Missing
    from lmtool.transcripts.transcript_file import TranscriptsLike


@dataclass(frozen=True, eq=False, repr=False)
class Rescoring:
    """Rescored lists. Each array has an entry for each of `lists.texts`, in that order."""

    features: Features
    weights: Weights
    mbr: bool = False

    def __repr__(self) -> str:
        changed = f"{self.changed:,} of {len(self.lists):,} utterances changed"
        return f"<Rescoring: {changed}; {self.weights.describe()}>"

    @property
    def lists(self) -> NbestLists:
        return self.features.lists

    @cached_property
    def totals(self) -> Scores:
        """The weighted sum of the features."""
        return self.features.totals(self.weights.values)

    @cached_property
    def posteriors(self) -> Scores:
        """The probability that each hypothesis is the best of its list.

        Hypotheses that normalising makes equal count as one: the best of them has their sum.
        """
        shares = posteriors(self.weights.posterior_scale * self.totals, self.lists)
        if not self.features.rules.describe():
            return shares
        from lmtool.rescoring.minimum_risk import merge_equal_hypotheses

        return merge_equal_hypotheses(self.features.hypotheses, shares)

    @cached_property
    def expected_errors(self) -> Scores:
        """The word errors that each hypothesis is expected to have, given the posteriors."""
        from lmtool.rescoring.minimum_risk import expected_errors

        return expected_errors(self.features.hypotheses, self.posteriors)

    @cached_property
    def best(self) -> Transcripts:
        """The chosen hypothesis for each id, as the recogniser wrote it."""
        return self.lists.chosen(self.chosen_rows)

    @cached_property
    def words(self) -> dict[str, list[Word]]:
        """The words of `best` with their times and confidences: its characters, if those are the
        unit of the rules."""
        from lmtool.rescoring.word_confidence import ChosenWords

        with job():
            return ChosenWords(self.features, self.weights, self.chosen_rows).with_confidences()

    @cached_property
    def chosen_rows(self) -> Rows:
        return best_rows(self._merits, self.lists.starts)

    @cached_property
    def reranked_rows(self) -> Rows:
        """All rows, list by list, each list from best to worst."""
        return np.lexsort((-self._merits, self.lists.list_of_row))

    @property
    def _merits(self) -> Scores:
        return -self.expected_errors if self.mbr else self.totals

    @cached_property
    def changed(self) -> int:
        """The number of utterances whose words are no longer those of the first pass."""
        moved = self.chosen_rows != self.lists.first_rows
        both = (self.lists.texts_of(r[moved]) for r in (self.lists.first_rows, self.chosen_rows))
        return sum(map(str.__ne__, *both))

    def describe(self) -> list[str]:
        """What was done, in sentences."""
        oov_rates = [f"{name} {rate:.2%}" for name, rate in self.features.oov_rates.items()]
        steps = self.features.rules.describe()
        by_risk = ", by minimum Bayes risk" if self.mbr else ""
        return [
            f"Changed {self.changed:,} of {len(self.lists):,} utterances{by_risk}.",
            *([f"OOV rate of the first pass: {', '.join(oov_rates)}."] if oov_rates else []),
            *([f"Normalising: {', '.join(steps)}."] if steps else []),
            f"Weights: {self.weights.describe()}.",
        ]

    def to_dict(self) -> dict[str, object]:
        return {
            "format": self.lists.format,
            "utterances": len(self.lists),
            "changed": self.changed,
            "weights": dict(self.weights.values),
            "oov_rates": self.features.oov_rates,
        }

    def assess(
        self,
        references: "TranscriptsLike | None" = None,
        *,
        missing: "Missing" = "error",
        join: bool | str = False,
        seed: int = 0,
    ) -> "Assessment":
        """Count errors against `references`, or against those that came with the lists.

        `missing` and `join` are as for `word_errors`.
        """
        from lmtool.rescoring.diagnosis.error_table import ErrorTable

        return ErrorTable(self.features, references, missing, join).assess(self.chosen_rows, seed)

    def explain(self, utterance_id: str) -> "Explanation":
        """How one utterance was decided: its `hypotheses` by feature, and its `words` by model."""
        from lmtool.rescoring.diagnosis.explanation import explain

        ranking = self.reranked_rows, self.totals, self.posteriors
        return explain(str(utterance_id), self.features, self.weights.values, *ranking)

    def transcript_lines(self, format: str = "kaldi") -> Iterator[str]:
        """The chosen hypotheses as "kaldi", "trn", "plain" or "jsonl", or, where there are word
        times, as "ctm", "srt" or "vtt"."""
        return self._output.lines(format)

    def write_transcripts(self, path: FilePath, format: str | None = "kaldi") -> None:
        """Write `transcript_lines`. With a `format` of None, the suffix decides.

        For subtitles, a folder gets a file for each recording.
        """
        self._output.write(path, format)

    @property
    def _output(self) -> Output:
        lists = self.lists

        def subtitle_words(key: str) -> list[Word]:
            row = int(self.chosen_rows[lists.positions[key]])
            return lists.evidence_of(row).words(lists.text(row), "mixed")

        timed = subtitle_words if lists.word_times else None
        return Output(self.best, lambda: self.words, timed, self.features.files)

    def write_lists(self, path: FilePath) -> None:
        """Write the reranked lists with every feature, as TSV, or for a name.csv as safe CSV."""
        from lmtool.rescoring.list_output import write_reranked_lists

        columns = {"score": self.totals, "posterior": self.posteriors}
        columns |= {"expected_errors": self.expected_errors} if self.mbr else {}
        write_reranked_lists(path, self.features, self.reranked_rows, columns)
