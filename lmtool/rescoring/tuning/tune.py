"""Weights that minimise word errors on lists or a search space with references."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lmtool.kernels import Flags
from lmtool.nbest.lists import best_rows
from lmtool.progress import stage
from lmtool.rescoring.choice import Rescoring
from lmtool.rescoring.diagnosis.assessment import Assessment
from lmtool.rescoring.diagnosis.error_table import ErrorTable
from lmtool.rescoring.features.feature_matrix import Features, FeatureSet, compute_features
from lmtool.rescoring.saved_weights import with_options
from lmtool.rescoring.tuning.leaks import without_error_counts
from lmtool.rescoring.tuning.objectives import Objective, weight_space_for
from lmtool.rescoring.tuning.posterior_scale import fit_posterior_scale
from lmtool.rescoring.tuning.search_tuning import Fitted, tune_by_searching
from lmtool.rescoring.tuning.weight_space import WeightSpace
from lmtool.rescoring.weights import Weights
from lmtool.transcripts.pairing import Missing
from lmtool.transcripts.speakers import group_names
from lmtool.transcripts.transcript_file import TranscriptsLike
from lmtool.wer.aligned_set import WordErrors
from lmtool.wer.counts import percent


@dataclass(frozen=True, repr=False)
class Tuning:
    """The tuned weights, and how they do.

    Attributes:
        rescoring: The tuning set under those weights.
        assessment: Its errors, which are optimistically biased.
        cross_validated: Its errors with each fold rescored by weights tuned on the others.
    """

    rescoring: Rescoring
    assessment: Assessment
    cross_validated: WordErrors | None

    def __repr__(self) -> str:
        rates = (f"{name} {percent(errors.total.wer)}" for name, errors in self.systems.items())
        return f"<Tuning: {', '.join(rates)}>"

    @property
    def weights(self) -> Weights:
        return self.rescoring.weights

    @property
    def systems(self) -> dict[str, WordErrors]:
        own = self.assessment
        held_out = {"cross-validated": self.cross_validated} if self.cross_validated else {}
        return {
            "first pass": own.first_pass,
            "tuned": own.rescored,
            **held_out,
            "oracle": own.oracle,
        }

    def to_dict(self) -> dict[str, object]:
        metrics = self.assessment.to_dict() | self.rescoring.to_dict()
        del metrics["comparison"]  # A test of significance means nothing on the tuning set.
        held_out = self.cross_validated
        return metrics | {"cross_validated": held_out.total.to_dict() if held_out else None}


def tune_weights(
    feature_set: FeatureSet,
    references: TranscriptsLike,
    missing: Missing,
    join: bool | str,
    objective: Objective,
    folds: int,
    seed: int,
) -> Tuning:
    space, space_class = feature_set.space, weight_space_for(objective)

    def count_errors(matrix: Features) -> ErrorTable:
        return ErrorTable(matrix, references, missing, join)

    def weight_space(matrix: Features, table: ErrorTable) -> WeightSpace:
        return space_class(matrix, table.row_errors, int(seed))

    if space.max_searches:
        fitted = tune_by_searching(space, feature_set, count_errors, weight_space)
    else:
        fitted = _tune_on_lists(
            compute_features(feature_set.search({}), feature_set), count_errors, weight_space
        )
    matrix, table = fitted.features, fitted.error_table
    scale = fit_posterior_scale(matrix, fitted.weights, table.row_errors)
    weights = Weights(fitted.weights, posterior_scale=scale, inputs=table.files)
    rescoring = Rescoring(matrix, with_options(weights, matrix, with_fingerprints=True))
    assessment = table.assess(rescoring.chosen_rows, int(seed))
    folds = min(folds, len(matrix.lists))
    return Tuning(rescoring, assessment, _cross_validate(fitted, folds) if folds > 1 else None)


def _tune_on_lists(
    features: Features,
    count_errors: Callable[[Features], ErrorTable],
    weight_space: Callable[[Features, ErrorTable], WeightSpace],
) -> Fitted:
    table = count_errors(features)
    features = without_error_counts(features, table.row_errors, table.paired.per_list)
    with stage("Tuning"):
        space = weight_space(features, table)
        weights = space.fit(notes=True)

    def choose_held_out(is_held_out: Flags) -> list[str]:
        totals = features.totals(space.fit_without(is_held_out))
        return features.lists.texts_of(best_rows(totals, features.lists.starts)[is_held_out])

    return Fitted(weights, features, table, choose_held_out)


def _cross_validate(fitted: Fitted, folds: int) -> WordErrors:
    """The errors of what each list chooses under weights that were tuned without it."""
    ids, cache_by = fitted.features.lists.ids, fitted.features.group_by
    # Neighbours tend to share a speaker, so folds are runs of lists, or of whole groups.
    groups = group_names(ids, cache_by, "--cache-by") if cache_by else ids
    groups = groups if len(set(groups)) >= folds else ids
    order = {name: position for position, name in enumerate(dict.fromkeys(groups))}
    fold_of_list = np.array([order[name] * folds // len(order) for name in groups])
    texts = np.empty(len(ids), object)
    with stage("Cross-validating", folds) as advance:
        for fold in range(folds):
            texts[fold_of_list == fold] = fitted.choose_held_out(fold_of_list == fold)
            advance(1)
    return fitted.error_table.paired.errors(texts.tolist())
