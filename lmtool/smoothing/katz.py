"""Katz backoff with Good-Turing discounts (Katz 1987)."""

from collections import Counter

import numpy as np

from lmtool.kernels import Doubles
from lmtool.progress import note
from lmtool.smoothing.good_turing import fit_simple_good_turing, turing_count
from lmtool.smoothing.method import (
    ContextBlock,
    Mass,
    Parameters,
    Smoother,
    TrainingStatistics,
    back_off,
    discounted,
)

MAX_DISCOUNTED_COUNT = 7
_COUNTS = np.arange(1, MAX_DISCOUNTED_COUNT + 1)
_FALLBACK_DISCOUNT = 0.5


class Katz(Smoother):
    def __init__(self, statistics: TrainingStatistics, *, simple_good_turing: bool = False) -> None:
        super().__init__(statistics)
        self._ratios = {
            order: _discount_ratios(statistics.counts_of_counts(order), order, simple_good_turing)
            for order in range(1, self.order + 1)
        }

    def split(self, block: ContextBlock) -> Mass:
        discount = np.concatenate([[0], _COUNTS * (1 - self._ratios[block.order]), [0]])
        kept, backoff_mass = discounted(block, discount.take(block.count, mode="clip"))
        # A context whose counts are all too large to discount gets one more, for unseen words.
        return Mass(kept, backoff_mass + (backoff_mass == 0))

    def combine(self, block: ContextBlock, mass: Mass) -> tuple[Doubles, Doubles]:
        return back_off(block, mass)

    def parameters(self, order: int) -> Parameters:
        return {"discount_ratios": self._ratios[order].tolist()}


def _discount_ratios(n: Counter[int], order: int, prefers_simple: bool) -> Doubles:
    """The share d(c) that counts 1 to 7 keep, from the first estimate that is within (0, 1]."""
    if not prefers_simple and _is_in_range(ratios := _katz_ratios(n)):
        return ratios
    ratios = fit_simple_good_turing(n).smoothed(_COUNTS) / _COUNTS
    remedy = "Simple Good-Turing's"
    if not _is_in_range(ratios):
        ratios = 1 - _FALLBACK_DISCOUNT / _COUNTS
        remedy = f"an absolute discount of {_FALLBACK_DISCOUNT}"
    elif prefers_simple:
        return ratios
    if n:
        note(
            f"Order {order}: the Good-Turing discounts are out of range; falling back to {remedy}."
        )
    return ratios


def _katz_ratios(n: Counter[int]) -> Doubles:
    """Scaled so that the small counts alone give up N(1), Turing's estimate of the unseen."""
    turing_ratios = np.array([turing_count(n, count) for count in _COUNTS.tolist()]) / _COUNTS
    beyond = (MAX_DISCOUNTED_COUNT + 1) * n[MAX_DISCOUNTED_COUNT + 1]
    if beyond >= n[1]:
        return np.full(len(_COUNTS), np.nan)
    return np.asarray((turing_ratios * n[1] - beyond) / (n[1] - beyond))


def _is_in_range(ratios: Doubles) -> bool:
    return bool(((ratios > 0) & (ratios <= 1)).all() and ratios[0] < 1)
