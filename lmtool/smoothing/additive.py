"""Additive smoothing: P(w | h) = (c(hw) + k) / (c(h) + kV).

That is the counts interpolated with the uniform distribution, with a backoff mass of kV.
"""

import numpy as np

from lmtool.counts.held_out import HeldOutCounts
from lmtool.progress import note
from lmtool.smoothing.method import (
    ContextBlock,
    Mass,
    Parameters,
    Smoother,
    TrainingStatistics,
    longest_contexts_only,
)

_LOG10_K_GRID = np.linspace(-6, 2, 33)


class Laplace(Smoother):
    k = 1.0

    def split(self, block: ContextBlock) -> Mass:
        backoff_mass = np.full(len(block.starts_sentence), self.k * self.predicted_words)
        return longest_contexts_only(block, Mass(block.count, backoff_mass), self.order)

    def parameters(self, order: int) -> Parameters:
        return {"k": self.k} if order == self.order else {}


class AddK(Laplace):
    uses_dev_text = True

    def __init__(self, statistics: TrainingStatistics, *, k: float | None = None) -> None:
        super().__init__(statistics)
        if k is not None:
            self.k = k
        elif held_out := statistics.held_out():
            self._tune(held_out)
        else:
            note("There is too little text to tune k, so it is 1. Give --k or --dev.")

    def _tune(self, held_out: HeldOutCounts) -> None:
        """A grid over log k, then finer ones around the best point."""
        count, total = held_out.ngram_count[-1], held_out.context_total[-1]
        perplexity_at: dict[float, float] = {}
        grid = _LOG10_K_GRID
        for _ in range(4):
            for k in (10**grid).tolist():
                prob = (count + k) / (total + k * self.predicted_words)
                perplexity_at[k] = float(np.exp(-np.log(prob).mean()))
            self.k = min(perplexity_at, key=perplexity_at.__getitem__)
            grid = np.log10(self.k) + (grid[1] - grid[0]) * np.linspace(-0.8, 0.8, 9)
        self.tuning_curve = sorted(perplexity_at.items())
        if not _LOG10_K_GRID[0] < np.log10(self.k) < _LOG10_K_GRID[-1]:
            note(f"The best k, {self.k:.3g}, is at the edge of the search.")
