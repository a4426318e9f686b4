"""The step that all methods share: from counts and a smoother to probabilities and backoffs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmtool.counts.ngram_counts import OrderCounts, is_predicted
from lmtool.groups import group_blocks, group_of_items, items_of
from lmtool.kernels import Doubles, Flags, Floats
from lmtool.model.arrays import MAX_LOG10_MAGNITUDE, Level, drop_ngrams, round_log10
from lmtool.parallel import run_blocks
from lmtool.progress import stage
from lmtool.smoothing.method import ContextBlock, Mass, Smoother


class OrderEstimate(NamedTuple):
    prob: Doubles
    """For the next order to build on; empty at the highest."""
    log10_prob: Floats
    context_log10_backoff: Floats
    is_kept: Flags | None
    """None if every n-gram is."""


def uniform_prob(vocabulary_size: int, is_closed: bool) -> Doubles:
    """The distribution below the unigrams."""
    predicted = is_predicted(vocabulary_size, is_closed)
    return np.asarray(predicted / predicted.sum())


def estimate_order(
    counts: OrderCounts, order: int, lower_prob: Doubles, smoother: Smoother, cutoff: int
) -> OrderEstimate:
    """N-grams seen `cutoff` times or fewer are dropped, and their counts join the backoff mass."""
    prob = np.empty(len(counts.word) if order < smoother.order else 0)
    log10_prob = np.empty(len(counts.word), np.float32)
    log10_backoff = np.empty(len(counts.starts_sentence), np.float32)
    drops_some = order > 1 and counts.count.min(initial=cutoff + 1) <= cutoff
    is_kept = counts.count > cutoff if drops_some else None

    def estimate_block(contexts: slice) -> None:
        block = context_block(counts, order, contexts, lower_prob)
        mass = smoother.split(block)
        if is_kept is not None:
            dropped = mass.kept * ~is_kept[block.ngrams]
            mass = Mass(mass.kept - dropped, mass.handed_down + block.sum_by_context(dropped))
        block_prob, backoff = smoother.combine(block, mass)
        if len(prob):
            prob[block.ngrams] = block_prob
        _store_log10(block_prob, log10_prob[block.ngrams], 0.0)
        _store_log10(backoff, log10_backoff[contexts], MAX_LOG10_MAGNITUDE)

    run_blocks(estimate_block, group_blocks(counts.context_start))
    return OrderEstimate(prob, log10_prob, log10_backoff, is_kept)


def context_block(
    counts: OrderCounts, order: int, contexts: slice, lower_prob: Doubles
) -> ContextBlock:
    ngrams = items_of(counts.context_start, contexts)
    return ContextBlock(
        order,
        ngrams,
        contexts,
        counts.adjusted_count[ngrams],
        group_of_items(counts.context_start[contexts.start : contexts.stop + 1]),
        lower_prob.take(counts.suffix[ngrams], mode="clip"),
        counts.starts_sentence[contexts],
    )


def estimate_levels(
    counts: list[OrderCounts], is_closed: bool, smoother: Smoother, cutoffs: Sequence[int]
) -> list[Level]:
    """The levels of a model, from those of a trie of counts. `counts` is used up along the way."""
    levels: list[Level] = []
    kept: list[Flags | None] = []
    prob = uniform_prob(len(counts[0].word), is_closed)
    with stage("Smoothing", len(counts)) as advance:
        for order, cutoff in enumerate(cutoffs, 1):
            level = counts.pop(0)
            prob, log10_prob, backoff, is_kept = estimate_order(
                level, order, prob, smoother, cutoff
            )
            if levels:
                levels[-1] = levels[-1]._replace(log10_backoff=backoff)
            levels.append(Level(level.word, level.context_start, log10_prob, backoff[:0].copy()))
            kept.append(is_kept)
            advance(1)
    return list(drop_ngrams(levels, kept))


def _store_log10(values: Doubles, target: Floats, ceiling: float) -> None:
    with np.errstate(divide="ignore"):
        target[:] = np.log10(values)
    round_log10(target, ceiling)
