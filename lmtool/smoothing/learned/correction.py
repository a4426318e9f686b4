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


class Correction(NamedTuple):
    """The layers of each order's network, and the weight of each source if there are several."""

    layers: list[list[Floats]]
    source_weight: Doubles

    def apply(
        self, order: int, features: Bytes, mass: Array, source_share: Bytes
    ) -> tuple[Doubles, Activations]:
        """Correct masses of shape (2, n-grams)."""
        seen = forward(self.layers[order - 1], features)
        corrected = np.multiply(mass, np.exp(seen.log_factor[:, : mass.shape[1]]), dtype=np.float64)
        if len(source_share):
            corrected *= self.weighted_shares(source_share).sum(axis=0)
        return corrected, seen

    def weighted_shares(self, source_share: Bytes) -> Doubles:
        """Count merging: each occurrence counts as much as its source weighs."""
        return from_fine_share(source_share) * self.source_weight[:, None]


class _Step(NamedTuple):
    """What the gradient needs of one order's interpolation. The last four are per token."""

    mass: Doubles
    seen: Activations
    lower_prob: Doubles
    prob: Doubles
    handed_down: Doubles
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
        by_prob = -1 / prob
        by_source, by_network = np.zeros(self.sources), []
        for index in reversed(range(len(steps))):
            part, step = batch.orders[index], steps[index]
            by_log_mass = _back_through_interpolation(part, step, by_prob)
            by_layer = backward(correction.layers[index], step.seen, by_log_mass)
            by_network.append(self._networks[index].weight_gradient(by_layer))
            if self.sources:
                shares = correction.weighted_shares(part.source_share)
                by_merged = by_log_mass.sum(axis=0) / np.maximum(shares.sum(axis=0), 1e-30)
                by_source += (shares * by_merged).sum(axis=1)
        return -float(np.log(prob).sum()), np.concatenate([*by_network[::-1], by_source])


def _feature_rows(part: BatchOrder) -> Bytes:
    rows = part.features.mT.reshape(-1, part.features.shape[1])
    return np.asarray(rows[rows[:, 0] > 0])


def _interpolate(correction: Correction, batch: Batch) -> tuple[Doubles, list[_Step]]:
    """Each token's probability, and the way there."""
    prob, steps = np.full(batch.tokens, batch.uniform_prob), []
    for order, part in enumerate(batch.orders, 1):
        mass, seen = correction.apply(order, part.features, part.mass, part.source_share)
        kept, handed_down = (
            sum_by_group(part.context, row, batch.tokens)[part.token_context] for row in mass
        )
        lower_prob, total = prob[part.token], kept + handed_down
        own_prob = (mass[0, part.token_ngram] + handed_down * lower_prob) / total
        prob[part.token] = own_prob
        steps.append(_Step(mass, seen, lower_prob, own_prob, handed_down, total))
    return prob, steps


def _back_through_interpolation(part: BatchOrder, step: _Step, by_prob: Doubles) -> Doubles:
    """The gradient by each log mass. `by_prob` becomes that by the next lower order's."""
    by_numerator = by_prob[part.token] / step.total
    by_prob[part.token] = by_numerator * step.handed_down

    def to_ngrams(per_token: Doubles) -> Doubles:
        return sum_by_group(part.token_context, per_token, len(by_prob)).take(part.context)

    by_own_mass = sum_by_group(part.token_ngram, by_numerator, len(part.context))
    by_kept = by_own_mass - to_ngrams(by_numerator * step.prob)
    by_handed_down = to_ngrams(by_numerator * (step.lower_prob - step.prob))
    return np.asarray(step.mass * [by_kept, by_handed_down])
