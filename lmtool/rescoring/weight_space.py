"""Fitting weights to the errors of some lists: the features scaled, searched and named again."""

import numpy as np

from lmtool.kernels import Flags
from lmtool.nbest.lists import Rows, Scores, best_rows
from lmtool.progress import note
from lmtool.rescoring.cache import CACHE
from lmtool.rescoring.defaults import rounded
from lmtool.rescoring.feature_matrix import Features
from lmtool.rescoring.first_pass import LOG_RANK
from lmtool.rescoring.mert import MAX_WEIGHT, ErrorSurface, Point, is_at_edge, minimise
from lmtool.rescoring.scale import posteriors, spread


class WeightSpace:
    """Translates between weights by name and the points of the search.

    The origin is the first pass. One unit on an axis gives that feature the spread of the
    first-pass scores.
    """

    def __init__(self, features: Features, row_errors: Rows, seed: int) -> None:
        self.features, self._seed = features, seed
        lists, first_pass = features.lists, features.hypotheses.first_pass
        base, self._origin = first_pass.totals, first_pass.weights
        rank_weight = 0.0 if features.feature_set.space else first_pass.rank_weight
        # Rank is searched only where the scores do not explain the order of the lists.
        fixed = {next(iter(self._origin)), *([] if rank_weight else [LOG_RANK])}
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
            self._point_of(features.default_weights()),
            self._point_of(self._origin | {LOG_RANK: rank_weight}),
        ]

    def fit(self, *, notes: bool = False) -> dict[str, float]:
        """The best weights for all the lists, to as few digits as keep their errors."""
        point = minimise(self.surface, self.starts, self._seed)
        exact = weights = self._weights_at(point)
        for digits in range(4, 16):
            short = {name: rounded(weight, digits) for name, weight in exact.items()}
            rows = best_rows(self.features.totals(short), self.surface.starts)
            if self.surface.row_errors[rows].sum() <= point.errors:
                weights = short
                break
        if notes:
            self._note_doubtful_weights(point, weights)
        return weights

    def fit_without(self, is_held_out: Flags) -> dict[str, float]:
        """The best weights for the other lists."""
        return self._weights_at(minimise(self.surface.only(~is_held_out), self.starts, self._seed))

    def _point_of(self, weights: dict[str, float]) -> Scores:
        changes = [weights.get(name, 0) - self._origin.get(name, 0) for name in self.names]
        return np.asarray(changes / self.units, np.float64)

    def _weights_at(self, point: Point) -> dict[str, float]:
        # A feature that no list varies in can still steer a search, so it keeps its default.
        features = self.features
        idle = features.default_weights() if features.feature_set.space else {}
        weights = {n: 0.0 if n in self.names else idle.get(n, 0.0) for n in features.columns}
        weights |= self._origin
        for name, change in zip(self.names, point.weights * self.units, strict=True):
            weights[name] += float(change)
        return weights

    def _note_doubtful_weights(self, point: Point, weights: dict[str, float]) -> None:
        for name in [*self.features.scorers, *([CACHE] if self.features.group_by else [])]:
            if weights[name] == 0:
                note(f"The best weight of {name} is zero: it does not help on these lists.")
        at_edge = [n for axis, n in enumerate(self.names) if is_at_edge(self.surface, point, axis)]
        if at_edge:
            note(
                f"The best weight is at the edge of the search for {', '.join(at_edge)}: any "
                "larger size does as well. A moderate one was taken. More data would settle it."
            )


def fit_posterior_scale(features: Features, weights: dict[str, float], row_errors: Rows) -> float:
    """The scale under which the posteriors best predict which hypotheses have fewest errors."""
    lists, totals = features.lists, features.totals(weights)
    is_best = row_errors == np.minimum.reduceat(row_errors, lists.first_rows)[lists.list_of_row]

    def log_likelihood(scale: float) -> float:
        masses = np.add.reduceat(posteriors(scale * totals, lists) * is_best, lists.first_rows)
        return float(np.log(masses + 1e-6).sum())  # The floor keeps outliers from deciding.

    scales = np.geomspace(0.1, 10, 41) / (spread(totals, lists) or 1)
    return rounded(max(scales.tolist(), key=log_likelihood), 2)
