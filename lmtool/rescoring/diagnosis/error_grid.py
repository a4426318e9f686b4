"""Errors over a grid of LM weights and word bonuses, to show how much the choice matters."""

from typing import NamedTuple

import numpy as np

from lmtool.nbest.lists import Rows, best_rows
from lmtool.rescoring.choice import Rescoring
from lmtool.rescoring.features.list_features import WORDS

_STEPS_TO_CURRENT = 6
_LM_WEIGHTS = 17


class ErrorGrid(NamedTuple):
    """`errors[i][j]` is for `word_bonuses[i]` and `lm_weights[j]`. `current` is such an (i, j)."""

    lm_weights: list[float]
    word_bonuses: list[float]
    errors: list[list[int]]
    current: tuple[int, int]


def error_grid(rescoring: Rescoring, row_errors: Rows) -> ErrorGrid:
    """The other weights stay as they are, and several models keep their proportions."""
    features, weights = rescoring.features, dict(rescoring.weights.values)
    lm_weights = {name: weights.pop(name) for name in features.scorers}
    is_lm_used = any(lm_weights.values())
    if not is_lm_used:
        defaults = features.default_weights()
        lm_weights = {name: defaults[name] for name in lm_weights}
    lm_weight = sum(map(abs, lm_weights.values()))
    lm_totals = features.totals(lm_weights)
    bonus = weights.pop(WORDS)
    rest = features.totals(weights)
    factors = np.arange(_LM_WEIGHTS) / _STEPS_TO_CURRENT
    reach = max(10 * lm_weight, 1.5 * abs(bonus))
    bonuses = bonus + np.linspace(reach, -reach, 2 * _STEPS_TO_CURRENT + 1)

    def errors_at(factor: float, word_bonus: float) -> int:
        totals = rest + factor * lm_totals + word_bonus * features.columns[WORDS]
        return int(row_errors[best_rows(totals, features.lists.starts)].sum())

    errors = [[errors_at(factor, word_bonus) for factor in factors] for word_bonus in bonuses]
    signed = lm_weight if sum(lm_weights.values()) >= 0 else -lm_weight
    current = _STEPS_TO_CURRENT, _STEPS_TO_CURRENT if is_lm_used else 0
    return ErrorGrid((factors * signed).tolist(), bonuses.tolist(), errors, current)
