"""Kneser-Ney: absolute discounting whose lower orders count the contexts that a word completes."""

from collections import Counter

from lmtool.smoothing.absolute import AbsoluteDiscounting
from lmtool.smoothing.method import TrainingStatistics


class KneserNey(AbsoluteDiscounting):
    """Interpolated, with one discount per order (Kneser and Ney 1995)."""

    uses_continuation_counts = True


class ModifiedKneserNey(KneserNey):
    """Discounts for counts 1, 2, and 3 or more (Chen and Goodman 1998, equation 26)."""

    fallback_discounts = (0.5, 1.0, 1.5)

    def __init__(self, statistics: TrainingStatistics) -> None:
        super().__init__(statistics)

    def estimate_discounts(self, n: Counter[int]) -> list[float] | None:
        if not (n[1] and n[2] and n[3]):
            return None
        single_discount = n[1] / (n[1] + 2 * n[2])
        discounts = [c - (c + 1) * single_discount * n[c + 1] / n[c] for c in (1, 2, 3)]
        return discounts if min(discounts) > 0 else None
