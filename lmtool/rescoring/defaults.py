"""Weights for lists that have not been tuned on."""

from collections.abc import Mapping

from lmtool.nbest.lists import FIRST_PASS_LM
from lmtool.rescoring.features.feature import Feature
from lmtool.rescoring.features.first_pass import LOG_RANK, FirstPass

# In units of the spread of the first-pass scores. It was chosen on dev data: ESPnet's and
# PocketSphinx's lists, with and without their scores, and models of 1 to 15 million words.
_LM_WEIGHT_PER_SPREAD = 0.15


def default_lm_weight(first_pass_spread: float) -> float:
    return _LM_WEIGHT_PER_SPREAD * first_pass_spread


def default_weights(
    features: Mapping[str, Feature], first_pass: FirstPass, given: Mapping[str, float]
) -> dict[str, float]:
    """The weights `given`, and defaults for the rest. With no model they keep the first pass."""
    own = {name: feature.default_weight(first_pass.spread) for name, feature in features.items()}
    models = [name for name, feature in features.items() if feature.is_language_model]
    old_lm_weight = first_pass.weights.get(FIRST_PASS_LM, 0)
    # Where the recogniser's own LM weight is known, the new models take over half of it.
    takes_over = bool(models) and first_pass.lists.first_pass_lm_weight > 1
    for name in models:
        own[name] = (old_lm_weight / 2 if takes_over else own[name]) / len(models)
    weights = {name: rounded(weight, 2) for name, weight in own.items()} | first_pass.weights
    if takes_over:
        new_weight = sum(given.get(name, own[name]) for name in models)
        weights[FIRST_PASS_LM] = remaining_old_lm_weight(old_lm_weight, new_weight)
    if first_pass.is_order_trusted and first_pass.rank_weight:
        weights[LOG_RANK] = rounded(first_pass.rank_weight, 2)
    return weights | dict(given)


def remaining_old_lm_weight(old_weight: float, new_weight: float) -> float:
    """The first-pass LM gives up what the new models take, but at most half."""
    return old_weight - min(max(new_weight, 0), old_weight / 2)


def rounded(number: float, significant_digits: int) -> float:
    return float(f"{number:.{significant_digits}g}") + 0.0  # Adding zero clears the sign of -0.0.
