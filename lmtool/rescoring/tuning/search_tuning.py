"""Tuning a search: fit the weights to all hypotheses found so far, search again, and repeat.

The pool of hypotheses keeps earlier mistakes in sight (Och 2003), but it foretells a search only
near the weights that filled it. A list holds what had the best total, so within it a good LM score
goes with a bad acoustic one, and a free fit is apt to give the recogniser no say at all. So the
pool serves as the model of a trust-region method: each step is limited, a real search checks it,
and the limit follows how that went.
"""

import numpy as np

from lmtool.kernels import Flags
from lmtool.nbest.lists import Scores
from lmtool.progress import Advance
from lmtool.rescoring.scale import rounded
from lmtool.rescoring.tuning.trials import Trial, TuningSet
from lmtool.rescoring.tuning.weight_space import Region, WeightSpace

# In the units of `WeightSpace`. These and the next were chosen on dev sets and made-up emissions.
_FIRST_RADIUS, _WIDEST_RADIUS, _SETTLED_RADIUS = 0.4, 2.0, 0.1
_NOISE = 0.02
"""The share by which errors may rise without a step counting as a failure."""

_MISSED_SHARE = 0.05
"""Where pruning causes this share of the errors, the pool alone cannot find the weights."""

_MAX_STEPS, _MAX_SHARP_STEPS = 9, 3
_FIRST_JUMP, _LAST_JUMP = 0.7, 0.1
_PARENTS = 4


class SearchTuner:
    """`best` is the trial with the fewest errors so far, so it never loses to the first.

    `smoothest` is the best before the sharp fits, which may suit only the very utterances.
    """

    def __init__(self, tuning_set: TuningSet, first: Trial, axes: WeightSpace) -> None:
        self._set, self._axes, self._budget = tuning_set, axes, tuning_set.space.max_searches
        self.best = self._pool = self.smoothest = first
        self._is_sharp = self._was_misled = False
        self._advance: Advance = lambda steps: None

    def run(self, advance: Advance) -> Trial:
        self._advance = advance
        self.smoothest = self._climb(_MAX_STEPS, is_sharp=False)
        self._climb(_MAX_SHARP_STEPS, is_sharp=True)
        self._is_sharp = self.best.errors < self.smoothest.errors
        if self._was_misled:
            self._explore()
        return self.best

    def fit_without(self, held_out_ids: set[str]) -> dict[str, float]:
        """Weights that the other utterances' part of the pool asks for."""
        is_kept = np.array([key not in held_out_ids for key in self._pool.features.lists.ids])
        centre = self._axes.point_of(self.smoothest.weights)
        for is_sharp in (False, True) if self._is_sharp else (False,):
            centre = self._step(Region(centre, _FIRST_RADIUS), is_kept, is_sharp)
        return self._axes.weights_at(centre)

    def _climb(self, max_steps: int, *, is_sharp: bool) -> Trial:
        """Smooth fits find the region, and sharp ones its fewest errors."""
        region = Region(self._axes.point_of(self.best.weights), _FIRST_RADIUS)
        everything = np.ones(len(self._pool.features.lists), bool)
        for _ in range(min(max_steps, self._budget)):
            point = self._step(region, everything, is_sharp)
            length, fewest = float(np.abs(point - region.centre).max(initial=0)), self.best.errors
            if not length:
                break
            trial = self._try(point)
            self._pool = self._pool.pooled_with(trial)
            # The pool, now under the trial's weights, holds what the search should have found.
            self._was_misled |= self._pool.errors < (1 - _MISSED_SHARE) * trial.errors
            if trial.errors == fewest and not is_sharp:
                self.best = trial  # It has seen more, and a sharp fit has to earn its place.
            if trial.errors > (1 + _NOISE) * fewest:
                region = Region(region.centre, length / 2)
            else:
                growth = 1.5 if length > 0.99 * region.radius and trial.errors <= fewest else 1
                region = Region(point, min(growth * region.radius, _WIDEST_RADIUS))
            if min(length, region.radius) < _SETTLED_RADIUS:
                break
        return self.best

    def _explore(self) -> None:
        """An evolution strategy on real searches, for when they miss what the pool would choose.

        Weights also decide what a beam prunes, and no list shows that.
        """
        random, jumps = np.random.default_rng(self._axes.seed), self._budget
        tried = [(self.best.errors, self._axes.point_of(self.best.weights))]
        for jump in np.geomspace(_FIRST_JUMP, _LAST_JUMP, jumps if jumps > _MAX_STEPS else 0):
            tried.sort(key=lambda each: each[0])
            parents = np.array([point for _, point in tried[:_PARENTS]])
            shares = np.log((len(parents) + 1) / np.arange(1, len(parents) + 1))
            mean = np.average(parents, axis=0, weights=shares)
            point = mean + jump * random.normal(size=len(mean)) * (1 + np.abs(mean)) / 2
            point += (random.normal(size=(len(parents), 1)) * (parents - mean)).sum(axis=0) / 2
            point = np.maximum(point, self._axes.lowest)
            tried.append((self._try(point).errors, point))

    def _step(self, region: Region, is_kept: Flags, is_sharp: bool) -> Scores:
        pool = self._axes.over(self._pool.features, self._pool.row_errors)
        return pool.minimise_within(region, is_kept, is_sharp)

    def _try(self, point: Scores) -> Trial:
        weights = {name: rounded(w, 4) for name, w in self._axes.weights_at(point).items()}
        trial = self._set.search(weights)
        self._budget -= 1
        self._advance(1)
        if trial.errors < self.best.errors:
            self.best = trial
        return trial
