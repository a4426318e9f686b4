"""Weights for lists that have not been tuned on."""

from collections.abc import Iterable, Mapping

import numpy as np

from lmtool.nbest.lists import FIRST_PASS_LM, Rows, Scores, best_rows
from lmtool.rescoring.features.feature import Feature
from lmtool.rescoring.features.first_pass import LOG_RANK, FirstPass
from lmtool.rescoring.features.list_features import WORDS
from lmtool.rescoring.scale import rounded, weighted_sum

# ESPnet's and PocketSphinx's dev lists stay well within these with no word bonus.
_HARMLESS_WORDS_PER_LIST = 2
_HARMLESS_SHARE_OF_WORDS = 0.001

_SHARES_OF_WORD_COST = np.arange(11) / 10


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


def default_word_bonus(
    columns: Mapping[str, Scores], weights: Mapping[str, float], models: Iterable[str], starts: Rows
) -> float:
    """The least that keeps the first pass's length, up to what the models charge for a word.

    Every word costs a language model probability, so it prefers a hypothesis that stops early.
    Where a list's hypotheses differ by a word or two, that is harmless and even removes insertions.
    Where some end mid-sentence, as in many of Whisper's lists, it costs more than the model gains.
    """
    totals, words, firsts = weighted_sum(columns, weights), columns[WORDS], starts[:-1]
    first_pass_words = words[firsts]
    cost = -sum(weights[name] * columns[name][firsts].sum() for name in models)
    word_cost = max(cost, 0) / (first_pass_words + 1).sum()  # The sentence end is scored too.
    dropped_by_bonus = {}
    for share in _SHARES_OF_WORD_COST if word_cost else [0]:
        bonus = rounded(share * word_cost, 2)
        chosen = best_rows(totals + bonus * words if bonus else totals, starts)
        dropped = np.maximum(first_pass_words - words[chosen] - _HARMLESS_WORDS_PER_LIST, 0).sum()
        if dropped <= _HARMLESS_SHARE_OF_WORDS * first_pass_words.sum():
            return bonus
        dropped_by_bonus[bonus] = dropped
    return min(dropped_by_bonus, key=dropped_by_bonus.__getitem__)
