"""Any function from sentences to their natural-log scores, as a feature."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from lmtool.errors import OptionError
from lmtool.nbest.lists import Scores
from lmtool.rescoring.features.feature import Feature
from lmtool.rescoring.features.hypotheses import Hypotheses
from lmtool.rescoring.scale import default_lm_weight


class FunctionFeature(Feature):
    """The function is called once, with each distinct sentence."""

    is_language_model = True

    def __init__(self, function: Callable[[list[str]], ArrayLike]) -> None:
        self.function = function

    def score(self, hypotheses: Hypotheses) -> Scores:
        distinct: dict[str, int] = {}
        places = [distinct.setdefault(text, len(distinct)) for text in hypotheses.texts]
        scores = np.asarray(self.function(list(distinct)), np.float64)
        if scores.shape != (len(distinct),):
            raise OptionError(
                f"A function was given a list of {len(distinct):,} sentences and returned "
                f"the shape {scores.shape}. Return one number for each sentence."
            )
        return scores[places]

    def default_weight(self, first_pass_spread: float) -> float:
        return default_lm_weight(first_pass_spread)
