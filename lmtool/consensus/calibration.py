"""From a word's features to the probability that it is right, by logistic regression."""

import json
from collections.abc import Mapping
from functools import cache
from importlib.resources import files

import numpy as np

from lmtool.consensus.word_features import WordFeatures
from lmtool.kernels import Doubles, Flags
from lmtool.transcripts.words import Word

Calibration = Mapping[str, Mapping[str, float]]
"""The coefficients of two regressions for each kind of evidence: `ctc`, say, and `ctc_local`, which
does without the n-best list."""

_LOCAL = "_local"
_LEAST_PROB = 1e-3
_PRIOR_WORDS = 10.0
"""The precision of the prior that holds each standardised coefficient near its default."""
_NEWTON_STEPS = 12


def words_with_confidences(table: WordFeatures, kind: str, tuned: Calibration) -> list[list[Word]]:
    log_odds = np.zeros(len(table.list_trust))
    for name, columns, share in _regressions(table, kind):
        coefficients = tuned.get(name) or default_calibration()[name]
        log_odds += share * sum(coefficients.get(key, 0) * each for key, each in columns.items())
    probs = iter(_logistic(log_odds).clip(_LEAST_PROB, 1 - _LEAST_PROB).tolist())
    return [[Word(*word, next(probs)) for word in own] for own in table.words]


def fit_calibration(
    table: WordFeatures, kind: str, is_right: Flags, counts: Doubles, defaults: Calibration
) -> Calibration:
    """The coefficients that best predict `is_right`, in which each word counts for `counts`."""
    fitted = {}
    for name, columns, share in _regressions(table, kind):
        weights = counts if name.endswith(_LOCAL) else counts * share
        if not weights.any():
            continue
        usual = defaults.get(name, {})
        features = np.column_stack(list(columns.values()))
        prior = np.array([usual.get(key, 0.0) for key in columns])
        precision = np.diag(_PRIOR_WORDS * (features.var(axis=0) + 0.01))
        own = np.zeros(len(prior))  # From here, Newton's steps do not overshoot.
        for _ in range(_NEWTON_STEPS):
            probs = _logistic(features @ own)
            slope = features.T @ (weights * (is_right - probs)) - precision @ (own - prior)
            curvature = (features.T * (weights * probs * (1 - probs))) @ features + precision
            own += np.linalg.solve(curvature, slope)
        fitted[name] = dict(zip(columns, own.round(3).tolist(), strict=True))
    return fitted


def _regressions(table: WordFeatures, kind: str) -> list[tuple[str, dict[str, Doubles], Doubles]]:
    """The name and the columns of each, and its share in each word's log odds."""
    local, trust = {"bias": np.ones(len(table.list_trust))} | table.local, table.list_trust
    return [(kind, local | table.from_list, trust), (kind + _LOCAL, local, 1 - trust)]


def _logistic(log_odds: Doubles) -> Doubles:
    return np.asarray((1 + np.tanh(log_odds / 2)) / 2)


@cache
def default_calibration() -> Calibration:
    """scripts/evaluations/confidence.py fits them, on real speech with and without a model."""
    stored: Calibration = json.loads((files(__package__) / "calibration.json").read_text("utf-8"))
    return stored
