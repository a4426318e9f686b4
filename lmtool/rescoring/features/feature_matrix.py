"""Each hypothesis is scored once, into raw features. Weights come later."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from lmtool.errors import OptionError, excerpt
from lmtool.files import FilePath
from lmtool.nbest.lists import MAX_SCORE, NbestLists, Rows, Scores
from lmtool.progress import note
from lmtool.rescoring.defaults import default_weights
from lmtool.rescoring.features.cache import CACHE, CacheModel
from lmtool.rescoring.features.feature import Feature
from lmtool.rescoring.features.first_pass import LOG_RANK
from lmtool.rescoring.features.hypotheses import Hypotheses
from lmtool.rescoring.features.list_features import WORDS, LogRank, WordCount, file_columns
from lmtool.rescoring.features.model_feature import OOVS, ModelFeature
from lmtool.rescoring.features.scorers import NamedScorers
from lmtool.rescoring.search_space import SearchSpace
from lmtool.rescoring.word_bonus import default_word_bonus
from lmtool.text.word_rules import WordRules, as_rules

_NOTABLE_OOV_RATE = 0.02


@dataclass(frozen=True)
class FeatureSet:
    """Which features there are.

    Attributes:
        cache_by: The pattern that makes the cache's groups.
        chosen_columns: Of the lists' further columns. None leaves the choice to `file_columns`.
        weighted: The names that already have a weight.
        space: What the lists are drawn from, unless they were given.
    """

    scorers: NamedScorers
    rules: WordRules
    cache_by: str | None = None
    chosen_columns: Collection[str] | None = None
    weighted: Collection[str] = ()
    space: SearchSpace | None = None

    @classmethod
    def of(
        cls,
        lists: NbestLists | SearchSpace,
        scorers: NamedScorers,
        rules: WordRules | None,
        cache_by: str | None,
        chosen_columns: Collection[str] | None,
        weighted: Collection[str] = (),
    ) -> "FeatureSet":
        space = lists if isinstance(lists, SearchSpace) else None
        if space:
            scorers = scorers.with_models(space.adapt(scorers.models))
        if isinstance(chosen_columns, str):
            chosen_columns = chosen_columns.replace(",", " ").split()
        return cls(scorers, as_rules(rules), cache_by, chosen_columns, weighted, space)

    def draw_lists(self, lists: NbestLists | SearchSpace, given: Mapping[str, float]) -> NbestLists:
        """The lists themselves, or those of a search under the weights `given` and defaults."""
        if isinstance(lists, NbestLists):
            return lists
        models = self.scorers.models
        return lists.search(models, lists.weights(models, given), self.rules)

    @property
    def by_name(self) -> dict[str, Feature]:
        features = self.scorers.features | {WORDS: WordCount()}
        # A search's ranks come from our own weights, so they say nothing new.
        features |= {} if self.space else {LOG_RANK: LogRank()}
        return features | ({CACHE: CacheModel(self.cache_by)} if self.cache_by else {})


@dataclass(frozen=True, eq=False, repr=False)
class Features:
    """A column for each feature, with a value for each row of `lists`.

    Attributes:
        oov_rates: For each model, the share of first-pass tokens that it does not know.
    """

    hypotheses: Hypotheses
    feature_set: FeatureSet
    columns: dict[str, Scores]
    oov_rates: dict[str, float] = field(default_factory=dict)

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
        space, references = self.feature_set.space, self.lists.references
        further = *(space.files if space else ()), *(references.files if references else ())
        return (*self.lists.files, *further, *self.feature_set.scorers.files)

    def totals(self, weights: Mapping[str, float]) -> Scores:
        # Not a matrix product, which can round equal rows differently and so break their tie.
        totals = np.zeros(self.lists.row_count)
        for name, weight in weights.items():
            if weight:
                totals += weight * self.columns[name]
        return totals

    def default_weights(self, given: Mapping[str, float] | None = None) -> dict[str, float]:
        """A weight for every column: the one `given`, or else the default."""
        given = given or {}
        if unknown := given.keys() - self.columns.keys():
            raise OptionError(
                f"There is no feature {min(unknown)!r} to weight. "
                f"These lists and models give: {', '.join(self.columns)}."
            )
        features = {n: f for n, f in self.feature_set.by_name.items() if n in self.columns}
        weights = default_weights(features, self.hypotheses.first_pass, given)
        if space := self.feature_set.space:
            weights |= space.weights(self.feature_set.scorers.models, given)
        # A costly model has no column yet when the lists are ranked for its depth.
        elif WORDS not in given and (scored := [n for n in self.scorers if n in self.columns]):
            models = [(weights[name], self.columns[name]) for name in scored]
            words, starts = self.columns[WORDS], self.lists.starts
            weights[WORDS] = default_word_bonus(self.totals(weights), words, models, starts)
        return {name: weights.get(name, 0.0) for name in self.columns}


def compute_features(lists: NbestLists, feature_set: FeatureSet, *, notes: bool = True) -> Features:
    hypotheses = Hypotheses(lists, feature_set.rules, feature_set.scorers.models)
    named = feature_set.by_name
    costly = {name: feature for name, feature in named.items() if feature.depth}
    columns = {n: _columns(n, f, hypotheses) for n, f in named.items() if n not in costly}
    taken = {*named, CACHE, *(name for own in columns.values() for name in own)}
    chosen = lists.scores if feature_set.space else feature_set.chosen_columns
    own = file_columns(lists, taken, chosen, feature_set.weighted)
    cheap = own | {name: column for part in columns.values() for name, column in part.items()}
    features = Features(hypotheses, feature_set, cheap)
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
    return replace(
        features,
        hypotheses=replace(features.hypotheses, lists=lists.only_rows(rows)),
        columns={own_name: column[rows] for own_name, column in features.columns.items()},
    )
