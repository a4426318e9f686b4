"""Building a model whose counts fit in memory."""

from dataclasses import replace
from typing import NamedTuple

from lmtool.building.recipe import BuildSummary, Recipe
from lmtool.building.smoother_setup import fit_smoother
from lmtool.counts.held_out import look_up_text
from lmtool.counts.ngram_counts import NgramCounts, counts_of_counts, kneser_ney_levels
from lmtool.model.arrays import Level
from lmtool.model.settings import ModelSettings
from lmtool.smoothing.estimate import estimate_levels
from lmtool.text.vocabulary import Vocabulary


class Built(NamedTuple):
    vocabulary: Vocabulary
    levels: list[Level]
    settings: ModelSettings
    summary: BuildSummary


def build_in_memory(counts: NgramCounts, recipe: Recipe) -> Built:
    """Each order's counts are freed once it is smoothed, unless the caller keeps them."""
    levels = list(counts.levels[: recipe.order])
    if recipe.smoothing.smoother_class().uses_continuation_counts:
        levels = kneser_ney_levels(levels)
    smoother = fit_smoother(
        recipe,
        replace(counts, levels=tuple(levels)),
        lambda order: counts_of_counts(levels[order - 1].adjusted_count),
        lambda tokens: look_up_text(levels, tokens),
    )
    vocabulary, is_closed = counts.vocabulary, counts.is_closed
    settings = recipe.settings(counts)
    unigrams, seen = levels[0], [len(level.word) for level in levels]
    del counts
    estimated = estimate_levels(levels, is_closed, smoother, recipe.cutoffs)
    summary = recipe.summarise(smoother, unigrams, seen, [len(level.word) for level in estimated])
    return Built(vocabulary, estimated, settings, summary)
