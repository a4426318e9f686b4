"""Maximum likelihood: P(w | h) = c(hw) / c(h), so unseen events have probability zero."""

import numpy as np

from lmtool.smoothing.method import ContextBlock, Mass, Smoother


class MaximumLikelihood(Smoother):
    def split(self, block: ContextBlock) -> Mass:
        return Mass(block.count, np.zeros(len(block.starts_sentence)))
