"""Whether each context's probabilities sum to one."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lmtool.groups import group_of_items, sum_by_group
from lmtool.kernels import Array, Doubles, Floats
from lmtool.model.arrays import Level
from lmtool.model.backoff import BackoffModel
from lmtool.model.protocol import LOG10_ZERO, MAX_LOG10_ZERO
from lmtool.text.vocabulary import SENTENCE_END, SENTENCE_START
from lmtool.trie import spell_out, suffix_links


class ContextSums(NamedTuple):
    """The number of contexts, the number that do not sum to one, and the one furthest off."""

    contexts: int
    wrong: int
    worst_context: str
    worst_sum: float


def to_probs(log10_values: Array) -> Doubles:
    return np.exp(log10_values.astype(np.float64) * math.log(10))


def sums_by_context(levels: Sequence[Level]) -> Iterator[Doubles]:
    """Per order, the sum of P(w | context) over the whole vocabulary, for every context.

    It is exact without visiting the vocabulary: the words not listed under a context get its
    backoff times whatever they have under the shorter context, whose sum is already known.
    """
    lower_prob = to_probs(levels[0].log10_prob)
    lower_prob[SENTENCE_START] = 0
    sums = np.array([lower_prob.sum()])
    yield sums
    shorter_context = np.zeros(len(lower_prob), np.int32)
    for lower, level, suffix in zip(levels, levels[1:], suffix_links(levels), strict=False):
        context, prob = group_of_items(level.context_start), to_probs(level.log10_prob)
        unlisted = sums[shorter_context] - sum_by_group(
            context, lower_prob[suffix], len(lower.word)
        )
        with np.errstate(over="ignore", invalid="ignore"):
            sums = to_probs(lower.log10_backoff) * unlisted
        sums += sum_by_group(context, prob, len(lower.word))
        yield sums
        lower_prob, shorter_context = prob, suffix


def check_sums(model: BackoffModel, tolerance: float, is_quantised: bool = False) -> ContextSums:
    """If `is_quantised`, a sum is wrong only where rounding to the codebooks cannot explain it."""
    bounds = [sums_by_context(_rounded(model.levels, step)) for step in (-1, 1) if is_quantised]
    contexts = wrong = 0
    worst_error, worst = -1.0, ("", 1.0)
    for length, sums in enumerate(sums_by_context(model.levels)):
        # Nothing follows the end of a sentence, so its backoff means nothing.
        is_context = model.levels[length - 1].word != SENTENCE_END if length else np.ones(1, bool)
        error = np.where(is_context, np.nan_to_num(np.abs(sums - 1), nan=np.inf), -1)
        contexts += int(is_context.sum())
        is_wrong = error > tolerance
        if bounds:
            lowest, highest = map(next, bounds)
            is_wrong &= ~((lowest <= 1 + tolerance) & (highest >= 1 - tolerance))
        wrong += int(is_wrong.sum())
        if error.max(initial=-1) > worst_error:
            place = int(error.argmax())
            worst_error, worst = error[place], (_spell(model, length, place), float(sums[place]))
    return ContextSums(contexts, wrong, *worst)


def _rounded(levels: Sequence[Level], step: int) -> list[Level]:
    """The levels, with each value moved to the next below or above it that its order has.

    The value that it was quantised from lies between those two. Unigrams are never quantised.
    """

    def moved(values: Floats, ceiling: float) -> Floats:
        codebook, codes = np.unique(values, return_inverse=True)
        padded = np.array([LOG10_ZERO, *codebook, ceiling], np.float32)
        return padded[codes + 1 + step]

    # Only a backoff can exceed 0, and one of exactly 0 is kept as it is.
    ceilings = [2 * float(level.log10_backoff.max(initial=0)) for level in levels]
    return [
        levels[0],
        *(
            level._replace(
                log10_prob=moved(level.log10_prob, 0), log10_backoff=moved(level.log10_backoff, top)
            )
            for level, top in zip(levels[1:], ceilings[1:], strict=True)
        ),
    ]


def can_end_sentences(model: BackoffModel) -> bool:
    """A model may sum to one and still give every sentence probability zero."""
    return any(
        (level.log10_prob[level.word == SENTENCE_END] > MAX_LOG10_ZERO).any()
        for level in model.levels
    )


def _spell(model: BackoffModel, length: int, place: int) -> str:
    if not length:
        return ""
    ids = spell_out(model.levels, length, slice(place, place + 1))
    return " ".join(model.vocabulary[word] for word in ids[:, 0])
