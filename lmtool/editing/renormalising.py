"""Making every context sum to one, which is the last step of every edit.

Each order is fitted to the one below as that will be stored, rounded, so that a large backoff
cannot magnify a rounding error.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmtool.editing.links import Links, link
from lmtool.errors import OptionError, excerpt
from lmtool.groups import group_blocks, items_of, sum_by_group
from lmtool.kernels import Doubles, Floats, Ints
from lmtool.model.arrays import MAX_LOG10_MAGNITUDE, Level, drop_ngrams, round_log10
from lmtool.model.backoff import BackoffModel
from lmtool.model.context_sums import can_end_sentences, check_sums, to_probs
from lmtool.model.protocol import LOG10_ZERO, MAX_LOG10_ZERO
from lmtool.parallel import run_blocks
from lmtool.progress import note
from lmtool.text.vocabulary import SENTENCE_END, SENTENCE_START

_SUM_TOLERANCE = 1e-3
"""Files with four decimals are this close."""

_ROUNDING_ERROR = 5e-6
"""The error of a sum of stored probabilities. The old backoff is kept if it agrees within this."""

_MIN_UNLISTED = 1e-8
"""If the other words have less under the shorter context, there is nowhere to back off to."""

_ASSUMED_SENTENCE_WORDS = 20


class _Normalised(NamedTuple):
    """One finished order. `total` is the sum of each context, and `scale` what it was before."""

    log10_prob: Floats
    context_log10_backoff: Floats
    total: Doubles
    scale: Doubles


def renormalise(model: BackoffModel) -> BackoffModel:
    """Fix the backoffs of a model of probabilities; scale one of other scores."""
    fix = refit_backoffs if model.settings.is_distribution else rescale
    settings = replace(model.settings, is_distribution=True)
    levels = model.levels if can_end_sentences(model) else _with_sentence_end(model.levels)
    return BackoffModel.from_levels(model.vocabulary, fix(levels), settings)


def _with_sentence_end(levels: Sequence[Level]) -> list[Level]:
    """The n-grams that end in `</s>` with probability zero go, so that it is reached by backoff."""
    note(
        "The model could not end a sentence. </s> now has the unigram probability of sentences "
        f"of {_ASSUMED_SENTENCE_WORDS} words."
    )
    log10_prob = levels[0].log10_prob.copy()
    words_prob = np.delete(_exact_probs(log10_prob), SENTENCE_START).sum(keepdims=True)
    log10_prob[SENTENCE_END] = _stored_log10(words_prob / _ASSUMED_SENTENCE_WORDS, 0)[0]
    kept = [None, *(level.word != SENTENCE_END for level in levels[1:])]
    return list(drop_ngrams([levels[0]._replace(log10_prob=log10_prob), *levels[1:]], kept))


def as_distribution(model: BackoffModel, name: str = "the model") -> BackoffModel:
    """The model itself if it sums to one, as an edit assumes."""
    if not model.settings.is_distribution:
        raise OptionError(
            f"The scores of {name} are not probabilities. "
            "`lmtool convert --renormalise` makes them so."
        )
    sums = check_sums(model, _SUM_TOLERANCE)
    if not sums.wrong:
        return model
    place = f"after {excerpt(sums.worst_context)}" if sums.worst_context else "of the 1-grams"
    note(
        f"{sums.wrong:,} of {sums.contexts:,} contexts of {name} do not sum to one (the sum "
        f"{place} is {sums.worst_sum:.4g}), so it was renormalised first."
    )
    return renormalise(model)


def refit_backoffs(levels: Sequence[Level], links: Iterable[Links] | None = None) -> list[Level]:
    """Keep the listed probabilities, and make the backoff mass what they leave.

    A context is scaled instead if they leave nothing, or if every word has followed it.
    """
    return _normalise(levels, links or link(levels), keeps_listed=True)


def rescale(levels: Sequence[Level], links: Iterable[Links] | None = None) -> list[Level]:
    """Divide each context by its sum, which keeps the ratios between its words."""
    return _normalise(levels, links or link(levels), keeps_listed=False)


def _normalise(levels: Sequence[Level], links: Iterable[Links], keeps_listed: bool) -> list[Level]:
    orders = [_normalise_unigrams(levels[0].log10_prob)]
    all_links = iter(links)
    shorter = next(all_links).suffix
    for below, level, own_links in zip(levels, levels[1:], all_links, strict=False):
        order = _OrderNormaliser(
            level, own_links, below.log10_backoff, orders[-1], shorter, keeps_listed
        )
        run_blocks(order.normalise, group_blocks(level.context_start))
        orders[-1] = orders[-1]._replace(total=np.empty(0), scale=np.empty(0))
        orders.append(order.result)
        shorter = own_links.suffix
    backoffs = [*(order.context_log10_backoff for order in orders[1:]), np.empty(0, np.float32)]
    return [
        Level(level.word, level.context_start, order.log10_prob, log10_backoff)
        for level, order, log10_backoff in zip(levels, orders, backoffs, strict=True)
    ]


def _normalise_unigrams(log10_prob: Floats) -> _Normalised:
    prob = _exact_probs(log10_prob)
    prob[SENTENCE_START] = 0
    scale = prob.sum(keepdims=True)
    if not scale[0]:
        raise OptionError("No word has a probability above zero, so there is no model to make.")
    stored = _stored_log10(prob / scale, 0)
    return _Normalised(stored, stored[:0], _exact_probs(stored).sum(keepdims=True), scale)


class _OrderNormaliser:
    """Normalises the n-grams of one order. `shorter` is the suffix of each of their contexts."""

    def __init__(
        self,
        level: Level,
        links: Links,
        log10_backoff: Floats,
        lower: _Normalised,
        shorter: Ints,
        keeps_listed: bool,
    ) -> None:
        self._level, self._links, self._log10_backoff = level, links, log10_backoff
        self._lower, self._shorter, self._keeps_listed = lower, shorter, keeps_listed
        self.result = _Normalised(
            np.empty(len(level.word), np.float32),
            np.empty(links.contexts, np.float32),
            np.empty(links.contexts),
            np.empty(links.contexts),
        )

    def normalise(self, contexts: slice) -> None:
        ngrams = items_of(self._level.context_start, contexts)
        context = self._links.context[ngrams] - np.int32(contexts.start)
        shorter = self._shorter[contexts]

        def sum_by_context(values: Doubles) -> Doubles:
            return sum_by_group(context, values, len(shorter))

        prob = _exact_probs(self._level.log10_prob[ngrams])
        lower_prob = _exact_probs(self._lower.log10_prob[self._links.suffix[ngrams]])
        listed = sum_by_context(prob)
        unlisted = self._lower.total[shorter] - sum_by_context(lower_prob)
        with np.errstate(all="ignore"):
            weight = _exact_probs(self._log10_backoff[contexts]) * self._lower.scale[shorter]
            backoff_mass = weight * unlisted
            if self._keeps_listed:
                left = 1 - listed
                is_kept = (left < _ROUNDING_ERROR) | (np.abs(left - backoff_mass) < _ROUNDING_ERROR)
                backoff_mass = np.where(is_kept, backoff_mass, left)
            has_room = unlisted > _MIN_UNLISTED
            scale = listed + np.where(has_room, backoff_mass, 0)
            # A context with no n-grams, or no mass, predicts as its suffix does.
            is_empty = ~((scale > 0) & (scale < np.inf))
            is_empty |= np.diff(self._level.context_start[contexts.start : contexts.stop + 1]) == 0
            prob = np.where(is_empty[context], lower_prob, prob / scale[context])
            backoff = np.where(has_room & ~is_empty, backoff_mass / scale / unlisted, 1)

        log10_prob = self.result.log10_prob[ngrams] = _stored_log10(prob, 0)
        log10_backoff = _stored_log10(backoff, MAX_LOG10_MAGNITUDE)
        self.result.context_log10_backoff[contexts] = log10_backoff
        total = sum_by_context(_exact_probs(log10_prob)) + _exact_probs(log10_backoff) * unlisted
        self.result.total[contexts], self.result.scale[contexts] = total, scale


def _exact_probs(log10_values: Floats) -> Doubles:
    """Probabilities with true zeros, which no scaling can turn into small ones."""
    return to_probs(log10_values) * (log10_values > MAX_LOG10_ZERO)


def _stored_log10(values: Doubles, ceiling: float) -> Floats:
    log10_values: Floats = np.log10(np.maximum(values, 10**LOG10_ZERO)).astype(np.float32)
    round_log10(log10_values, ceiling)
    return log10_values
