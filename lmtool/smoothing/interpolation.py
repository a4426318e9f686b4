"""Linear interpolation of the orders (Jelinek and Mercer 1980).

P(w | h) = t c(hw) / c(h) + (1 - t) P(w | shorter h), with an interpolation weight t per order or
per bucket of c(h). The lambda of an order in the flat sum is its t times what higher orders leave.
"""

from collections.abc import Sequence

import numpy as np

from lmtool.counts.held_out import HeldOutCounts
from lmtool.errors import OptionError
from lmtool.kernels import Array, Doubles
from lmtool.progress import note
from lmtool.smoothing.method import ContextBlock, Mass, Parameters, Smoother, TrainingStatistics
from lmtool.smoothing.registry import FORMER_BUCKET_KEY

_BUCKETS = 16
_MAX_ROUNDS = 200
_TOLERANCE = 1e-6
_MIN_SHARE = 1e-4
_BUCKET_PRIOR_TOKENS = 5.0


class Interpolation(Smoother):
    uses_dev_text = True

    def __init__(
        self,
        statistics: TrainingStatistics,
        *,
        lambdas: Sequence[float] | None = None,
        buckets: bool = False,
    ) -> None:
        super().__init__(statistics)
        self._order_weight = np.full((self.order, 1), 0.5)
        """Shape (orders from 1, buckets)."""
        if lambdas is not None:
            self._order_weight = _weights_from_lambdas(lambdas, self.order)
        elif held_out := statistics.held_out():
            self._order_weight = _fit(held_out, self.predicted_words, self._order_weight, 0)
            if buckets:
                overall = self._order_weight.repeat(_BUCKETS, axis=1)
                self._order_weight = _fit(
                    held_out, self.predicted_words, overall, _BUCKET_PRIOR_TOKENS
                )
        else:
            note(
                "There is too little text to fit the weights, so each order takes half of what "
                "the higher ones leave. Give --lambdas or --dev."
            )

    def split(self, block: ContextBlock) -> Mass:
        total = block.sum_by_context(block.count)
        bucket = _bucket(total, self._order_weight.shape[1])
        passed_on = 1 - self._order_weight[block.order - 1 :]
        # Padded with <s>, a context that starts with <s> also serves the orders above.
        share = np.where(
            block.starts_sentence, passed_on.prod(axis=0)[bucket], passed_on[0][bucket]
        )
        kept, backoff_mass = block.count * block.spread(1 - share), total * share
        if block.order == 1 and not share.any() and (block.count > 0).sum() < self.predicted_words:
            # With no weight for the uniform distribution, unseen words such as <unk> get a count.
            backoff_mass += 1
        return Mass(kept, backoff_mass)

    def parameters(self, order: int) -> Parameters:
        if self._order_weight.shape[1] > 1:
            weights = self._order_weight[order - 1].tolist()
            return {"interpolation_weight_by_bucket": weights, FORMER_BUCKET_KEY: weights}
        left = float((1 - self._order_weight[order:]).prod())
        weight = left * float(self._order_weight[order - 1, 0])
        if order == 1:
            return {"lambda": weight, "uniform_lambda": left - weight}
        return {"lambda": weight}


def _bucket(context_total: Array, buckets: int) -> Array:
    """Counts 1, 2 to 3, 4 to 7 and so on."""
    if buckets == 1:
        return np.zeros(context_total.shape, np.intp)
    return np.asarray(np.clip(np.frexp(context_total)[1] - 1, 0, buckets - 1))


def _weights_from_lambdas(lambdas: Sequence[float], order: int) -> Doubles:
    if len(lambdas) not in (order, order + 1):
        raise OptionError(
            f"--lambdas has {len(lambdas)} weights, and the order is {order}. Give {order}, "
            "highest order first, or one more for the uniform distribution."
        )
    weights = np.array([*lambdas, 0.0][order::-1])
    up_to_order = np.cumsum(weights)[1:]
    order_weight = np.ones(order)
    np.divide(weights[1:], up_to_order, out=order_weight, where=up_to_order > 0)
    return order_weight[:, None]


def _fit(
    held_out: HeldOutCounts, predicted_words: int, start: Doubles, prior_tokens: float
) -> Doubles:
    """Expectation-maximisation. `prior_tokens` pull a sparse bucket's weight toward `start`."""
    orders, buckets = start.shape
    is_seen = held_out.context_total > 0
    frequency = held_out.ngram_count / np.maximum(held_out.context_total, 1)
    bucket = _bucket(held_out.context_total, buckets)
    order_weight, log_likelihood = start.copy(), -np.inf
    for _ in range(_MAX_ROUNDS):
        token_weight = np.take_along_axis(order_weight, bucket, axis=1) * is_seen
        prob = [np.full(frequency.shape[1], 1 / predicted_words)]
        for row in range(orders):
            prob.append(prob[-1] + token_weight[row] * (frequency[row] - prob[-1]))
        previous, log_likelihood = log_likelihood, np.log(prob[-1]).mean()
        if log_likelihood - previous < _TOLERANCE:
            break
        # The chance that a token came down as far as an order, and that it stopped there.
        reach = 1 / prob[-1]
        for row in reversed(range(orders)):
            reached = np.bincount(bucket[row], reach * prob[row + 1] * is_seen[row], buckets)
            stopped = np.bincount(bucket[row], reach * token_weight[row] * frequency[row], buckets)
            prior = prior_tokens + 1e-9
            order_weight[row] = (stopped + prior * start[row]) / (reached + prior)
            reach = reach * (1 - token_weight[row])
        order_weight = order_weight.clip(_MIN_SHARE, 1 - _MIN_SHARE)
    return order_weight.round(6)
