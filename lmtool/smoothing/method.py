"""What a smoothing method is.

For a block of contexts it gives each seen n-gram's discounted count, and each context's backoff
mass, which the next shorter context shares out. `lmtool.smoothing.estimate` does the rest.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from lmtool.counts.held_out import HeldOutCounts
from lmtool.counts.ngram_counts import NgramCounts
from lmtool.groups import sum_by_group
from lmtool.kernels import Array, Doubles, Flags, Ints

Parameters = dict[str, float | list[float]]

# Below this, the shorter context has nothing left for the unseen words but rounding error.
_MIN_UNSEEN_PROB = 1e-10


@dataclass(frozen=True)
class TrainingStatistics:
    """What a method may fit its parameters to. It must not keep this: it holds the counts.

    Attributes:
        predicted_words: V, the number of words that a context's probabilities sum over.
        counts_of_counts: N(c) for an order, of the counts that the method smooths.
        held_out: Counts for the dev text or else for a slice of the corpus; None with neither.
        counts: All the counts, unless they are in shards.
        dev_tokens: The dev text, if the user gave one.
        cutoffs: Per order: n-grams seen this often or less will be dropped.
    """

    order: int
    predicted_words: int
    counts_of_counts: Callable[[int], Counter[int]]
    held_out: Callable[[], HeldOutCounts | None]
    counts: NgramCounts | None
    dev_tokens: Ints | None
    cutoffs: tuple[int, ...]


@dataclass(frozen=True)
class ContextBlock:
    """Whole contexts of one order, and their n-grams.

    Attributes:
        ngrams: Where the n-grams are in their level; `contexts`, where the contexts are.
        count: Per n-gram. Zero for a word of the vocabulary that was never seen.
        context: Per n-gram, the number of its context within the block.
        lower_prob: Per n-gram, its word's probability after the next shorter context.
        starts_sentence: Per context, whether it starts with `<s>`.
    """

    order: int
    ngrams: slice
    contexts: slice
    count: Array
    context: Ints
    lower_prob: Doubles
    starts_sentence: Flags

    def sum_by_context(self, per_ngram: Array) -> Doubles:
        return sum_by_group(self.context, per_ngram, len(self.starts_sentence))

    def spread(self, per_context: Array) -> Array:
        """Give each n-gram its context's value."""
        return per_context.take(self.context, mode="clip")


class Mass(NamedTuple):
    """On any scale: each context is normalised afterwards.

    Attributes:
        kept: The discounted count of each n-gram.
        handed_down: The backoff mass of each context, which it leaves to the order below.
    """

    kept: Array
    handed_down: Doubles


class Smoother(ABC):
    """Subclasses take the statistics, and as keywords the fields of `Smoothing` that they use."""

    uses_continuation_counts: ClassVar[bool] = False
    uses_dev_text: ClassVar[bool] = False
    needs_all_counts: ClassVar[bool] = False
    """True if it reads `TrainingStatistics.counts`, and so cannot run in shards."""
    is_distribution: ClassVar[bool] = True

    def __init__(self, statistics: TrainingStatistics) -> None:
        self.order = statistics.order
        self.predicted_words = statistics.predicted_words
        self.tuning_curve: list[tuple[float, float]] = []
        """For a method that tunes one value: each value tried, and its held-out perplexity."""

    @abstractmethod
    def split(self, block: ContextBlock) -> Mass: ...

    def combine(self, block: ContextBlock, mass: Mass) -> tuple[Doubles, Doubles]:
        """Each n-gram's probability and each context's backoff."""
        return interpolate(block, mass)

    def parameters(self, order: int) -> Parameters:
        """What was fitted for an order, to show to the user."""
        return {}


def discounted(block: ContextBlock, discount: Doubles) -> Mass:
    """Take an amount from each n-gram's count, and add it to its context's backoff mass."""
    return Mass(block.count - discount, block.sum_by_context(discount))


def normalised(block: ContextBlock, mass: Mass) -> Mass:
    """The masses as shares of one. A context with no mass at all backs off entirely."""
    kept_total = block.sum_by_context(mass.kept)
    backoff_mass = mass.handed_down + (kept_total + mass.handed_down == 0)
    scale = 1 / (kept_total + backoff_mass)
    return Mass(mass.kept * block.spread(scale), backoff_mass * scale)


def interpolate(block: ContextBlock, mass: Mass) -> tuple[Doubles, Doubles]:
    """The backoff mass goes to all words, seen or not (Chen and Goodman 1998, section 2.8)."""
    prob, backoff = normalised(block, mass)
    prob += block.spread(backoff) * block.lower_prob
    return prob, backoff


def back_off(block: ContextBlock, mass: Mass) -> tuple[Doubles, Doubles]:
    """The backoff mass goes to the unseen words alone (Katz 1987).

    A context that every word has followed has nobody to give it to, and keeps it.
    """
    is_seen = mass.kept > 0
    unseen_prob = 1 - block.sum_by_context(block.lower_prob * is_seen)
    is_full = unseen_prob < _MIN_UNSEEN_PROB
    prob, left_over = normalised(block, Mass(mass.kept, mass.handed_down * ~is_full))
    backoff = left_over / np.maximum(unseen_prob, _MIN_UNSEEN_PROB) + is_full
    if not is_seen.all():
        prob += block.spread(backoff) * block.lower_prob * ~is_seen
    return prob, backoff


def longest_contexts_only(block: ContextBlock, mass: Mass, highest_order: int) -> Mass:
    """For methods with no use for shorter contexts: those become uniform.

    A context that starts with `<s>` cannot be longer, and stands for itself padded with more.
    """
    if block.order == highest_order:
        return mass
    kept = mass.kept * block.spread(block.starts_sentence)
    return Mass(kept, np.where(block.starts_sentence, mass.handed_down, 1.0))
