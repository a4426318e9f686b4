"""What tuning minimises: the expected errors, or the errors themselves."""

from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from lmtool.errors import OptionError, excerpt
from lmtool.kernels import Flags
from lmtool.nbest.lists import Rows, Scores
from lmtool.progress import note
from lmtool.rescoring.tuning import mert
from lmtool.rescoring.tuning.mert import MAX_WEIGHT, ErrorSurface, Point
from lmtool.rescoring.tuning.risk import (
    Box,
    RiskSurface,
    minimise_risk,
    minimise_risk_in_box,
)
from lmtool.rescoring.tuning.weight_space import WeightSpace

Objective = Literal["risk", "errors"]

_LEAST_FIRST_PASS_WEIGHT = 0.01
_DOMINANT = 10  # Times the spread of the first-pass scores.
_RETREATS = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16)


class ExpectedErrors(WeightSpace):
    """The first pass gets a weight too, which sets how sharp the softmax is, and is divided out."""

    def minimise(self, is_kept: Flags) -> Point:
        first_pass = Point(self.first_pass_point, int(self._first_pass_errors[is_kept].sum()))
        if not self.names:
            return first_pass
        surface = self._surface(is_kept)
        start = np.append(1, self.default_point)
        lowest = np.append(_LEAST_FIRST_PASS_WEIGHT, self.lowest)
        found = minimise_risk(surface, start / np.abs(start).max(), lowest, self.prior_point)
        change = found[1:] / found[0] - first_pass.weights
        # Fewer expected errors need not mean fewer errors, so retreat until none is added.
        for share in _RETREATS:
            point = first_pass.weights + share * change
            errors = int(self.list_errors(self.weights_at(point))[is_kept].sum())
            if errors <= first_pass.errors:
                return Point(point, errors)
        return first_pass

    def minimise_in_box(self, start: Scores, box: Box, is_kept: Flags, penalty: float) -> Scores:
        return minimise_risk_in_box(self._surface(is_kept), start, box, self.prior_point, penalty)

    def note_unsettled_weights(self, point: Point) -> None:
        sizes = zip(self.names, np.abs(point.weights - self.first_pass_point), strict=True)
        if self.base_spread and (names := [name for name, size in sizes if size > _DOMINANT]):
            note(
                f"The weight of {', '.join(names)} leaves the recogniser's scores almost no say. "
                "Unless they mean little, tune on more data."
            )

    def _surface(self, is_kept: Flags) -> RiskSurface:
        return RiskSurface(
            columns=[self.base, *(self.features.columns[name] for name in self.names)],
            units=np.append(1, self.units) / (self.base_spread or 1),
            row_errors=self.row_errors,
            starts=self.features.lists.starts,
            is_counted=is_kept,
        )

    @cached_property
    def _first_pass_errors(self) -> Rows:
        return self.list_errors(self.weights_at(self.first_pass_point))


class Errors(WeightSpace):
    """Minimum error rate training (MERT)."""

    def minimise(self, is_kept: Flags) -> Point:
        surface = self._surface if is_kept.all() else self._surface.only(is_kept)
        return mert.minimise(surface, [self.default_point, self.first_pass_point], self.seed)

    def minimise_in_box(self, start: Scores, box: Box, is_kept: Flags) -> Scores:
        surface = replace(self._surface.only(is_kept), lowest=box[0], highest=box[1])
        return mert.descend(surface, start, np.random.default_rng(self.seed)).weights

    def note_unsettled_weights(self, point: Point) -> None:
        axes = enumerate(self.names)
        if names := [name for axis, name in axes if mert.is_at_edge(self._surface, point, axis)]:
            note(
                f"The best weight is at the edge of the search for {', '.join(names)}: any "
                "larger size does as well. A moderate one was taken. More data would settle it."
            )

    @cached_property
    def _surface(self) -> ErrorSurface:
        lists = self.features.lists
        scaled = np.empty((len(self.names), lists.row_count))
        for axis, name in enumerate(self.names):
            column = self.features.columns[name]
            scaled[axis] = column - column[lists.first_rows].repeat(np.diff(lists.starts))
            scaled[axis] *= self.units[axis]
        lowest = np.maximum(self.lowest, -MAX_WEIGHT)
        return ErrorSurface(self.base, scaled, self.row_errors, lists.starts, lowest)


def weight_space_for(objective: Objective) -> type[WeightSpace]:
    if objective not in ("risk", "errors"):
        raise OptionError(f"There is no objective {excerpt(str(objective))}. Give risk or errors.")
    return ExpectedErrors if objective == "risk" else Errors
