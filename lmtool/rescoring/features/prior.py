"""The prior: the first model's own unigram log probability of the words.

An attention model has learnt how common each word is, and the n-gram model counts that again. A
negative weight takes it out, as in density-ratio fusion (McDermott et al. 2019) with unigrams.
"""

import math
from collections.abc import Mapping

from lmtool.kernels import Doubles, Floats, Ints
from lmtool.model.protocol import LanguageModel, floor_zeros
from lmtool.model.token_model import TokenModel
from lmtool.rescoring.features.feature import Feature
from lmtool.rescoring.features.hypotheses import Hypotheses
from lmtool.rescoring.features.model_feature import sum_token_scores
from lmtool.text.vocabulary import SENTENCE_END, SENTENCE_START

PRIOR = "prior"


class Prior(Feature):
    def __init__(self, model: TokenModel) -> None:
        self._model = model

    def score(self, hypotheses: Hypotheses) -> Doubles:
        log10_prob = unigram_log10_probs(self._model)

        def score(tokens: Ints) -> Floats:
            return log10_prob.take(tokens, mode="clip")  # Negative ids are the unknown word's.

        return sum_token_scores(self._model, hypotheses, score, False)[0] * math.log(10)


def prior_of(models: Mapping[str, LanguageModel]) -> dict[str, Feature]:
    """A unigram model has none, since it would be its own."""
    first = next(iter(models.values()), None)
    return {PRIOR: Prior(first)} if isinstance(first, TokenModel) and first.order > 1 else {}


def unigram_log10_probs(model: TokenModel) -> Floats:
    """By id. The sentence boundaries count for nothing, and a zero as it does in the model."""
    log10_prob = floor_zeros(model.unigram_log10_probs())
    log10_prob[[SENTENCE_START, SENTENCE_END]] = 0
    return log10_prob
