"""What to build, checked before any text is read, and the summary of what was built."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from lmtool.counts.counting import check_order
from lmtool.counts.ngram_counts import NgramCounts, OrderCounts
from lmtool.errors import OptionError
from lmtool.model.settings import ModelSettings
from lmtool.progress import note
from lmtool.smoothing.method import Parameters, Smoother
from lmtool.smoothing.registry import FORMER_BUCKET_KEY, Smoothing
from lmtool.text.corpus import Corpus
from lmtool.text.format import TextFormat
from lmtool.text.sources import Text, files_of
from lmtool.text.subword_tokeniser import SubwordFormat
from lmtool.text.vocabulary import SENTENCE_END

DEFAULT_ORDER = 3
_MIN_KEPT_SHARE = 0.01


@dataclass(frozen=True)
class OrderSummary:
    """One order: the text has `seen` distinct n-grams, and the model keeps `ngrams`."""

    order: int
    seen: int
    ngrams: int
    parameters: Parameters

    def describe_parameters(self) -> str:
        return "; ".join(
            " ".join([name.replace("_", " "), *(f"{number:.4g}" for number in np.ravel(value))])
            for name, value in self.parameters.items()
            if name != FORMER_BUCKET_KEY
        )


@dataclass(frozen=True)
class BuildSummary:
    """What was built.

    Attributes:
        words: The words of the training text, sentence boundaries not counted.
        vocabulary_size: The size includes the unknown word and the two sentence boundaries.
        tuning_curve: For add-k, each k that was tried and its held-out perplexity.
        shards: How many the counts were split into; 0 for a build in memory.
    """

    smoothing: str
    sentences: int
    words: int
    vocabulary_size: int
    orders: tuple[OrderSummary, ...]
    tuning_curve: tuple[tuple[float, float], ...]
    shards: int

    def __repr__(self) -> str:
        ngrams = sum(row.ngrams for row in self.orders)
        return (
            f"<BuildSummary: {self.smoothing} of order {len(self.orders)}, "
            f"{ngrams:,} n-grams from {self.words:,} words>"
        )


@dataclass(frozen=True)
class Recipe:
    order: int
    smoothing: Smoothing
    dev: Text | None
    cutoffs: tuple[int, ...]
    """One per order."""

    def settings(self, source: Corpus | NgramCounts) -> ModelSettings:
        is_of_subwords = isinstance(source.text_format, SubwordFormat)
        return ModelSettings(
            text_format=TextFormat() if is_of_subwords else source.text_format,
            is_distribution=self.smoothing.smoother_class().is_distribution,
            text_files=source.files + files_of(self.dev),
        )

    def summarise(
        self,
        smoother: Smoother,
        unigrams: OrderCounts,
        seen: Sequence[int],
        kept: Sequence[int],
        shards: int = 0,
    ) -> BuildSummary:
        orders = tuple(
            OrderSummary(order, *sizes, smoother.parameters(order))
            for order, sizes in enumerate(zip(seen, kept, strict=True), 1)
        )
        for row in orders:
            if self.cutoffs[row.order - 1] and row.ngrams < _MIN_KEPT_SHARE * row.seen:
                note(
                    f"Order {row.order} keeps only {row.ngrams:,} of {row.seen:,} n-grams at a "
                    f"cutoff of {self.cutoffs[row.order - 1]}. Is that what was meant?"
                )
        sentences = int(unigrams.count[SENTENCE_END])
        words = int(unigrams.count.sum()) - sentences
        curve = tuple(smoother.tuning_curve)
        return BuildSummary(self.smoothing.method, sentences, words, seen[0], orders, curve, shards)


def make_recipe(
    order: int, smoothing: str | Smoothing, dev: Text | None, cutoffs: Sequence[int]
) -> Recipe:
    order = check_order(order)
    smoothing = smoothing if isinstance(smoothing, Smoothing) else Smoothing(smoothing)
    is_fixed = smoothing.k is not None or smoothing.lambdas is not None
    if dev is not None and (is_fixed or not smoothing.smoother_class().uses_dev_text):
        note(f"The dev text is not used: {smoothing.method} has nothing left to fit to it.")
        dev = None
    return Recipe(order, smoothing, dev, _cutoff_per_order(cutoffs, order))


def _cutoff_per_order(given: Sequence[int], order: int) -> tuple[int, ...]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise OptionError(f"The cutoffs are {given!r}. Give one per order, such as (0, 1, 1).")
    cutoffs = list(given) or [0]
    if cutoffs[0] != 0:
        raise OptionError(
            f"The cutoff of order 1 is {cutoffs[0]}, which would drop words; --min-count does "
            "that. Give one cutoff per order with commas between them, from 0, such as 0,1,1."
        )
    # An n-gram is never more frequent than its prefix or suffix, so those are then kept too.
    if cutoffs != sorted(cutoffs) or len(cutoffs) > order:
        raise OptionError(
            f"The cutoffs are {','.join(map(str, cutoffs))}. Give at most one for each of the "
            f"{order} orders, none below the one before."
        )
    return (*cutoffs, *[cutoffs[-1]] * (order - len(cutoffs)))
