"""Tuning a search: fit the weights to all hypotheses found so far, search again, and repeat.

The pool of hypotheses keeps earlier mistakes in sight (Och 2003), but it foretells a search only
near the weights that filled it. A list holds what had the best total, so within it a good LM score
goes with a bad acoustic one, and a free fit is apt to give the recogniser no say at all. So the
pool serves as the model of a trust-region method: each step is limited, a real search checks it,
and the limit follows how that went.
"""

from typing import NamedTuple

import numpy as np

from lmtool.kernels import Flags
from lmtool.nbest.lists import Scores
from lmtool.progress import Advance
from lmtool.rescoring.scale import rounded
from lmtool.rescoring.tuning.objectives import Errors, ExpectedErrors, Objective
from lmtool.rescoring.tuning.risk import PENALTY
from lmtool.rescoring.tuning.trials import Trial, TuningSet

# All were chosen on dev sets and made-up emissions. Distances are in the units of `WeightSpace`.
_FIRST_RADIUS, _WIDEST_RADIUS, _SETTLED_RADIUS = 0.4, 2.0, 0.1
_NOISE = 0.02
"""A change in the errors of less than this share is taken for chance."""

_MISSED_SHARE = 0.05
"""Where pruning causes this share of the errors, the pool alone cannot find the weights."""

_FIRST_JUMP, _LAST_JUMP, _FEWEST_JUMPS, _PARENTS = 0.7, 0.1, 10, 4


class _Stage(NamedTuple):
    """`penalty` is that of the expected errors. With None, the errors themselves are fitted."""

    penalty: float | None
    max_steps: int


_SMOOTH, _SHARP, _EXACT = _Stage(PENALTY, 9), _Stage(0.1, 3), _Stage(None, 2)
"""Ever closer fits, as in deterministic annealing. The first finds the region."""


class SearchTuner:
    """
    Attributes:
        best: The trial to keep. It never has more errors than the first.
        smoothest: The best before the closer fits, which may suit only these very utterances.
    """

    def __init__(
        self, tuning_set: TuningSet, first: Trial, objective: Objective, seed: int, advance: Advance
    ) -> None:
        self._set, self._objective, self._advance = tuning_set, objective, advance
        self._budget = tuning_set.space.max_searches
        self.axes = ExpectedErrors(first.features, first.row_errors, seed)
        self._exact_axes = Errors(first.features, first.row_errors, seed)
        self.best = self.smoothest = self._pool = first
        self._stages: list[_Stage] = []
        self._has_search_errors = False

    def run(self) -> None:
        for stage in (_SMOOTH, _SHARP, _EXACT):
            before = self.best
            self._climb(stage)
            # A fit to the errors themselves always gains a little, most of it by chance.
            margin = _NOISE if stage is _EXACT and self._objective == "risk" else 0
            if stage is _SMOOTH or self.best.errors < (1 - margin) * before.errors:
                self._stages.append(stage)
            else:
                self.best = before
            self.smoothest = self.best if stage is _SMOOTH else self.smoothest
        if self._has_search_errors and self._budget >= _FEWEST_JUMPS:
            self._explore()

    def fit_without(self, held_out_ids: set[str]) -> dict[str, float]:
        """The weights that the same stages give on the other utterances' part of the pool."""
        is_kept = np.array([key not in held_out_ids for key in self._pool.features.lists.ids])
        point = self.axes.point_of(self.smoothest.weights)
        for stage in self._stages:
            point = self._step(stage, point, _FIRST_RADIUS, is_kept)
        return self.axes.weights_at(point)

    def _climb(self, stage: _Stage) -> None:
        centre, radius = self.axes.point_of(self.best.weights), _FIRST_RADIUS
        everything = np.ones(len(self._pool.features.lists), bool)
        for _ in range(min(stage.max_steps, self._budget)):
            point, fewest = self._step(stage, centre, radius, everything), self.best.errors
            if not (length := float(np.abs(point - centre).max(initial=0))):
                break
            trial = self._try(point)
            self._pool = self._pool.pooled_with(trial)
            # Under the trial's weights, the pool shows what the search should have found.
            self._has_search_errors |= self._pool.errors < (1 - _MISSED_SHARE) * trial.errors
            if trial.errors <= fewest:
                self.best = trial
            if trial.errors > (1 + _NOISE) * fewest:
                radius = length / 2
            else:
                was_held_back = length > 0.99 * radius and trial.errors <= fewest
                centre, radius = (
                    point,
                    min(1.5 * radius if was_held_back else radius, _WIDEST_RADIUS),
                )
            if min(length, radius) < _SETTLED_RADIUS:
                break

    def _explore(self) -> None:
        """An evolution strategy on real searches, for when they miss what the pool would choose.

        Weights also decide what a beam prunes, and no list shows that.
        """
        random = np.random.default_rng(self.axes.seed)
        tried = [(self.best.errors, self.axes.point_of(self.best.weights))]
        for jump in np.geomspace(_FIRST_JUMP, _LAST_JUMP, self._budget):
            tried.sort(key=lambda each: each[0])
            parents = np.array([point for _, point in tried[:_PARENTS]])
            shares = np.log((len(parents) + 1) / np.arange(1, len(parents) + 1))
            mean = np.average(parents, axis=0, weights=shares)
            point = mean + jump * random.normal(size=len(mean)) * (1 + np.abs(mean)) / 2
            point += (random.normal(size=(len(parents), 1)) * (parents - mean)).sum(axis=0) / 2
            trial = self._try(point := np.maximum(point, self.axes.lowest))
            tried.append((trial.errors, point))
            self.best = min(self.best, trial, key=lambda each: each.errors)

    def _step(self, stage: _Stage, centre: Scores, radius: float, is_kept: Flags) -> Scores:
        box = np.maximum(centre - radius, self.axes.lowest), centre + radius
        pool = self._pool.features, self._pool.row_errors
        if stage.penalty is None:
            return self._exact_axes.over(*pool).minimise_in_box(centre, box, is_kept)
        return self.axes.over(*pool).minimise_in_box(centre, box, is_kept, stage.penalty)

    def _try(self, point: Scores) -> Trial:
        self._budget -= 1
        self._advance(1)
        weights = self.axes.weights_at(point)
        return self._set.search({name: rounded(weight, 4) for name, weight in weights.items()})
