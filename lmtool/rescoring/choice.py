"""From features and weights to the chosen hypotheses."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from lmtool.errors import OptionError
from lmtool.files import FilePath
from lmtool.files.tables import write_csv
from lmtool.files.writing import write_lines
from lmtool.nbest.lists import NbestLists, Rows, Scores, best_rows
from lmtool.rescoring.assessment import Assessment, ErrorTable
from lmtool.rescoring.defaults import check_same_features, default_weights, rounded
from lmtool.rescoring.features import Features, Scorers, compute_features
from lmtool.rescoring.minimum_risk import expected_errors
from lmtool.rescoring.scale import POSTERIOR_SPREAD, posteriors
from lmtool.rescoring.weights import Weights
from lmtool.transcripts.pairing import Missing
from lmtool.transcripts.transcript_file import TranscriptsLike
from lmtool.transcripts.utterances import Transcripts
from lmtool.wer.word_rules import WordRules


@dataclass(frozen=True, eq=False, repr=False)
class Rescoring:
    """Rescored lists. Each array has an entry for each of `lists.texts`, in that order."""

    features: Features
    weights: Weights
    mbr: bool = False

    @property
    def lists(self) -> NbestLists:
        return self.features.lists

    @cached_property
    def totals(self) -> Scores:
        """The weighted sum of the features."""
        return self.features.totals(self.weights.values)

    @cached_property
    def posteriors(self) -> Scores:
        """The probability that each hypothesis is the best of its list."""
        return posteriors(self.weights.posterior_scale * self.totals, self.lists)

    @cached_property
    def expected_errors(self) -> Scores:
        """The word errors that each hypothesis is expected to have, given the posteriors."""
        texts = self.features.rules.tokenise(self.lists.texts)
        return expected_errors(self.lists, texts, self.posteriors)

    @cached_property
    def best(self) -> Transcripts:
        """The chosen hypothesis for each id, as the recogniser wrote it."""
        return self.lists.chosen(self.chosen_rows)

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

    @property
    def changed(self) -> int:
        """The number of utterances whose words are no longer those of the first pass."""
        texts, rows = self.lists.texts, zip(self.lists.first_rows, self.chosen_rows, strict=True)
        return sum(texts[first] != texts[chosen] for first, chosen in rows)

    def describe(self) -> list[str]:
        """What was done, in sentences."""
        oov_rates = [f"{name} {rate:.2%}" for name, rate in self.features.oov_rates.items()]
        steps = self.features.rules.describe()
        by_risk = ", by minimum expected errors" if self.mbr else ""
        return [
            f"Changed {self.changed:,} of {len(self.lists):,} utterances{by_risk}.",
            *([f"OOV rate of the first pass: {', '.join(oov_rates)}."] if oov_rates else []),
            *([f"Normalising: {', '.join(steps)}."] if steps else []),
            f"Weights: {self.weights.describe()}.",
        ]

    def assess(
        self,
        references: TranscriptsLike | None = None,
        *,
        missing: Missing = "error",
        seed: int = 0,
    ) -> Assessment:
        """Count errors against `references`, or against those that came with the lists."""
        error_table = ErrorTable(self.lists, references, self.features.rules, missing)
        return error_table.assess(self.chosen_rows, seed)

    def write_lists(self, path: FilePath) -> None:
        """Write the reranked lists with every feature, as TSV, or for a name.csv as safe CSV."""
        figures = {"score": self.totals, "posterior": self.posteriors}
        figures |= {"expected_errors": self.expected_errors} if self.mbr else {}
        for name, column in self.features.columns.items():
            figures[f"file_{name}" if name in figures else name] = column
        header = ["id", *figures, "text"]
        numbers = np.column_stack(list(figures.values()))
        rows: Iterable[Sequence[object]] = (
            [
                self.lists.ids[self.lists.list_of_row[row]],
                *(rounded(number, 12) for number in numbers[row].tolist()),
                self.lists.texts[row],
            ]
            for row in self.reranked_rows
        )
        if ".csv" in Path(str(path).lower()).suffixes[-2:]:
            write_csv(path, header, rows)
        else:
            write_lines(path, ("\t".join(map(str, row)) for row in chain([header], rows)))


def rescore(
    lists: NbestLists,
    models: Scorers = (),
    *,
    weights: Weights | Mapping[str, float] | None = None,
    rules: WordRules | None = None,
    group_by: str | None = None,
    mbr: bool = False,
    posterior_scale: float | None = None,
) -> Rescoring:
    """Choose the best hypothesis of each list.

    Args:
        lists: From `read_nbest` or `NbestLists.from_dict`.
        models: A model, or a function from a list of sentences to their natural-log scores; or
            several, in a list (their features are lm, lm2...) or in a mapping by feature name.
        weights: From `tune`, which brings its `rules` and `group_by` along. Or some weights by
            name, such as `{"lm": 0.4, "words": -1}`, with the others at their defaults.
        rules: How text is rewritten for the models and for counting errors.
        group_by: A pattern whose first capture group, in an id, names the recording or speaker.
            It turns on the cache feature.
        mbr: Choose the fewest expected word errors, not the highest total.
        posterior_scale: What totals are multiplied by to give log posteriors.
    """
    if isinstance(weights, Weights):
        _check_same_options(weights, rules, group_by)
        features = compute_features(lists, models, weights.rules, weights.group_by)
        check_same_features(weights.values, features)
    else:
        features = compute_features(lists, models, rules or WordRules(), group_by)
        weights = Weights(
            default_weights(features, weights or {}),
            rules=features.rules,
            group_by=group_by,
            posterior_scale=rounded(POSTERIOR_SPREAD / features.first_pass_spread, 2),
        )
    if posterior_scale is not None:
        weights = replace(weights, posterior_scale=posterior_scale)
    return Rescoring(features, weights, mbr)


def _check_same_options(weights: Weights, rules: WordRules | None, group_by: str | None) -> None:
    if rules is not None and rules != weights.rules:
        tuned, asked = (", ".join(r.describe()) or "none" for r in (weights.rules, rules))
        difference = f"other normalising ({tuned}) than is asked for ({asked})"
    elif group_by is not None and group_by != weights.group_by:
        difference = f"--group-by {weights.group_by!r}" if weights.group_by else "no --group-by"
    else:
        return
    raise OptionError(
        f"The weights were tuned with {difference}. "
        "Drop the flags, since the weights bring their own, or tune again."
    )
