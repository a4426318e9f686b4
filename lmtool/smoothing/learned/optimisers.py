"""The two ways in which weights are fitted: fast on plenty of text, and closely on little."""

from collections.abc import Sequence

import numpy as np

from lmtool.kernels import Doubles, Flags
from lmtool.progress import stage
from lmtool.smoothing.learned.batches import Batch
from lmtool.smoothing.learned.correction import Objective

_EPOCHS = 4
_LEARNING_RATE = 0.007
# Over the whole run, so that each step of a short one, on little text, decays the weights more.
_TOTAL_DECAY = 500.0
_MOMENTUM_DECAY, _SQUARE_DECAY = 0.9, 0.99

_ITERATIONS = 12
_SOURCE_ITERATIONS = 6
# The precisions of Gaussian priors around the weights that a fit starts from.
_NETWORK_PRECISION = 500.0
_SOURCE_PRECISION = 1.0


def descend(
    objective: Objective, start: Doubles, batches: Sequence[Batch], random: np.random.Generator
) -> Doubles:
    """Adam with decoupled weight decay, a batch a step, at a rate that falls to zero."""
    weights = start.copy()
    momentum, square = np.zeros((2, len(weights)))
    schedule = np.concatenate([random.permutation(len(batches)) for _ in range(_EPOCHS)])
    decay = _TOTAL_DECAY / len(schedule)
    with stage("Learning from the corpus", len(schedule)) as advance:
        for step, index in enumerate(schedule, 1):
            _, gradient = objective.loss_and_gradient(weights, [batches[index]])
            momentum += (1 - _MOMENTUM_DECAY) * (gradient - momentum)
            square += (1 - _SQUARE_DECAY) * (gradient**2 - square)
            spread = np.sqrt(square / (1 - _SQUARE_DECAY**step)) + 1e-3
            direction = momentum / (1 - _MOMENTUM_DECAY**step) / spread + decay * weights
            weights -= _LEARNING_RATE * (1 - (step - 1) / len(schedule)) * direction
            advance(1)
    return weights


def adapt(objective: Objective, start: Doubles, batches: Sequence[Batch]) -> Doubles:
    """L-BFGS, held near `start`. Source weights go first, or the networks would do their work."""
    from scipy.optimize import minimize

    is_source = np.arange(len(start)) >= len(start) - objective.sources
    precision = np.where(is_source, _SOURCE_PRECISION, _NETWORK_PRECISION)
    weights = start.copy()

    def penalised(values: Doubles, is_free: Flags) -> tuple[float, Doubles]:
        weights[is_free] = values
        loss, gradient = objective.loss_and_gradient(weights, batches)
        pull = precision * (weights - start)
        return loss + (pull * (weights - start)).sum() / 2, (gradient + pull)[is_free]

    rounds = [(is_source, _SOURCE_ITERATIONS)] if objective.sources else []
    rounds.append((np.ones_like(is_source), _ITERATIONS))
    with stage("Fitting to the dev text", sum(iterations for _, iterations in rounds)) as advance:
        for is_free, iterations in rounds:
            weights[is_free] = minimize(
                penalised,
                weights[is_free],
                args=(is_free,),
                method="L-BFGS-B",
                jac=True,
                callback=lambda _: advance(1),
                options={"maxiter": iterations},
            ).x
    return weights
