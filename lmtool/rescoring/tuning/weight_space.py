"""Fitting weights to the errors of some lists: the features scaled, searched and named again."""

from abc import ABC, abstractmethod
from copy import copy
from typing import Self

import numpy as np

from lmtool.kernels import Flags
from lmtool.nbest.lists import Rows, Scores, best_rows
from lmtool.progress import note
from lmtool.rescoring.features.cache import CACHE
from lmtool.rescoring.features.feature_matrix import Features
from lmtool.rescoring.features.first_pass import LOG_RANK
from lmtool.rescoring.scale import rounded, spread
from lmtool.rescoring.tuning.mert import Point


class WeightSpace(ABC):
    """Translates between weights by name and the points of a search, which a subclass supplies.

    At the origin the lists' own scores decide. One unit on an axis gives that feature the spread
    of the first-pass scores.
    """

    def __init__(self, features: Features, row_errors: Rows, seed: int) -> None:
        self.features, self.row_errors, self.seed = features, row_errors, seed
        lists, first_pass = features.lists, features.hypotheses.first_pass
        self.base, self._origin = first_pass.totals, first_pass.weights
        self.base_spread = spread(self.base, lists)
        rank_weight = first_pass.rank_weight if LOG_RANK in features.columns else 0.0
        # Rank is searched only where the scores do not explain the order of the lists.
        fixed = {next(iter(self._origin)), *([] if rank_weight else [LOG_RANK])}
        spreads = {n: spread(c, lists) for n, c in features.columns.items() if n not in fixed}
        self.names = [name for name in spreads if spreads[name]]
        self.units = (self.base_spread or 1) / np.array([spreads[name] for name in self.names])
        # Below zero, a lone model would be rewarding unlikely sentences. One of several may
        # rightly cancel what another, or the recogniser, counts twice.
        floored = {CACHE, *(features.scorers if len(features.scorers) == 1 else ())}
        self.lowest = np.array([0 if name in floored else -np.inf for name in self.names])
        self._defaults = features.default_weights()
        self._prior = features.feature_set.space.tuning_prior(self._defaults)
        self.prior_point = self.point_of(self._origin | dict(self._prior))
        self.default_point = self.point_of(self._defaults)
        self.first_pass_point = self.point_of(self._origin | {LOG_RANK: rank_weight})

    @abstractmethod
    def minimise(self, is_kept: Flags) -> Point:
        """The best point for those lists. It has no more errors than `first_pass_point`."""

    @abstractmethod
    def note_unsettled_weights(self, point: Point) -> None:
        """Tell the user of weights that the lists do too little to limit."""

    def over(self, features: Features, row_errors: Rows) -> Self:
        """The same axes, for `minimise_in_box` on other hypotheses of the same utterances."""
        other = copy(self)
        other.features, other.row_errors = features, row_errors
        other.base = features.hypotheses.first_pass.totals
        return other

    def fit(self, *, notes: bool = False) -> dict[str, float]:
        """The best weights for all the lists, to as few digits as keep their errors."""
        point = self.minimise(np.ones(len(self.features.lists), bool))
        exact = weights = self.weights_at(point.weights)
        for digits in range(4, 16):
            short = {name: rounded(weight, digits) for name, weight in exact.items()}
            if self.list_errors(short).sum() <= point.errors:
                weights = short
                break
        if notes:
            self.note_useless_models(weights)
            self.note_unsettled_weights(point)
        return weights

    def fit_without(self, is_held_out: Flags) -> dict[str, float]:
        """The best weights for the other lists."""
        return self.weights_at(self.minimise(~is_held_out).weights)

    def list_errors(self, weights: dict[str, float]) -> Rows:
        """The errors of what each list chooses."""
        return self.row_errors[best_rows(self.features.totals(weights), self.features.lists.starts)]

    def weights_at(self, point: Scores) -> dict[str, float]:
        # A feature that no list varies in can still steer a search, so it stays at the prior.
        idle = self._prior
        weights = {n: 0.0 if n in self.names else idle.get(n, 0.0) for n in self.features.columns}
        weights |= self._origin
        for name, change in zip(self.names, point * self.units, strict=True):
            weights[name] += float(change)
        return weights

    def point_of(self, weights: dict[str, float]) -> Scores:
        changes = [weights.get(name, 0) - self._origin.get(name, 0) for name in self.names]
        return np.asarray(changes / self.units, np.float64)

    def note_useless_models(self, weights: dict[str, float]) -> None:
        for name in [*self.features.scorers, *([CACHE] if self.features.group_by else [])]:
            if weights[name] == 0:
                note(f"The best weight of {name} is zero: it does not help on these lists.")
