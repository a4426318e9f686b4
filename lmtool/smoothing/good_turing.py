"""Simple Good-Turing (Gale and Sampson 1995), with the unseen mass spread evenly."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from lmtool.kernels import Array, Doubles, Longs
from lmtool.smoothing.method import (
    ContextBlock,
    Mass,
    Parameters,
    Smoother,
    TrainingStatistics,
    back_off,
    longest_contexts_only,
)

_CONFIDENCE_FACTOR = 1.96


class SimpleGoodTuring(NamedTuple):
    """Smoothed counts c*, before they are scaled to leave room for the unseen."""

    slope: float
    """The slope of log N(c) against log c. Unless it is below -1, nothing is discounted."""
    turing_counts: Doubles
    """For c = 0, 1, 2 and so on, for as long as N(c) is reliable. The first is zero."""

    def smoothed(self, count: Array) -> Doubles:
        fitted = count * (1 + 1 / np.maximum(count, 1)) ** (min(self.slope, -1) + 1)
        turing = self.turing_counts.take(count, mode="clip")
        return np.where(count < len(self.turing_counts), turing, fitted)


def turing_count(counts_of_counts: Counter[int], count: int) -> float:
    """c* = (c + 1) N(c + 1) / N(c) (Good 1953). NaN if no n-gram has the count."""
    n = counts_of_counts
    return (count + 1) * n[count + 1] / n[count] if n[count] else float("nan")


def fit_simple_good_turing(counts_of_counts: Counter[int]) -> SimpleGoodTuring:
    n = counts_of_counts
    if len(n) < 2:
        return SimpleGoodTuring(-1.0, np.zeros(1))
    counts, frequencies = _as_arrays(n)
    # Large counts are sparse, so each N(c) is averaged over the gap to its neighbours.
    neighbours = np.concatenate([[0], counts, [2 * counts[-1] - counts[-2]]])
    density = 2 * frequencies / (neighbours[2:] - neighbours[:-2])
    line = SimpleGoodTuring(float(np.polyfit(np.log(counts), np.log(density), 1)[0]), np.zeros(1))

    # Turing's estimate serves until it no longer differs significantly from the line's.
    turing_counts = [0.0]
    while n[c := len(turing_counts)] and n[c + 1]:
        deviation = (c + 1) / n[c] * (n[c + 1] * (1 + n[c + 1] / n[c])) ** 0.5
        if abs(turing_count(n, c) - line.smoothed(np.array(c))) <= _CONFIDENCE_FACTOR * deviation:
            break
        turing_counts.append(turing_count(n, c))
    return line._replace(turing_counts=np.array(turing_counts))


def _as_arrays(counts_of_counts: Counter[int]) -> tuple[Longs, Longs]:
    counts, frequencies = np.array(sorted(counts_of_counts.items()), np.int64).reshape(-1, 2).T
    return counts, frequencies


class _OrderFit(NamedTuple):
    estimator: SimpleGoodTuring
    seen_scale: float
    unseen_count: float


class GoodTuring(Smoother):
    """The unseen n-grams of an order share N(1) counts evenly; each context is then normalised."""

    def __init__(self, statistics: TrainingStatistics) -> None:
        super().__init__(statistics)
        self._fits: dict[int, _OrderFit] = {}
        contexts = 1
        for order in range(1, self.order + 1):
            n = statistics.counts_of_counts(order)
            self._fits[order] = _fit_order(n, contexts * self.predicted_words)
            contexts = n.total()

    def split(self, block: ContextBlock) -> Mass:
        estimator, seen_scale, unseen_count = self._fits[block.order]
        unseen_words = self.predicted_words - block.sum_by_context(block.count > 0)
        mass = Mass(seen_scale * estimator.smoothed(block.count), unseen_count * unseen_words)
        return longest_contexts_only(block, mass, self.order)

    def combine(self, block: ContextBlock, mass: Mass) -> tuple[Doubles, Doubles]:
        return back_off(block, mass)

    def parameters(self, order: int) -> Parameters:
        fit = self._fits[order]
        return {"slope": fit.estimator.slope, "unseen_count": fit.unseen_count}


def _fit_order(n: Counter[int], possible_ngrams: int) -> _OrderFit:
    estimator = fit_simple_good_turing(n)
    counts, frequencies = _as_arrays(n)
    # Neither share may be zero, even if no n-gram is a singleton, or if all are.
    unseen_total = max(n[1], 1)
    seen_total = max(int(counts @ frequencies) - n[1], 1)
    seen_scale = seen_total / (float(estimator.smoothed(counts) @ frequencies) or 1)
    return _OrderFit(estimator, seen_scale, unseen_total / max(possible_ngrams - n.total(), 1))
