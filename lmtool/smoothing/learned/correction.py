"""All that is fitted, and the likelihood of held-out text under it, with its gradient."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmtool.groups import sum_by_group
from lmtool.kernels import Array, Bytes, Doubles, Floats
from lmtool.parallel import map_blocks
from lmtool.smoothing.learned.batches import Batch, BatchOrder
from lmtool.smoothing.learned.network import Activations, Network, backward, forward
from lmtool.smoothing.learned.scales import from_fine_share

_WHITENING_BATCHES = 16
# A sample can overstate what the negative bonuses of a context come to.
_MIN_GIVEN_BACK = 0.05


class Corrected(NamedTuple):
    """Per n-gram. It gets back 1 + `bonus` times what interpolation would give it if unseen."""

    kept: Doubles
    backoff_mass: Doubles
    bonus: Doubles


class Correction(NamedTuple):
    """The layers of each order's network, and the weight of each source if there are several."""

    layers: list[list[Floats]]
    source_weight: Doubles

    def apply(
        self, order: int, features: Bytes, base: Array, source_share: Bytes
    ) -> tuple[Corrected, Activations]:
        """Correct what `Training.base` gives."""
        seen = forward(self.layers[order - 1], features)
        scaled = np.multiply(base, np.exp(seen.log_factor[:, : base.shape[1]]), dtype=np.float64)
        if len(source_share):
            scaled[:2] *= self.weighted_shares(source_share).sum(axis=0)
        return Corrected(scaled[0], scaled[1], scaled[2] - base[2]), seen

    def weighted_shares(self, source_share: Bytes) -> Doubles:
        """Count merging: each occurrence counts as much as its source weighs."""
        return from_fine_share(source_share) * self.source_weight[:, None]


class _Step(NamedTuple):
    """One order's interpolation: the n-grams, two arrays per query, and three per context."""

    ngrams: Corrected
    seen: Activations
    lower_prob: Doubles
    prob: Doubles
    backoff_mass: Doubles
    given_back: Doubles
    """The mass given back, as a multiple of `backoff_mass`."""
    total: Doubles


class Objective:
    """The total loss of batches, in nats, as a function of one flat vector of weights: those of
    each order's network, and then the logarithm of each source's weight."""

    def __init__(self, batches: Sequence[Batch], dtype: type = np.float32) -> None:
        """The batches show what the features are typically like. Networks compute in `dtype`."""
        sample = batches[:: -(-len(batches) // _WHITENING_BATCHES)]
        by_order = zip(*(batch.orders for batch in sample), strict=True)
        self._networks = [Network(np.vstack([*map(_feature_rows, parts)])) for parts in by_order]
        self._ends = np.cumsum([network.size for network in self._networks])
        self.sources = len(batches[0].orders[0].source_share)
        self._dtype = dtype

    def initial_weights(self, random: np.random.Generator) -> Doubles:
        """These correct nothing."""
        parts = [network.initial_weights(random) for network in self._networks]
        return np.concatenate([*parts, np.zeros(self.sources)])

    def correction(self, weights: Doubles) -> Correction:
        *parts, log_source_weight = np.split(weights, self._ends)
        pairs = zip(self._networks, parts, strict=True)
        layers = [network.layers(part, self._dtype) for network, part in pairs]
        return Correction(layers, np.exp(log_source_weight))

    def loss(self, weights: Doubles, batches: Sequence[Batch]) -> float:
        correction = self.correction(weights)
        probs = map_blocks(lambda batch: _interpolate(correction, batch)[0], batches)
        return -sum(float(np.log(prob).sum()) for prob in probs)

    def loss_and_gradient(
        self, weights: Doubles, batches: Sequence[Batch]
    ) -> tuple[float, Doubles]:
        correction = self.correction(weights)
        loss, gradient = 0.0, np.zeros(len(weights))
        for part in map_blocks(lambda batch: self._differentiate(correction, batch), batches):
            loss += part[0]
            gradient += part[1]
        return loss, gradient

    def _differentiate(self, correction: Correction, batch: Batch) -> tuple[float, Doubles]:
        prob, steps = _interpolate(correction, batch)
        by_prob = np.append(-1 / prob, np.zeros(len(steps[-1].prob) - batch.tokens))
        by_source, by_network = np.zeros(self.sources), []
        for index in reversed(range(len(steps))):
            part, step = batch.orders[index], steps[index]
            by_log_factor, by_lower_prob = _back_through_order(part, step, by_prob)
            by_prob = sum_by_group(
                part.query_below, by_lower_prob, len(steps[max(index - 1, 0)].prob)
            )
            by_layer = backward(correction.layers[index], step.seen, by_log_factor)
            by_network.append(self._networks[index].weight_gradient(by_layer))
            if self.sources:
                shares = correction.weighted_shares(part.source_share)
                by_merged = by_log_factor[:2].sum(axis=0) / np.maximum(shares.sum(axis=0), 1e-30)
                by_source += (shares * by_merged).sum(axis=1)
        return -float(np.log(prob).sum()), np.concatenate([*by_network[::-1], by_source])


def _feature_rows(part: BatchOrder) -> Bytes:
    rows = part.features.mT.reshape(-1, part.features.shape[1])
    return np.asarray(rows[rows[:, 0] > 0])


def _interpolate(correction: Correction, batch: Batch) -> tuple[Doubles, list[_Step]]:
    """Each token's probability, and the way there."""
    prob, steps = np.full(batch.tokens, batch.uniform_prob), []
    for order, part in enumerate(batch.orders, 1):
        ngrams, seen = correction.apply(order, part.features, part.base, part.source_share)
        lower_prob = prob.take(part.query_below)
        kept, backoff_mass, bonus = (
            sum_by_group(part.query_context[batch.tokens :], values, batch.tokens)
            for values in (*ngrams[:2], ngrams.bonus * lower_prob[batch.tokens :])
        )
        backoff_mass += kept + backoff_mass == 0
        given_back = np.maximum(1 + bonus, _MIN_GIVEN_BACK)
        total = kept + backoff_mass * given_back
        context, ngram = part.query_context, part.query_ngram
        from_below = backoff_mass.take(context) * lower_prob * (1 + ngrams.bonus.take(ngram))
        prob = (ngrams.kept.take(ngram) + from_below) / total.take(context)
        steps.append(_Step(ngrams, seen, lower_prob, prob, backoff_mass, given_back, total))
    return prob[: batch.tokens], steps


def _back_through_order(part: BatchOrder, step: _Step, by_prob: Doubles) -> tuple[Doubles, Doubles]:
    """From the gradient by each query's `prob` to those by the log factors and `lower_prob`."""
    context, ngram, (kept, backoff_mass, bonus) = part.query_context, part.query_ngram, step.ngrams
    tokens = len(context) - len(kept)
    own_context, boost = context[tokens:], 1 + bonus.take(ngram)

    by_numerator = by_prob / step.total.take(context)
    by_total = -sum_by_group(context, by_numerator * step.prob, tokens)
    by_share = by_numerator * step.backoff_mass.take(context)
    by_bonus_sum = by_total * step.backoff_mass * (step.given_back > _MIN_GIVEN_BACK)
    by_bonus_term = by_bonus_sum.take(own_context)

    by_kept = sum_by_group(ngram, by_numerator, len(kept)) + by_total.take(own_context)
    by_backoff_mass = sum_by_group(context, by_numerator * step.lower_prob * boost, tokens)
    by_backoff_mass += by_total * step.given_back
    by_bonus = sum_by_group(ngram, by_share * step.lower_prob, len(kept))
    by_bonus += by_bonus_term * step.lower_prob[tokens:]
    by_lower_prob = by_share * boost
    by_lower_prob[tokens:] += by_bonus_term * bonus
    by_log_factor = [
        by_kept * kept,
        by_backoff_mass.take(own_context) * backoff_mass,
        by_bonus * (bonus + part.base[2]),
    ]
    return np.array(by_log_factor), by_lower_prob
