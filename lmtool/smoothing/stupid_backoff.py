"""Stupid backoff (Brants et al. 2007): c(hw) / c(h) if seen, else a factor times the shorter score.

ARPA holds a backoff only for contexts that it lists, so an unseen context costs no factor.
"""

import numpy as np

from lmtool.kernels import Doubles
from lmtool.smoothing.method import ContextBlock, Mass, Parameters, TrainingStatistics, normalised
from lmtool.smoothing.mle import MaximumLikelihood


class StupidBackoff(MaximumLikelihood):
    is_distribution = False

    def __init__(self, statistics: TrainingStatistics, *, backoff_factor: float = 0.4) -> None:
        super().__init__(statistics)
        self._factor = backoff_factor

    def combine(self, block: ContextBlock, mass: Mass) -> tuple[Doubles, Doubles]:
        frequency = normalised(block, mass).kept
        score = np.where(frequency > 0, frequency, self._factor * block.lower_prob)
        # Longer contexts are empty only if they end a sentence.
        is_context = (block.order == 2) | (block.sum_by_context(block.count) > 0)
        return score, np.where(is_context, self._factor, 1.0)

    def parameters(self, order: int) -> Parameters:
        return {"backoff_factor": self._factor}
