"""Absolute discounting, interpolated (Ney, Essen and Kneser 1994): each count gives up D."""

from collections import Counter

import numpy as np

from lmtool.progress import note
from lmtool.smoothing.method import (
    ContextBlock,
    Mass,
    Parameters,
    Smoother,
    TrainingStatistics,
    discounted,
)


class AbsoluteDiscounting(Smoother):
    fallback_discounts: tuple[float, ...] = (0.5,)

    def __init__(self, statistics: TrainingStatistics, *, discount: float | None = None) -> None:
        super().__init__(statistics)
        self._discounts: dict[int, list[float]] = {}
        """Per order, for counts 1, 2 and so on; the last serves all higher counts."""
        for order in range(1, self.order + 1):
            self._discounts[order] = [discount] if discount else self._fit(statistics, order)

    def split(self, block: ContextBlock) -> Mass:
        by_count = np.array([0.0, *self._discounts[block.order]])
        return discounted(block, by_count.take(block.count, mode="clip"))

    def parameters(self, order: int) -> Parameters:
        return {"discounts": self._discounts[order]}

    def estimate_discounts(self, n: Counter[int]) -> list[float] | None:
        """From the counts of counts, if they allow it."""
        return [n[1] / (n[1] + 2 * n[2])] if n[1] and n[2] else None

    def _fit(self, statistics: TrainingStatistics, order: int) -> list[float]:
        n = statistics.counts_of_counts(order)
        discounts = self.estimate_discounts(n)
        if n and not discounts:
            note(
                f"Order {order}: the counts give no valid discounts, as is usual for a small text "
                f"or vocabulary; falling back to {', '.join(map(str, self.fallback_discounts))}."
            )
        return discounts or list(self.fallback_discounts)
