"""Each hypothesis is scored once, into raw features. Weights come later."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lmtool.errors import OptionError, excerpt
from lmtool.files import FilePath
from lmtool.job import files_read
from lmtool.nbest.lists import MAX_SCORE, NbestLists, Rows, Scores
from lmtool.progress import note
from lmtool.rescoring.features.cache import CACHE, CacheModel
from lmtool.rescoring.features.feature import Feature
from lmtool.rescoring.features.hypotheses import Hypotheses
from lmtool.rescoring.features.list_features import WORDS, WordCount
from lmtool.rescoring.features.model_feature import OOVS, ModelFeature
from lmtool.rescoring.features.prior import PRIOR
from lmtool.rescoring.features.scorers import NamedScorers
from lmtool.rescoring.scale import weighted_sum
from lmtool.rescoring.search_space import SearchSpace
from lmtool.text.word_rules import WordRules

_NOTABLE_OOV_RATE = 0.02


@dataclass
class FeatureSet:
    """Which features there are.

    Attributes:
        cache_by: The pattern that makes the cache's groups.
        weighted: The names that already have a weight.
        is_complete: No other name will get one, so the space's optional features are left out.
        is_for_tuning: Otherwise `prior`, which has no default weight, is left out unless weighted.
    """

    space: SearchSpace
    scorers: NamedScorers
    rules: WordRules
    cache_by: str | None = None
    weighted: Collection[str] = ()
    is_complete: bool = False
    is_for_tuning: bool = False

    def __post_init__(self) -> None:
        self.scorers = self.scorers.with_models(self.space.adapt(self.scorers.models))

    @cached_property
    def by_name(self) -> dict[str, Feature]:
        own = self.space.features(self.scorers.models)
        optional = own.keys() if self.is_complete else () if self.is_for_tuning else (PRIOR,)
        own = {n: f for n, f in own.items() if n in self.weighted or n not in optional}
        features = self.scorers.features | {WORDS: WordCount()}
        # A user's own feature keeps its name.
        features |= {name: feature for name, feature in own.items() if name not in features}
        return features | ({CACHE: CacheModel(self.cache_by)} if self.cache_by else {})

    def search(self, given: Mapping[str, float], space: SearchSpace | None = None) -> NbestLists:
        """The lists under the weights `given` and defaults, of the whole space or of a part."""
        space, models = space or self.space, self.scorers.models
        if self.is_complete:
            given = dict.fromkeys(space.features(models), 0.0) | dict(given)
        return space.search(models, space.weights(models, given), self.rules)


@dataclass(frozen=True, eq=False, repr=False)
class Features:
    """A column for each feature, with a value for each row of `lists`.

    Attributes:
        oov_rates: For each model, the share of first-pass tokens that it does not know.
        inputs: The files that the job which made them read, and references that they have met.
    """

    hypotheses: Hypotheses
    feature_set: FeatureSet
    columns: dict[str, Scores]
    oov_rates: dict[str, float] = field(default_factory=dict)
    inputs: list[FilePath] = field(default_factory=list)

    @property
    def lists(self) -> NbestLists:
        return self.hypotheses.lists

    @property
    def rules(self) -> WordRules:
        return self.hypotheses.rules

    @property
    def group_by(self) -> str | None:
        return self.feature_set.cache_by

    @property
    def scorers(self) -> list[str]:
        """The names of the language models."""
        return self.feature_set.scorers.language_models

    @property
    def files(self) -> tuple[FilePath, ...]:
        """All that was read to make them, which no output may overwrite."""
        own, references = self.feature_set, self.lists.references
        given = *self.lists.files, *own.space.files, *(references.files if references else ())
        return (*given, *own.scorers.files, *self.inputs)

    def totals(self, weights: Mapping[str, float]) -> Scores:
        return weighted_sum(self.columns, weights)

    def only_rows(self, rows: Rows) -> "Features":
        hypotheses = replace(self.hypotheses, lists=self.lists.only_rows(rows))
        columns = {name: column[rows] for name, column in self.columns.items()}
        return replace(self, hypotheses=hypotheses, columns=columns)

    def default_weights(self, given: Mapping[str, float] | None = None) -> dict[str, float]:
        """A weight for every column: the one `given`, or else the default."""
        given = given or {}
        if unknown := given.keys() - self.columns.keys():
            raise OptionError(
                f"There is no feature {min(unknown)!r} to weight. "
                f"These lists and models give: {', '.join(self.columns)}."
            )
        # A costly feature has no column yet when the lists are ranked for its depth.
        features = {n: f for n, f in self.feature_set.by_name.items() if n in self.columns}
        space = self.feature_set.space
        weights = space.choosing_weights(self.hypotheses, features, self.columns, given)
        return {name: weights.get(name, 0.0) for name in self.columns}


def compute_features(lists: NbestLists, feature_set: FeatureSet, *, notes: bool = True) -> Features:
    hypotheses = Hypotheses(lists, feature_set.rules, feature_set.scorers.models)
    named = feature_set.by_name
    space = feature_set.space
    costly = {name: feature for name, feature in named.items() if feature.depth}
    cheap: dict[str, Scores] = {}
    for name, feature in named.items():
        if name not in costly and name not in space.scored_features(lists):
            cheap |= _columns(name, feature, hypotheses)
    cheap = space.columns(lists, {*named, CACHE, *cheap}, feature_set.weighted) | cheap
    features = Features(hypotheses, feature_set, cheap, inputs=[*files_read()])
    for name, feature in named.items():
        if isinstance(feature, ModelFeature):
            rate = feature.first_pass_oov_rate(hypotheses, cheap[name + OOVS])
            features.oov_rates[name] = rate
            if notes and rate >= _NOTABLE_OOV_RATE:
                from lmtool.rescoring.features.oov_causes import note_unknown_words

                note_unknown_words(name, feature.model, rate, lists, feature_set.rules)
    for name, feature in costly.items():
        features = _cut_to_depth(features, name, feature.depth or 0, notes)
        features.columns.update(_columns(name, feature, features.hypotheses))
    return features


def _columns(name: str, feature: Feature, hypotheses: Hypotheses) -> dict[str, Scores]:
    scores = feature.score(hypotheses)
    by_suffix = scores if isinstance(scores, Mapping) else {"": scores}
    columns = {name + suffix: np.asarray(part, np.float64) for suffix, part in by_suffix.items()}
    for own_name, column in columns.items():
        if column.shape != (len(hypotheses),):
            raise OptionError(
                f"{own_name} was given {len(hypotheses):,} hypotheses and returned the shape "
                f"{column.shape}. Return one number for each."
            )
        if not max(column.max(), -column.min()) <= MAX_SCORE:
            bad = int(np.flatnonzero(~(np.abs(column) <= MAX_SCORE))[0])
            text = excerpt(hypotheses.texts[bad])
            raise OptionError(f"{own_name} gave {column[bad]} for {text}. Return finite scores.")
    return columns


def _cut_to_depth(features: Features, name: str, depth: int, notes: bool) -> Features:
    """Default weights do the ranking, so that tuning and rescoring keep the same hypotheses."""
    lists = features.lists
    if np.diff(lists.starts).max() <= depth:
        return features
    totals = features.totals(features.default_weights())
    totals[lists.first_rows] = np.inf
    ranked = np.lexsort((-totals, lists.list_of_row))
    rows: Rows = np.sort(ranked[np.arange(len(ranked)) - lists.starts[lists.list_of_row] < depth])
    if notes:
        note(
            f"For {name}, each list was cut to {depth}: its first hypothesis, and the best by the "
            "other features. The rest cannot be chosen."
        )
    return features.only_rows(rows)
