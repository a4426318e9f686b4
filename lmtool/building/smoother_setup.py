"""Setting up a smoother from the counts, wherever those are kept."""

from collections import Counter
from collections.abc import Callable

from lmtool.building.recipe import Recipe
from lmtool.counts.held_out import (
    HeldOutCounts,
    held_out_slice,
    predicted_events,
    without_own_counts,
)
from lmtool.counts.ngram_counts import NgramCounts, is_predicted
from lmtool.kernels import Ints
from lmtool.smoothing.method import Smoother, TrainingStatistics
from lmtool.text.corpus import Corpus, encode_text

_MIN_SLICE_TOKENS = 50


def fit_smoother(
    recipe: Recipe,
    source: Corpus | NgramCounts,
    counts_of_counts: Callable[[int], Counter[int]],
    look_up: Callable[[Ints], HeldOutCounts],
) -> Smoother:
    """`look_up` gives the training counts for each token of a text."""
    counts = source if isinstance(source, NgramCounts) else None
    corpus = source.corpus if isinstance(source, NgramCounts) else source
    dev_tokens = None
    if recipe.dev is not None:
        dev_tokens = encode_text(recipe.dev, source.vocabulary, source.text_format)

    def held_out() -> HeldOutCounts | None:
        if dev_tokens is not None:
            return predicted_events(look_up(dev_tokens), dev_tokens, source.is_closed)
        if corpus is None:
            return None
        tokens = held_out_slice(corpus)
        if not _MIN_SLICE_TOKENS <= len(tokens) <= len(corpus.tokens) / 2:
            return None
        in_the_rest = without_own_counts(look_up(tokens), tokens, corpus)
        return predicted_events(in_the_rest, tokens, source.is_closed)

    predicted_words = int(is_predicted(len(source.vocabulary), source.is_closed).sum())
    statistics = TrainingStatistics(
        recipe.order,
        predicted_words,
        counts_of_counts,
        held_out,
        counts,
        dev_tokens,
        recipe.cutoffs,
    )
    return recipe.smoothing.smoother_class()(statistics, **recipe.smoothing.options())
