"""The features that the search weighs, besides the recogniser's score, whose weight is one."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lmtool.errors import OptionError
from lmtool.model.protocol import LanguageModel
from lmtool.model.token_model import TokenModel
from lmtool.nbest.lists import RECOGNISER
from lmtool.progress import note
from lmtool.rescoring.features.hotword_feature import HOTWORDS as HOTWORDS
from lmtool.rescoring.features.list_features import WORDS
from lmtool.rescoring.features.model_feature import OOVS
from lmtool.rescoring.features.scorers import NamedScorers, default_names
from lmtool.rescoring.saved_weights import check_models
from lmtool.rescoring.weights import Weights
from lmtool.text.vocabulary import FIRST_WORD
from lmtool.text.word_rules import WordRules

SPELLING, LETTERS = "spelling", "letters"
INTERNAL_LM, TOKENS = "internal_lm", "tokens"
"""The features of searches through a decoder. A bonus for each token acts as a blank penalty."""

Models = LanguageModel | Sequence[LanguageModel] | Mapping[str, LanguageModel] | None

_MAX_WEIGHT = 1000.0
_MAX_GRAMMAR_WORDS = 200
"""A model with fewer is taken for a set of commands, which is small by design."""

_RARE_RATIO, _HARMLESS_SPARSITY, _MIN_SHARE = 1.2, 0.9, 0.2


class FusionWeights(NamedTuple):
    """Relative to the recogniser's.

    Attributes:
        lms: For each model's natural-log probability.
        oovs: For each word that it lacks.
        words: For each word: the word bonus.
        spelling: For the natural-log probability of each unknown word's spelling.
        letters: For each letter. It offsets the recogniser's liking for the blank.
        hotwords: For the natural log of the factor of each hotword.
    """

    lms: tuple[float, ...]
    oovs: tuple[float, ...]
    words: float
    spelling: float
    letters: float
    hotwords: float


USUAL_WEIGHTS = {"lm": 0.7, SPELLING: 0.5}
"""A CTC search's, which are a compromise between dev sets of easy and of hard speech."""


def usual_weight_share(model: LanguageModel) -> float:
    """Less than one for a model of so little text that it would overrule many right words.

    The share of its words that it has seen only once tells how many it lacks (Good 1953). That
    counts for less in a small vocabulary, which is a narrow domain's. The curve is empirical.
    """
    if not isinstance(model, TokenModel) or len(model.vocabulary) < _MAX_GRAMMAR_WORDS:
        return 1.0
    probs = 10.0 ** model.unigram_log10_probs()[FIRST_WORD:].astype(np.float64)
    # The fifth percentile. np.percentile would import numpy.ma, which slows every start.
    rare_prob = np.interp(0.05 * (len(probs) - 1), np.arange(len(probs)), np.sort(probs))
    rare_share = float(probs[probs < _RARE_RATIO * rare_prob].sum())
    sparsity = max(rare_share * len(probs) ** 0.25, _HARMLESS_SPARSITY)
    return round(max((_HARMLESS_SPARSITY / sparsity) ** 3, _MIN_SHARE), 1)


def default_weights(
    model_names: Sequence[str],
    given: Mapping[str, float],
    usual: Mapping[str, float],
    shares: Mapping[str, float],
) -> dict[str, float]:
    """The weights `given`, and defaults that go with them: the `usual` ones, in step with `lm`.

    `shares` has the `usual_weight_share` of each model.
    """

    def in_step(name: str, lm_weight: float) -> float:
        return round(usual.get(name, 0.0) * lm_weight / usual["lm"], 6) + 0.0

    active = [name for name in model_names if given.get(name, 1) > 0]
    weights = {RECOGNISER: 1.0}
    for name in model_names:
        share = shares.get(name, 1.0)
        weights[name] = given.get(name, round(share * usual["lm"] / max(len(active), 1), 6))
        if share < 1 and name not in given:
            note(
                f"{name} is a model of little text, so its default weight is lowered to "
                f"{weights[name]:g}. A recogniser that errs often needs more: try `lmtool tune`."
            )
        weights[name + OOVS] = in_step("lm" + OOVS, weights[name])
    lm_weight = sum(weights[name] for name in active)
    others = [
        name for name in (WORDS, LETTERS, SPELLING, *usual) if name.removesuffix(OOVS) != "lm"
    ]
    weights |= {name: in_step(name, lm_weight) for name in others}
    return weights | {HOTWORDS: usual.get(HOTWORDS, 1.0)} | dict(given)


def fusion_weights(
    weights: Mapping[str, float], model_names: Sequence[str], counts_characters: bool
) -> FusionWeights:
    """With `counts_characters`, the weight of `words` is for each letter."""
    scale = weights.get(RECOGNISER, 1.0)
    if not scale > 0:
        raise OptionError(f"The recogniser's weight is {scale:g}. A search needs one above zero.")

    def relative(name: str) -> float:
        if not abs((weight := weights.get(name, 0.0)) / scale) <= _MAX_WEIGHT:
            raise OptionError(
                f"The weight of {name} is {weight:g}. In a search, keep each within "
                f"{_MAX_WEIGHT:,.0f} times the recogniser's."
            )
        return float(weight / scale)

    # The models come first, since a fault in their weights spreads to the defaults of others.
    lms, oovs = (tuple(relative(name + end) for name in model_names) for end in ("", OOVS))
    words, spelling, letters, hotwords = map(relative, (WORDS, SPELLING, LETTERS, HOTWORDS))
    if counts_characters:
        words, letters = 0.0, letters + words
    return FusionWeights(lms, oovs, words, spelling, letters, hotwords)


def named_models(models: Models) -> dict[str, LanguageModel]:
    if isinstance(models, Mapping):
        return dict(models)
    listed: Sequence[Any] = (
        [] if models is None else models if isinstance(models, list | tuple) else [models]
    )
    return dict(zip(default_names(len(listed)), listed, strict=True))


def weights_for_decoder(
    weights: Weights | Mapping[str, float] | None,
    models: Mapping[str, LanguageModel],
    usual: Mapping[str, float] = USUAL_WEIGHTS,
) -> tuple[dict[str, float], WordRules]:
    """Every weight, and the rules that they were tuned with, for a search with no second pass."""
    given = weights.values if isinstance(weights, Weights) else weights or {}
    known = default_weights(list(models), {}, usual, {})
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
    if isinstance(weights, Weights):
        check_models(weights, NamedScorers.of(models))
    rules = weights.rules if isinstance(weights, Weights) else WordRules()
    shares = {name: usual_weight_share(own) for name, own in models.items() if name not in given}
    return default_weights(list(models), given, usual, shares), rules
