"""What a search gave under one set of weights, and the pool of what all searches gave."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lmtool.nbest.flat_texts import FlatTexts
from lmtool.nbest.lists import NbestLists, Rows, Scores, best_rows
from lmtool.rescoring.diagnosis.row_errors import count_row_errors
from lmtool.rescoring.features.feature_matrix import Features, FeatureSet, compute_features
from lmtool.rescoring.search_space import SearchSpace


@dataclass(frozen=True, eq=False)
class Trial:
    weights: dict[str, float]
    features: Features
    row_errors: Rows

    @cached_property
    def chosen_rows(self) -> Rows:
        return best_rows(self.features.totals(self.weights), self.features.lists.starts)

    @property
    def errors(self) -> int:
        return int(self.row_errors[self.chosen_rows].sum())

    @property
    def first_pass_errors(self) -> int:
        return int(self.row_errors[self.features.lists.first_rows].sum())

    def pooled_with(self, later: "Trial") -> "Trial":
        """A hypothesis that both have keeps its place, and takes its later scores."""
        both = self.features.lists, later.features.lists
        texts = FlatTexts.concatenate([lists.flat_texts() for lists in both])
        rows, starts = [], [0]
        for index in range(len(both[0])):
            row_of_text: dict[str, int] = {}
            for lists, shift in zip(both, (0, both[0].row_count), strict=True):
                own = range(lists.starts[index] + shift, lists.starts[index + 1] + shift)
                row_of_text.update(zip(texts[own.start : own.stop], own, strict=True))
            rows.append(np.array(list(row_of_text.values())))
            starts.append(starts[-1] + len(row_of_text))
        kept = np.concatenate(rows)

        def join(first: Mapping[str, Scores], second: Mapping[str, Scores]) -> dict[str, Scores]:
            return {name: np.append(first[name], second[name])[kept] for name in first}

        lists = replace(
            both[0],
            starts=np.array(starts),
            texts=texts.take(kept),
            scores=join(both[0].scores, both[1].scores),
            word_times=None,
            evidence=None,
        )
        hypotheses = replace(self.features.hypotheses, lists=lists)
        columns = join(self.features.columns, later.features.columns)
        features = replace(self.features, hypotheses=hypotheses, columns=columns)
        return Trial(later.weights, features, np.append(self.row_errors, later.row_errors)[kept])


@dataclass(frozen=True)
class TuningSet:
    """A search space, with a tokenised reference for each of its lists, or None."""

    feature_set: FeatureSet
    space: SearchSpace
    references: Sequence[str | None]

    def search(self, given: Mapping[str, float]) -> Trial:
        lists = lists_of(self.space, self.feature_set, given)
        return self.trial(compute_features(lists, self.feature_set, notes=False), given)

    def trial(self, features: Features, given: Mapping[str, float]) -> Trial:
        row_errors = count_row_errors(features.hypotheses, self.references)
        return Trial(features.default_weights(given), features, row_errors)


def lists_of(space: SearchSpace, feature_set: FeatureSet, given: Mapping[str, float]) -> NbestLists:
    """Only those of its `ids`, though a simple space searches all its utterances."""
    lists, ids = feature_set.search(given, space), set(space.ids)
    if not ids or ids.issuperset(lists.ids):
        return lists
    is_kept = np.array([key in ids for key in lists.ids])
    return lists.only_rows(np.flatnonzero(is_kept[lists.list_of_row]))
