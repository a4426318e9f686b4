"""Tuning on lattices or emissions: search, fit the weights to all lists so far, and repeat.

Lists show only what their own weights favour, so weights fitted to one set can lead the next search
somewhere worse. The pool keeps those mistakes in sight (Och 2003).
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmtool.kernels import Flags
from lmtool.nbest.flat_texts import FlatTexts
from lmtool.nbest.lists import Scores, best_rows
from lmtool.progress import stage
from lmtool.rescoring.diagnosis.error_table import ErrorTable
from lmtool.rescoring.features.feature_matrix import Features, FeatureSet, compute_features
from lmtool.rescoring.features.hypotheses import Hypotheses
from lmtool.rescoring.search_space import SearchSpace
from lmtool.rescoring.tuning.weight_space import WeightSpace

_MAX_ROUNDS = 5
_SETTLED_GROWTH = 0.02


class Fitted(NamedTuple):
    """`choose_held_out` gives the texts that some lists choose under weights tuned on the rest."""

    weights: dict[str, float]
    features: Features
    error_table: ErrorTable
    choose_held_out: Callable[[Flags], list[str]]


class _Round(NamedTuple):
    errors: int
    weights: dict[str, float]
    features: Features
    error_table: ErrorTable


def tune_by_searching(
    space: SearchSpace,
    feature_set: FeatureSet,
    count_errors: Callable[[Features], ErrorTable],
    weight_space: Callable[[Features, ErrorTable], WeightSpace],
) -> Fitted:
    def search(given: dict[str, float], *, notes: bool = False) -> _Round:
        features = compute_features(feature_set.search(given), feature_set, notes=notes)
        weights, table = features.default_weights(given), count_errors(features)
        chosen = best_rows(features.totals(weights), features.lists.starts)
        return _Round(int(table.row_errors[chosen].sum()), weights, features, table)

    with stage("Tuning", 1 + _MAX_ROUNDS) as advance:
        first = search({}, notes=True)
        pool = first.features
        for _ in range(_MAX_ROUNDS):
            advance(1)
            fitter = weight_space(pool, count_errors(pool))
            latest = search(fitter.fit())
            size, pool = pool.lists.row_count, _pooled(pool, latest.features)
            if pool.lists.row_count <= size * (1 + _SETTLED_GROWTH):
                break
        # The last fit has seen the most. It is kept unless the defaults or first pass beat it.
        best = min(latest, first, key=lambda found: found.errors)
        if best.errors > best.error_table.row_errors[best.features.lists.first_rows].sum():
            unweighted = dict.fromkeys(best.weights, 0.0) | space.default_weights(())
            best = min(best, search(unweighted), key=lambda found: found.errors)

    def choose_held_out(is_held_out: Flags) -> list[str]:
        _, weights, features, _ = search(fitter.fit_without(is_held_out))
        chosen = best_rows(features.totals(weights), features.lists.starts)
        return features.lists.texts_of(chosen[is_held_out])

    return Fitted(best.weights, best.features, best.error_table, choose_held_out)


def _pooled(earlier: Features, later: Features) -> Features:
    """The hypotheses of both. One that is in both keeps its place, and takes its later scores."""
    both = earlier.lists, later.lists
    texts = FlatTexts.concatenate([lists.flat_texts() for lists in both])
    rows, starts = [], [0]
    for index in range(len(earlier.lists)):
        row_of_text: dict[str, int] = {}
        for lists, shift in zip(both, (0, earlier.lists.row_count), strict=True):
            own = range(lists.starts[index] + shift, lists.starts[index + 1] + shift)
            row_of_text.update(zip(texts[own.start : own.stop], own, strict=True))
        rows.append(np.array(list(row_of_text.values())))
        starts.append(starts[-1] + len(row_of_text))
    kept = np.concatenate(rows)

    def join(first: Mapping[str, Scores], second: Mapping[str, Scores]) -> dict[str, Scores]:
        return {name: np.append(first[name], second[name])[kept] for name in first}

    lists = replace(
        earlier.lists,
        starts=np.array(starts),
        texts=texts.take(kept),
        scores=join(earlier.lists.scores, later.lists.scores),
        word_times=None,
        evidence=None,
    )
    hypotheses = Hypotheses(lists, earlier.rules)
    return replace(earlier, hypotheses=hypotheses, columns=join(earlier.columns, later.columns))
