"""Weights that minimise word errors on lists with references."""

import math
from dataclasses import dataclass

import numpy as np

from lmtool.errors import OptionError
from lmtool.nbest.lists import NbestLists, Rows, Scores, best_rows
from lmtool.progress import Advance, note, stage
from lmtool.rescoring.assessment import Assessment, ErrorTable
from lmtool.rescoring.choice import Rescoring
from lmtool.rescoring.defaults import default_weights, rounded
from lmtool.rescoring.features import CACHE, LOG_RANK, Features, Scorers, compute_features
from lmtool.rescoring.mert import MAX_WEIGHT, ErrorSurface, Point, is_at_edge, minimise
from lmtool.rescoring.scale import posteriors, spread
from lmtool.rescoring.weights import Weights
from lmtool.transcripts.pairing import Missing
from lmtool.transcripts.speakers import group_names
from lmtool.transcripts.transcript_file import TranscriptsLike
from lmtool.wer.evaluation import WordErrors
from lmtool.wer.word_rules import WordRules


@dataclass(frozen=True)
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

    @property
    def weights(self) -> Weights:
        return self.rescoring.weights


def tune(
    lists: NbestLists,
    models: Scorers = (),
    references: TranscriptsLike | None = None,
    *,
    rules: WordRules | None = None,
    group_by: str | None = None,
    missing: Missing = "error",
    folds: int = 0,
    seed: int = 0,
) -> Tuning:
    """Find the weights that make the fewest word errors. They never lose to the first pass.

    Args:
        lists: The tuning set.
        models: As for `rescore`, and so are `rules` and `group_by`.
        references: As for `word_errors`. By default, those that came with the lists.
        missing: As for `word_errors`.
        folds: Also cross-validate, in this many folds.
        seed: The seed of the restarts and of the bootstrap.
    """
    if folds == 1 or folds < 0:
        raise OptionError(f"There cannot be {folds} folds. Give 2 or more, or 0 for none.")
    rules = rules or WordRules()
    error_table = ErrorTable(lists, references, rules, missing)
    features = compute_features(lists, models, rules, group_by)
    space = WeightSpace(features, error_table.row_errors)
    folds = min(folds, len(lists))
    with stage("Tuning", 1 + folds) as advance:
        point = minimise(space.surface, space.starts, seed)
        advance(1)
        held_out = _cross_validate(space, folds, seed, advance) if folds > 1 else None
    values = space.weights_at(point)
    _note_doubtful_weights(space, point, values)
    scale = _fit_posterior_scale(features, values, error_table.row_errors)
    rescoring = Rescoring(
        features, Weights(values, rules=rules, group_by=group_by, posterior_scale=scale)
    )
    cross_validated = None if held_out is None else error_table.errors_of(held_out)
    return Tuning(rescoring, error_table.assess(rescoring.chosen_rows, seed), cross_validated)


class WeightSpace:
    """Translates between weights by name and the points of the search.

    The origin is the first pass. One unit on an axis gives that feature the spread of the
    first-pass scores.
    """

    def __init__(self, features: Features, row_errors: Rows) -> None:
        self.features = features
        lists, first_pass = features.lists, features.first_pass_weights
        base = features.totals(first_pass)
        rank_weight = _rank_weight_for_first_pass(features, base)
        # Rank is searched only where the scores do not explain the order of the lists.
        fixed = {next(iter(first_pass)), *([] if rank_weight else [LOG_RANK])}
        spreads = {name: spread(column, lists) for name, column in features.columns.items()}
        self.names = [name for name in features.columns if spreads[name] and name not in fixed]
        self.units = (spread(base, lists) or 1) / np.array([spreads[name] for name in self.names])
        scaled = np.reshape([features.columns[name] for name in self.names], (-1, len(base)))
        scaled = (scaled - scaled[:, lists.first_rows[lists.list_of_row]]) * self.units[:, None]
        # Below zero, a lone model would be rewarding unlikely sentences. One of several may
        # rightly cancel what another, or the recogniser, counts twice.
        floored = {CACHE, *(features.scorers if len(features.scorers) == 1 else ())}
        lowest = np.array([0 if name in floored else -MAX_WEIGHT for name in self.names], float)
        self.surface = ErrorSurface(
            base, np.ascontiguousarray(scaled), row_errors, lists.starts, lowest
        )
        self.starts = [
            self._point_of(default_weights(features, {})),
            self._point_of(first_pass | {LOG_RANK: rank_weight}),
        ]

    def _point_of(self, weights: dict[str, float]) -> Scores:
        origin = self.features.first_pass_weights
        changes = [weights.get(name, 0) - origin.get(name, 0) for name in self.names]
        return np.asarray(changes / self.units, np.float64)

    def weights_at(self, point: Point) -> dict[str, float]:
        """The weights of a point, to as few digits as keep its errors."""
        exact = dict.fromkeys(self.features.columns, 0.0) | self.features.first_pass_weights
        for name, change in zip(self.names, point.weights * self.units, strict=True):
            exact[name] += float(change)
        for digits in range(4, 16):
            weights = {name: rounded(weight, digits) for name, weight in exact.items()}
            rows = best_rows(self.features.totals(weights), self.surface.starts)
            if self.surface.row_errors[rows].sum() <= point.errors:
                return weights
        return exact


def _rank_weight_for_first_pass(features: Features, base: Scores) -> float:
    """A weight of log rank that puts the first of every list on top. Zero if they already are."""
    lists = features.lists
    lead = float(np.max(base - base[lists.first_rows[lists.list_of_row]]))
    return -2 * lead / math.log(2)


def _cross_validate(space: WeightSpace, folds: int, seed: int, advance: Advance) -> Rows:
    """The row that each list chooses under weights that were tuned without it."""
    lists, group_by = space.features.lists, space.features.group_by
    # Neighbours tend to share a speaker, so folds are runs of lists, or of whole groups.
    groups = group_names(lists.ids, group_by) if group_by else lists.ids
    groups = groups if len(set(groups)) >= folds else lists.ids
    order = {name: position for position, name in enumerate(dict.fromkeys(groups))}
    fold_of_list = np.array([order[name] * folds // len(order) for name in groups])
    rows = np.empty(len(lists), np.int64)
    for fold in range(folds):
        is_held_out = fold_of_list == fold
        point = minimise(space.surface.only(~is_held_out), space.starts, seed)
        rows[is_held_out] = space.surface.choices(point.weights)[is_held_out]
        advance(1)
    return rows


def _fit_posterior_scale(features: Features, weights: dict[str, float], row_errors: Rows) -> float:
    """The scale under which the posteriors best predict which hypotheses have fewest errors."""
    lists, totals = features.lists, features.totals(weights)
    is_best = row_errors == np.minimum.reduceat(row_errors, lists.first_rows)[lists.list_of_row]

    def log_likelihood(scale: float) -> float:
        masses = np.add.reduceat(posteriors(scale * totals, lists) * is_best, lists.first_rows)
        return float(np.log(masses + 1e-6).sum())  # The floor keeps outliers from deciding.

    scales = np.geomspace(0.1, 10, 41) / (spread(totals, lists) or 1)
    return rounded(max(scales.tolist(), key=log_likelihood), 2)


def _note_doubtful_weights(space: WeightSpace, point: Point, weights: dict[str, float]) -> None:
    features = space.features
    for name in [*features.scorers, *([CACHE] if features.group_by else [])]:
        if weights[name] == 0:
            note(f"The best weight of {name} is zero: it does not help on these lists.")
    at_edge = [n for axis, n in enumerate(space.names) if is_at_edge(space.surface, point, axis)]
    if at_edge:
        note(
            f"The best weight is at the edge of the search for {', '.join(at_edge)}: any larger "
            "size does as well. A moderate one was taken. More utterances would settle it."
        )
