"""The search for the weights with the fewest errors: line searches from many starting points.

It knows nothing of what the features mean. Its caller scales them so that a weight of 1 matters
about as much as the first pass, which makes the search the same for scores of any size.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lmtool.nbest.lists import Rows, Scores, best_rows
from lmtool.parallel import map_blocks
from lmtool.rescoring.tuning.line_search import Plateaus, plateaus_along

MAX_WEIGHT = 100.0

# Each round restarts around the best point so far, at this typical distance.
_RESTART_DISTANCES = (1.0, 0.3, 0.1)
_RESTARTS_PER_ROUND = 6
_SWEEPS_WITHOUT_GAIN = 2


class Point(NamedTuple):
    weights: Scores
    errors: int


@dataclass(frozen=True)
class ErrorSurface:
    """Each list chooses the row with the highest `base + weights @ features`.

    Attributes:
        features: One row for each weight.
        lowest: The least value of each weight, as `highest` is the greatest.
    """

    base: Scores
    features: NDArray[np.float64]
    row_errors: Rows
    starts: Rows
    lowest: Scores
    highest: Scores | float = MAX_WEIGHT

    def only(self, is_kept: NDArray[np.bool_]) -> "ErrorSurface":
        """The surface of some of the lists."""
        sizes = np.diff(self.starts)
        rows = np.repeat(is_kept, sizes)
        starts = np.concatenate([[0], sizes[is_kept].cumsum()])
        features = np.ascontiguousarray(self.features[:, rows])
        return ErrorSurface(self.base[rows], features, self.row_errors[rows], starts, self.lowest)

    def choices(self, weights: Scores) -> Rows:
        return best_rows(self.base + self._weighted(weights), self.starts)

    def point(self, weights: Scores) -> Point:
        return Point(weights, int(self.row_errors[self.choices(weights)].sum()))

    def along(self, weights: Scores, direction: Scores) -> Plateaus:
        """The plateaus on the line through `weights`, within the bounds, in steps from there."""
        moves = direction != 0
        bounds = np.array([self.lowest, np.full_like(weights, self.highest)])
        steps = np.sort((bounds - weights)[:, moves] / direction[moves], axis=0)
        low, high = min(steps[0].max(), 0), max(steps[1].min(), 0)
        totals, slopes = self.base + self._weighted(weights), self._weighted(direction)
        return plateaus_along(totals, slopes, self.row_errors, self.starts, low, high)

    def _weighted(self, weights: Scores) -> Scores:
        return np.asarray(np.einsum("f,fr->r", weights, self.features))


def minimise(surface: ErrorSurface, starts: list[Scores], seed: int) -> Point:
    """The best point found. It has no more errors than any of `starts`."""
    if not len(surface.features):
        return surface.point(starts[0])

    def restart(job: tuple[Scores, np.random.Generator]) -> Point:
        return descend(surface, *job)

    random = np.random.default_rng(seed)
    found = list(map_blocks(restart, zip(starts, random.spawn(len(starts)), strict=True)))
    for distance in _RESTART_DISTANCES:
        best = min(found, key=lambda point: point.errors).weights
        jumps = random.normal(0, distance, (_RESTARTS_PER_ROUND, len(best)))
        restarts = np.clip(best + jumps * (1 + np.abs(best) / 2), surface.lowest, MAX_WEIGHT)
        found += map_blocks(restart, zip(restarts, random.spawn(len(restarts)), strict=True))
    return _centred(surface, _most_central(surface, found))


def descend(surface: ErrorSurface, start: Scores, random: np.random.Generator) -> Point:
    """Sweep the axes and as many random directions, which can follow a slanting valley."""
    point = surface.point(start)
    idle_sweeps = 0
    while idle_sweeps < _SWEEPS_WITHOUT_GAIN:
        before = point
        slants = random.normal(size=(len(start), len(start)))
        for direction in (
            *np.eye(len(start)),
            *(slant / np.hypot.reduce(slant) for slant in slants),
        ):
            point = _line_minimum(surface, point, direction)
        # Counted afresh, so that rounding on a narrow plateau cannot pass for a gain.
        point = min(surface.point(point.weights), before, key=lambda found: found.errors)
        idle_sweeps = 0 if point.errors < before.errors else idle_sweeps + 1
    return point


def _line_minimum(surface: ErrorSurface, point: Point, direction: Scores) -> Point:
    """The middle of the widest of the lowest plateaus on a line."""
    plateaus = surface.along(point.weights, direction)
    if not len(plateaus.errors) or (errors := int(plateaus.errors.min())) > point.errors:
        return point
    lowest = plateaus.errors == errors
    # A plateau can run to the edge of the search. Only its part near the origin is of use.
    origin = -float(point.weights @ direction)
    lows, highs = plateaus.lows[lowest] - origin, plateaus.highs[lowest] - origin
    reach = 2 + 3 * np.abs(np.clip(0, lows, highs))
    lows, highs = np.maximum(lows, -reach), np.minimum(highs, reach)
    widest = np.argmax((highs - lows) / reach)
    step = origin + (lows[widest] + highs[widest]) / 2
    return Point(np.maximum(point.weights + step * direction, surface.lowest), errors)


def _most_central(surface: ErrorSurface, found: list[Point]) -> Point:
    """The point with the fewest errors. A tie goes to the one with the best surroundings."""
    fewest = min(point.errors for point in found)
    nudges = 0.1 * np.concatenate([sign * np.eye(len(surface.lowest)) for sign in (1, -1)])
    return min(
        (point for point in found if point.errors == fewest),
        key=lambda point: sum(surface.point(point.weights + nudge).errors for nudge in nudges),
    )


def _centred(surface: ErrorSurface, point: Point) -> Point:
    """Zero each weight that the data gives no reason for, last first, and centre the others."""
    axes = np.eye(len(point.weights))
    if (origin := surface.point(0 * point.weights)).errors <= point.errors:
        return origin
    for axis in axes[::-1]:
        without = surface.point(point.weights * (1 - axis))
        point = min(without, point, key=lambda found: found.errors)
    for axis in axes[point.weights != 0]:
        centred = surface.point(_line_minimum(surface, point, axis).weights)
        point = min(centred, point, key=lambda found: found.errors)
    return point


def is_at_edge(surface: ErrorSurface, point: Point, axis: int) -> bool:
    """Whether a weight could grow to the edge of the search and lose nothing."""
    outwards = np.sign(point.weights[axis]) * np.eye(len(point.weights))[axis]
    if not outwards.any():
        return False
    errors = surface.along(point.weights, outwards).errors
    return not len(errors) or bool(errors[-1] <= point.errors)
