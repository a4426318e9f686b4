"""The features that the search weighs, besides the recogniser's score, whose weight is one."""

import os
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lmtool.errors import OptionError
from lmtool.files import FilePath
from lmtool.fusion.tokens import TokenSet
from lmtool.nbest.lists import RECOGNISER
from lmtool.rescoring.features.list_features import WORDS
from lmtool.rescoring.features.model_feature import OOVS
from lmtool.rescoring.weights import Weights
from lmtool.text.word_rules import WordRules

SPELLING, LETTERS, HOTWORDS = "spelling", "letters", "hotwords"

_MAX_WEIGHT = 1000.0


class FusionWeights(NamedTuple):
    """
    Attributes:
        lm: For the model's natural-log probability.
        lm_oovs: For each word that the model lacks.
        words: For each word: the word bonus.
        spelling: For the natural-log probability of each unknown word's spelling.
        letters: For each letter. It offsets the recogniser's liking for the blank.
        hotwords: For the natural log of the factor of each hotword.
    """

    lm: float
    lm_oovs: float
    words: float
    spelling: float
    letters: float
    hotwords: float


USUAL_WEIGHTS = {"lm": 0.7, SPELLING: 0.5}
"""A CTC search's, which are a compromise between dev sets of easy and of hard speech."""


def default_weights(
    model_names: Sequence[str],
    given: Mapping[str, float],
    usual: Mapping[str, float] = USUAL_WEIGHTS,
) -> dict[str, float]:
    """The weights `given`, and defaults that go with them: the `usual` ones, in step with `lm`."""

    def in_step(name: str, lm_weight: float) -> float:
        return round(usual.get(name, 0.0) * lm_weight / usual["lm"], 6) + 0.0

    active = [name for name in model_names if given.get(name) != 0]
    weights = {RECOGNISER: 1.0}
    for name in model_names:
        weights[name] = given.get(name, usual["lm"] / max(len(active), 1))
        weights[name + OOVS] = in_step("lm" + OOVS, weights[name])
    lm_weight = sum(weights[name] for name in model_names)
    others = [
        name for name in (WORDS, LETTERS, SPELLING, *usual) if name.removesuffix(OOVS) != "lm"
    ]
    weights |= {name: in_step(name, lm_weight) for name in others}
    return weights | {HOTWORDS: usual.get(HOTWORDS, 1.0)} | dict(given)


def search_weights(
    weights: Mapping[str, float], model_names: Sequence[str], rules: WordRules, tokens: TokenSet
) -> FusionWeights:
    """The one model in the search stands in for all."""
    scale = weights.get(RECOGNISER, 1.0)
    if not scale > 0:
        raise OptionError(f"The recogniser's weight is {scale:g}. A search needs one above zero.")
    # `lm` comes first, since a fault in it spreads to the defaults of others.
    own = {"lm": sum(weights.get(name, 0.0) for name in model_names)}
    own["lm_oovs"] = sum(weights.get(name + OOVS, 0.0) for name in model_names)
    own |= {name: weights.get(name, 0.0) for name in (WORDS, SPELLING, LETTERS, HOTWORDS)}
    if rules.unit == "char" or (rules.unit == "mixed" and not tokens.has_word_boundaries):
        own[LETTERS], own[WORDS] = own[LETTERS] + own[WORDS], 0.0  # `words` counts characters.
    for name, weight in own.items():
        if not abs(weight / scale) <= _MAX_WEIGHT:
            raise OptionError(
                f"The weight of {name} is {weight:g}. In a search, keep each within "
                f"{_MAX_WEIGHT:,.0f} times the recogniser's."
            )
    return FusionWeights(**{name: float(weight / scale) for name, weight in own.items()})


def weights_for_decoder(
    weights: Weights | Mapping[str, float] | FilePath | None,
    names: Sequence[str],
    usual: Mapping[str, float] = USUAL_WEIGHTS,
) -> tuple[dict[str, float], WordRules]:
    """Every weight, and the rules that they were tuned with, for a search with no second pass."""
    if isinstance(weights, str | os.PathLike):
        weights = Weights.load(weights)
    given = weights.values if isinstance(weights, Weights) else weights or {}
    known = default_weights(names, {}, usual)
    if unknown := [name for name, weight in given.items() if weight and name not in known]:
        remedy = "For a second pass, give a CtcSearch to lmtool.rescore."
        if unknown[0] in ("alpha", "beta"):
            remedy = "pyctcdecode's alpha is lm, and its beta is words."
        elif unknown[0] == "lm":
            remedy = "Give it the model too."
        raise OptionError(
            f"The decoder has no feature {unknown[0]!r} to weight. It has: {', '.join(known)}. "
            + remedy
        )
    rules = weights.rules if isinstance(weights, Weights) else WordRules()
    return default_weights(names, given, usual), rules
