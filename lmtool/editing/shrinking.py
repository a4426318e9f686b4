"""A model that loses n-grams, and stays as close as it can to the one that it was.

It carries how often text from the original model would use each n-gram and each backoff. The cross
entropy with the original is a sum over those uses, so the original itself is no longer needed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lmtool.editing.context_probs import OrderProbs, StateProbs, usage
from lmtool.editing.links import Links
from lmtool.editing.renormalising import refit_backoffs
from lmtool.groups import starts_from_sizes
from lmtool.kernels import Doubles, Flags, Floats
from lmtool.model.arrays import Level
from lmtool.parallel import run_blocks, slices

_MIN_STATE_PROB = 1e-16
"""Gives a context that is never reached some uses, so that it keeps its probabilities."""

_MIN_UNLISTED_IN_LOSS = 0.05
"""After a context that nearly every word has followed, any one n-gram could go for free, since the
backoff would adapt to it alone. Many go at once, so they are judged as if this much backed off."""

_MIN_UNLISTED = 1e-12
_BLOCK_NGRAMS = 1 << 14


@dataclass
class _OrderUsage:
    """`prob` and `uses` are per n-gram, and the others per context.

    Attributes:
        backoff_mass: The probability of the words that are not listed.
        backoff_uses: How often one of them comes.
        unlisted: Their probability under the shorter context.
    """

    links: Links
    prob: Doubles
    uses: Doubles
    backoff_mass: Doubles
    backoff_uses: Doubles
    unlisted: Doubles

    def measure_unlisted(self, lower_prob: Doubles) -> None:
        self.unlisted = _unlisted(self.links, lower_prob)


class ShrinkingModel:
    """With `refits`, the probabilities that remain adapt to the uses that they take over."""

    def __init__(self, orders: Sequence[OrderProbs], state_probs: StateProbs, refits: bool) -> None:
        self._refits = refits
        self._orders: list[_OrderUsage] = []
        used = list(usage(orders, [probs + _MIN_STATE_PROB for probs in state_probs]))[::-1]
        for index, (order, (uses, visits)) in enumerate(zip(orders, used, strict=True)):
            unlisted = _unlisted(order.links, orders[index - 1].prob) if index else np.zeros(1)
            backoff_mass = order.backoff * unlisted
            self._orders.append(
                _OrderUsage(
                    order.links, order.prob, uses, backoff_mass, backoff_mass * visits, unlisted
                )
            )

    @property
    def ngram_counts(self) -> list[int]:
        return [len(order.prob) for order in self._orders]

    def losses(self) -> list[Floats]:
        """Per order from 2, the nats per token that dropping each n-gram alone would cost.

        The loss is infinite for the prefix or suffix of another n-gram.
        """
        losses = [self._losses(lower, order) for lower, order in pairwise(self._orders)]
        for loss, higher in zip(losses, self._orders[2:], strict=False):
            loss[higher.links.context] = loss[higher.links.suffix] = np.inf
        return losses

    def drop(self, dropped: Sequence[Flags]) -> None:
        """Per order from 2, drop the flagged n-grams. None may be part of one that stays."""
        for (lower, order), is_dropped in zip(
            reversed(list(pairwise(self._orders))), reversed(dropped), strict=True
        ):
            freed = order.uses * is_dropped
            lower.uses += order.links.sum_by_suffix(freed)
            order.backoff_uses += order.links.sum_by_context(freed)
            order.backoff_mass += order.links.sum_by_context(order.prob * is_dropped)
        kept = [np.ones(len(self._orders[0].prob), np.bool_), *(~flags for flags in dropped)]
        for order, (is_context_kept, is_kept) in zip(self._orders[1:], pairwise(kept), strict=True):
            _compact(order, is_kept, is_context_kept)
        while len(self._orders) > 2 and not len(self._orders[-1].prob):
            self._orders.pop()

    def refit(self, rounds: int) -> None:
        """Call after `drop`. More rounds come closer to the least cross entropy."""
        for order, higher in zip(self._orders, [*self._orders[1:], None], strict=True):
            for _ in range((rounds if higher else 1) if self._refits else 0):
                _refit(order, higher)
            if higher:
                higher.measure_unlisted(order.prob)

    def levels(self) -> list[Level]:
        backoffs = [
            *(order.backoff_mass / order.unlisted for order in self._orders[1:]),
            np.empty(0),
        ]
        levels = [
            Level(order.links.word, order.links.context_start, _log10(order.prob), _log10(backoff))
            for order, backoff in zip(self._orders, backoffs, strict=True)
        ]
        return refit_backoffs(levels, [order.links for order in self._orders])

    def _losses(self, lower: _OrderUsage, order: _OrderUsage) -> Floats:
        losses = np.empty(len(order.prob), np.float32)

        def measure(ngrams: slice) -> None:
            context, suffix = order.links.context[ngrams], order.links.suffix[ngrams]
            prob, uses, lower_prob = order.prob[ngrams], order.uses[ngrams], lower.prob[suffix]
            unlisted = np.maximum(order.unlisted[context], _MIN_UNLISTED_IN_LOSS)
            growth = unlisted / order.unlisted[context]
            backoff_mass, backoff_uses = (
                order.backoff_mass[context] * growth,
                order.backoff_uses[context] * growth,
            )
            new_lower_prob, lower_loss = lower_prob, np.zeros(1)
            if self._refits:
                # The suffix takes over the uses. Both are rates, of uses per chance to be used.
                lower_uses = lower.uses[suffix]
                chances = lower_uses / lower_prob
                new_lower_prob = (lower_uses + uses) / (chances + backoff_uses / unlisted)
                lower_loss = lower_uses * np.log(lower_prob / new_lower_prob)
                lower_loss += chances * (new_lower_prob - lower_prob)
            # Stolcke 1998, "Entropy-based pruning of backoff language models".
            new_backoff = (backoff_mass + prob) / (unlisted + new_lower_prob)
            loss = uses * np.log(prob / (new_backoff * new_lower_prob))
            loss += backoff_uses * np.log(backoff_mass / (unlisted * new_backoff))
            losses[ngrams] = loss + lower_loss

        run_blocks(measure, slices(len(losses), _BLOCK_NGRAMS))
        return losses


def _refit(order: _OrderUsage, higher: _OrderUsage | None) -> None:
    """One round of expectation-maximisation.

    Backing off is drawing from the shorter context until a word comes that the longer one does not
    list. The rejected draws are the hidden data; with them, the estimate is a relative frequency.
    """
    draws = order.uses
    if higher:
        attempts = higher.backoff_uses / _unlisted(higher.links, order.prob)
        draws = draws + order.prob * higher.links.sum_by_suffix(attempts[higher.links.context])
    total = order.links.sum_by_context(draws) + order.backoff_uses
    order.prob, order.backoff_mass = draws / total[order.links.context], order.backoff_uses / total


def _compact(order: _OrderUsage, is_kept: Flags, is_context_kept: Flags) -> None:
    kept, contexts = np.flatnonzero(is_kept), np.flatnonzero(is_context_kept)
    links, new_place = order.links, starts_from_sizes(is_context_kept)
    context_start = starts_from_sizes(is_kept)[links.context_start[np.append(contexts, -1)]]
    order.links = Links(
        links.word[kept],
        context_start,
        new_place[links.context[kept]],
        new_place[links.suffix[kept]],
    )
    order.prob, order.uses = order.prob[kept], order.uses[kept]
    order.backoff_mass, order.backoff_uses = (
        order.backoff_mass[contexts],
        order.backoff_uses[contexts],
    )


def _unlisted(links: Links, lower_prob: Doubles) -> Doubles:
    return np.maximum(1 - links.sum_by_context(lower_prob[links.suffix]), _MIN_UNLISTED)


def _log10(values: Doubles) -> Floats:
    log10_values: Floats = np.log10(values).astype(np.float32)
    return log10_values
