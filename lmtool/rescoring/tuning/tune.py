"""Weights that minimise word errors on lists or a search space with references."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress, groupby
from typing import NamedTuple

import numpy as np

from lmtool.job import job
from lmtool.kernels import Flags
from lmtool.nbest.lists import NbestLists, Rows, SearchedList, best_rows
from lmtool.progress import note, stage
from lmtool.rescoring.choice import Rescoring
from lmtool.rescoring.diagnosis.assessment import Assessment
from lmtool.rescoring.diagnosis.error_table import ErrorTable
from lmtool.rescoring.features.feature_matrix import Features, FeatureSet, compute_features
from lmtool.rescoring.saved_weights import with_options
from lmtool.rescoring.tuning.leaks import without_error_counts
from lmtool.rescoring.tuning.objectives import Objective, weight_space_for
from lmtool.rescoring.tuning.posterior_scale import fit_posterior_scale
from lmtool.rescoring.tuning.search_tuning import SearchTuner
from lmtool.rescoring.tuning.trials import Trial, TuningSet, lists_of
from lmtool.rescoring.tuning.weight_space import WeightSpace
from lmtool.rescoring.weights import Weights
from lmtool.rescoring.word_confidence import ChosenWords
from lmtool.transcripts.pairing import Missing
from lmtool.transcripts.speakers import group_names
from lmtool.transcripts.transcript_file import TranscriptsLike
from lmtool.wer.aligned_set import WordErrors
from lmtool.wer.counts import percent
from lmtool.wer.list_references import cut_reference

_HOPELESS_ERROR_RATE = 0.98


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


class _Fitted(NamedTuple):
    """`trial` covers all lists. `choose_held_out` is given the fold of each, and gives its text
    under weights that were tuned on the other folds."""

    trial: Trial
    choose_held_out: Callable[[Rows], list[str]]


def tune_weights(
    feature_set: FeatureSet,
    references: TranscriptsLike,
    missing: Missing,
    join: bool | str,
    objective: Objective,
    folds: int,
    seed: int,
) -> Tuning:
    space, axes_of = feature_set.space, weight_space_for(objective)
    features = compute_features(feature_set.search({}), feature_set)
    table = ErrorTable(features, references, missing, join)
    per_list = table.paired.per_list
    features = without_error_counts(features, table.row_errors, per_list)
    first = Trial(features.default_weights(), features, table.row_errors)
    has_reference = np.array([text is not None for text in per_list])
    if space.max_searches:
        fitted = _tune_search(TuningSet(feature_set, space, per_list), first, objective, seed)
    else:
        fitted = _tune_lists(first, has_reference, axes_of, seed)
    best, words = fitted.trial, sum(len((text or "").split()) for text in per_list)
    if space.max_searches and first.errors > best.errors >= _HOPELESS_ERROR_RATE * words > 0:
        note(
            "Almost no word matches the references under any weights, and writing nothing would "
            "make the fewest errors. So the defaults are kept. Check the references."
        )
        best, folds = first, 0
    counted = _only(best, has_reference)
    table = table.over(best.features, best.row_errors)
    scale = fit_posterior_scale(counted.features, best.weights, counted.row_errors)
    weights = Weights(best.weights, posterior_scale=scale, inputs=table.files)
    weights = with_options(weights, best.features, with_fingerprints=True)
    chosen = ChosenWords(best.features, weights, Rescoring(best.features, weights).chosen_rows)
    with job(is_quiet=True):  # It asks for word times, which have caveats, and writes none.
        weights = replace(weights, calibration=chosen.calibrate(per_list))
    rescoring = Rescoring(best.features, weights)
    assessment, cross_validated = table.assess(rescoring.chosen_rows, seed), None
    if (folds := min(folds, int(has_reference.sum()))) > 1:
        texts = fitted.choose_held_out(_folds(best.features, has_reference, folds))
        cross_validated = table.paired.errors(texts)
        untuned = table.paired.errors(features.lists.texts_of(first.chosen_rows)).total.errors
        if cross_validated.total.errors > untuned:
            note(
                f"Cross-validated, tuning makes {cross_validated.total.errors:,} errors, and the "
                f"default weights make {untuned:,}. Keep the defaults, or tune on more speech."
            )
    return Tuning(rescoring, assessment, cross_validated)


def _tune_lists(
    first: Trial, has_reference: Flags, axes_of: type[WeightSpace], seed: int
) -> _Fitted:
    features, counted = first.features, _only(first, has_reference)
    with stage("Tuning"):
        axes = axes_of(counted.features, counted.row_errors, seed)
        weights = axes.fit(notes=True)

    def choose_held_out(fold_of_list: Rows) -> list[str]:
        by_fold = []
        with stage("Cross-validating", folds := int(fold_of_list.max()) + 1) as advance:
            for fold in range(folds):
                by_fold.append(axes.fit_without(fold_of_list[has_reference] == fold))
                advance(1)
        return _chosen_texts(features, by_fold, fold_of_list)

    return _Fitted(replace(first, weights=weights), choose_held_out)


def _tune_search(whole: TuningSet, first: Trial, objective: Objective, seed: int) -> _Fitted:
    tuning_set, start = _part_to_tune_on(whole, first)
    is_cut = len({*tuning_set.space.ids}) < len(tuning_set.space.ids)
    with stage("Tuning", tuning_set.space.max_searches) as advance:
        tuner = SearchTuner(tuning_set, start, objective, seed, advance)
        tuner.run()
        best = tuner.best
        if tuning_set is not whole:
            # Pieces lack their neighbours' words, so the whole recordings have the last say.
            finalists = dict.fromkeys([best, tuner.smoothest] if is_cut else [best])
            trials = (whole.search(each.weights) for each in finalists)
            best = min(*trials, first, key=lambda trial: trial.errors)
        if best.errors > best.first_pass_errors:
            unweighted = dict.fromkeys(best.weights, 0.0) | whole.space.default_weights(())
            best = min(best, whole.search(unweighted), key=lambda trial: trial.errors)
    tuner.axes.note_useless_models(best.weights)
    if best.errors >= first.errors > 0:
        note("Tuning found no weights that make fewer errors here than the defaults.")

    def choose_held_out(fold_of_list: Rows) -> list[str]:
        """Features are computed once for all folds, as the cache needs the other utterances."""
        ids, by_fold = np.array(first.features.lists.ids, object), []
        found: dict[str, SearchedList] = {}
        with stage("Cross-validating", folds := int(fold_of_list.max()) + 1) as advance:
            for fold in range(folds):
                own = ids[fold_of_list == fold].tolist()
                by_fold.append(tuner.fit_without(set(own)))
                lists = lists_of(whole.space.only(own), whole.feature_set, by_fold[-1])
                found |= {each.id: each for each in lists.searched_lists()}
                advance(1)
        joined = NbestLists.from_search(map(found.__getitem__, ids), [*lists.scores], lists.format)
        joined = replace(joined, first_pass_lm_weight=lists.first_pass_lm_weight)
        features = compute_features(joined, whole.feature_set, notes=False)
        return _chosen_texts(features, by_fold, fold_of_list)

    return _Fitted(best, choose_held_out)


def _part_to_tune_on(whole: TuningSet, first: Trial) -> tuple[TuningSet, Trial]:
    """The utterances that have references, long ones in pieces; and their trial of the defaults."""
    pairs = zip(first.features.lists.ids, whole.references, strict=True)
    references = {key: text for key, text in pairs if text is not None}
    is_whole = len(references) == len(whole.references)
    space = whole.space if is_whole else whole.space.only(list(references))
    if not (pieces := space.pieces()):
        part = TuningSet(whole.feature_set, space, list(references.values()))
        return (whole, first) if is_whole else (part, part.search({}))
    # A reference is cut where it aligns with the cuts in the best transcript so far.
    start = TuningSet(whole.feature_set, pieces, [None] * len(pieces.ids)).search({})
    texts = whole.feature_set.rules.tokenise(start.features.lists.texts_of(start.chosen_rows))
    cut: list[str] = []
    for key, own in groupby(zip(pieces.ids, texts, strict=True), key=lambda pair: pair[0]):
        cut += cut_reference(references[key], [text for _, text in own])
    part = TuningSet(whole.feature_set, pieces, cut)
    return part, part.trial(start.features, {})


def _only(trial: Trial, is_kept: Flags) -> Trial:
    if is_kept.all():
        return trial
    rows = np.flatnonzero(is_kept[trial.features.lists.list_of_row])
    return Trial(trial.weights, trial.features.only_rows(rows), trial.row_errors[rows])


def _folds(features: Features, has_reference: Flags, folds: int) -> Rows:
    """Neighbours tend to share a speaker, so folds are runs of lists, or of whole groups."""
    ids, cache_by = list(compress(features.lists.ids, has_reference)), features.group_by
    groups = group_names(ids, cache_by, "--cache-by") if cache_by else ids
    groups = groups if len(set(groups)) >= folds else ids
    order = {name: position for position, name in enumerate(dict.fromkeys(groups))}
    fold_of_list = np.zeros(len(has_reference), np.int64)
    fold_of_list[has_reference] = [order[name] * folds // len(order) for name in groups]
    return fold_of_list


def _chosen_texts(
    features: Features, by_fold: list[dict[str, float]], fold_of_list: Rows
) -> list[str]:
    rows = [best_rows(features.totals(weights), features.lists.starts) for weights in by_fold]
    return features.lists.texts_of(np.array(rows)[fold_of_list, np.arange(len(fold_of_list))])
