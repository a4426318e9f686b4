"""Relative-entropy pruning, in rounds, since each n-gram that goes changes the worth of others."""

import math

import numpy as np

from lmtool.editing.context_probs import as_orders, state_probs_in_text, stationary_state_probs
from lmtool.editing.converting import note_unfit_lower_orders
from lmtool.editing.dev_text import read_dev_tokens
from lmtool.editing.renormalising import as_distribution
from lmtool.editing.shrinking import ShrinkingModel
from lmtool.errors import OptionError
from lmtool.kernels import Ints
from lmtool.model.arguments import require_model
from lmtool.model.backoff import BackoffModel
from lmtool.progress import note, stage
from lmtool.text.normalise import Normaliser, accepting_ize
from lmtool.text.sources import Text, files_of

_TEXT_WEIGHT = 0.4
"""A text is a sample: contexts that it lacks must keep some probability."""

# A round drops this share of what is still to go, within limits.
_SHARE_OF_EXCESS = 0.4
_MIN_SHARE_OF_MODEL = 0.03
_MAX_SHARE_OF_CANDIDATES = 0.6

_REFITS_PER_ROUND = 2
_FINAL_REFITS = 5


@accepting_ize
def prune_model(
    model: BackoffModel,
    *,
    size: int | None = None,
    threshold: float | None = None,
    order: int | None = None,
    text: Text | None = None,
    normaliser: Normaliser | None = None,
    refit: bool = True,
) -> BackoffModel:
    """Drop the n-grams that matter least. Every word stays, and every prefix and suffix.

    The result meets all of `size`, `threshold` and `order` that are given.

    Args:
        size: Keep this many n-grams in all, 1-grams included.
        threshold: Drop each n-gram whose loss raises the model's perplexity on its own text by
            less than this fraction, such as 1e-7.
        order: Drop all longer n-grams.
        text: Tells how often each context occurs: the training text, or text like that which the
            model will meet. Without it, the model's own stationary distribution does.
        normaliser: Applied to `text`, before the model's own.
        refit: Adapt the remaining probabilities. If false, only backoffs change.
    """
    _check_limits(require_model(model), size, threshold, order)
    tokens = None if text is None else read_dev_tokens(model, text, normaliser)
    model = as_distribution(model)
    ngrams = sum(model.ngram_counts)
    size, order = int(size or ngrams), int(order or model.order)
    if model.order == 1 or (not threshold and size >= ngrams and order >= model.order):
        note(
            f"There is nothing to prune: the model has {ngrams:,} n-grams, to order {model.order}."
        )
        return model

    if order < model.order and not refit:
        note_unfit_lower_orders(model)
    shrinking = _with_usage(model, tokens, refit)
    with stage("Pruning"):
        if order < model.order:
            counts = enumerate(shrinking.ngram_counts[1:], 2)
            shrinking.drop([np.full(count, length > order) for length, count in counts])
            shrinking.refit(_FINAL_REFITS)
        min_loss = math.log1p(threshold) if threshold else -math.inf
        while _drop_cheapest(shrinking, size, min_loss):
            shrinking.refit(_REFITS_PER_ROUND)
        shrinking.refit(_FINAL_REFITS)
        return BackoffModel.from_levels(
            model.vocabulary,
            shrinking.levels()[:order],
            model.settings.with_text_files(*files_of(text)),
        )


def _check_limits(
    model: BackoffModel, size: int | None, threshold: float | None, order: int | None
) -> None:
    if size is None and threshold is None and order is None:
        raise OptionError("There is no limit to prune to. Give --size, --threshold or --order.")
    if threshold is not None and not 0 <= threshold < math.inf:
        raise OptionError(f"The threshold is {threshold}. Give a small fraction, such as 1e-7.")
    if order is not None and order < 1:
        raise OptionError(f"The order is {order}. Give 1 or more.")
    if size is not None and size < len(model.vocabulary):
        raise OptionError(
            f"The size is {size:,}, and the 1-grams alone are {len(model.vocabulary):,}. "
            "Raise it, or first drop words with `lmtool convert --vocab`."
        )


def _with_usage(model: BackoffModel, tokens: Ints | None, refit: bool) -> ShrinkingModel:
    orders = as_orders(model.levels)
    state_probs = stationary_state_probs(orders)
    if tokens is not None:
        for probs, seen in zip(state_probs, state_probs_in_text(model.levels, tokens), strict=True):
            probs += _TEXT_WEIGHT * (seen - probs)
    return ShrinkingModel(orders, state_probs, refit)


def _drop_cheapest(model: ShrinkingModel, size: int, min_loss: float) -> bool:
    """One round. Returns whether anything went."""
    counts = model.ngram_counts
    if sum(counts) <= size and min_loss == -math.inf:
        return False
    losses = np.concatenate(model.losses())
    excess = max(sum(counts) - size, int(np.count_nonzero(losses < min_loss)))
    if not excess:
        return False
    step = max(excess * _SHARE_OF_EXCESS, sum(counts) * _MIN_SHARE_OF_MODEL)
    candidates = int(np.count_nonzero(losses < np.inf))
    step = min(step, candidates * _MAX_SHARE_OF_CANDIDATES, excess)
    last = math.ceil(step) - 1
    highest_loss = np.partition(losses, last)[last]
    is_dropped = losses < highest_loss
    ties = np.flatnonzero(losses == highest_loss)[::-1]
    is_dropped[ties[: last + 1 - np.count_nonzero(is_dropped)]] = True
    model.drop(np.split(is_dropped, np.cumsum(counts[1:-1], dtype=np.int64)))
    return True
