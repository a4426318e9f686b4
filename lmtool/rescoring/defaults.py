"""Weights for lists that have not been tuned on, and the check that tuned ones apply."""

from collections.abc import Mapping

from lmtool.errors import OptionError
from lmtool.nbest.lists import FIRST_PASS_LM
from lmtool.rescoring.features import CACHE, Features

# In units of the spread of the first-pass scores. They were chosen on dev data: ESPnet's and
# PocketSphinx's lists, with and without their scores, and models of 1 to 15 million words.
_LM_WEIGHT_PER_SPREAD = 0.15
_CACHE_WEIGHT_PER_SPREAD = 0.5


def default_weights(features: Features, given: Mapping[str, float]) -> dict[str, float]:
    """A weight for every feature: the one `given`, or else the default."""
    if unknown := given.keys() - features.columns.keys():
        raise OptionError(
            f"There is no feature {min(unknown)!r} to weight. "
            f"These lists and models give: {', '.join(features.columns)}."
        )
    weights = dict.fromkeys(features.columns, 0.0) | features.first_pass_weights
    lm_weight = _LM_WEIGHT_PER_SPREAD * features.first_pass_spread
    # Where the recogniser's own LM weight is known, the new models take over half of it.
    if features.scorers and features.lists.first_pass_lm_weight > 1:
        lm_weight = weights[FIRST_PASS_LM] = features.lists.first_pass_lm_weight / 2
    for name in features.scorers:
        weights[name] = rounded(lm_weight / len(features.scorers), 2)
    if features.group_by:
        weights[CACHE] = rounded(_CACHE_WEIGHT_PER_SPREAD * features.first_pass_spread, 2)
    return weights | dict(given)


def check_same_features(tuned: Mapping[str, float], features: Features) -> None:
    findings = []
    if absent := [name for name in tuned if name not in features.columns]:
        findings.append(f"are for features that are missing here ({', '.join(absent)})")
    if unweighted := [name for name in features.columns if name not in tuned]:
        findings.append(f"lack features that are here ({', '.join(unweighted)})")
    if findings:
        raise OptionError(
            f"The weights {' and '.join(findings)}. "
            "Give the same models and the same kind of lists as in tuning, or tune again."
        )


def rounded(number: float, significant_digits: int) -> float:
    return float(f"{number:.{significant_digits}g}") + 0.0  # Adding zero clears the sign of -0.0.
