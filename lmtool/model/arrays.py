"""The numbers of a backoff model, as flat arrays."""

from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from lmtool.groups import starts_from_sizes
from lmtool.kernels import Array, Flags, Floats, Ints, Longs, frozen, kernel
from lmtool.model.protocol import LOG10_ZERO
from lmtool.parallel import run_blocks, slices

DECIMALS = 7
"""Values are rounded to what ARPA files hold, so a model and its file give the very same scores."""

MAX_LOG10_MAGNITUDE = 999.0
_SCALE = 10.0**DECIMALS


class Level(NamedTuple):
    """One order of a model, as a level of the trie that `lmtool.trie` describes."""

    word: Ints
    context_start: Ints
    log10_prob: Floats
    log10_backoff: Floats
    """Empty at the highest order."""


class ModelArrays(NamedTuple):
    """The levels end to end, so that one compiled kernel serves models of every order.

    Order k starts at `order_start[k - 1]` in `word`, `log10_prob` and `log10_backoff`. From
    order 2, its context starts begin at `order_start[k - 2] + k` in `context_start`.
    """

    order_start: Longs
    word: Ints
    context_start: Ints
    log10_prob: Floats
    log10_backoff: Floats

    def fit_together(self) -> bool:
        """Whether their lengths agree."""
        order, (contexts, ngrams) = len(self.order_start) - 1, self.order_start[-2:].tolist()
        return list(map(len, self[1:])) == [ngrams, contexts + order + 1, ngrams, contexts]

    def levels(self) -> tuple[Level, ...]:
        starts = self.order_start.tolist()
        context_ends = [start + order + 2 for order, start in enumerate(starts[:-1])]
        return tuple(
            Level(
                self.word[start:stop],
                self.context_start[context_start:context_end],
                self.log10_prob[start:stop],
                self.log10_backoff[start:stop],
            )
            for start, stop, context_start, context_end in zip(
                starts, starts[1:], [0, *context_ends], context_ends, strict=False
            )
        )


def drop_ngrams(levels: Sequence[Level], kept: Sequence[Flags | None]) -> Iterator[Level]:
    """Keep the flagged n-grams, among which must be all their prefixes and suffixes."""
    for level, is_kept, is_context_kept in zip(levels, kept, [None, *kept], strict=False):
        word, context_start, log10_prob, log10_backoff = level
        if is_kept is not None:
            context_start = starts_from_sizes(is_kept)[context_start]
            word, log10_prob = word[is_kept], log10_prob[is_kept]
            log10_backoff = log10_backoff[is_kept[: len(log10_backoff)]]
        if is_context_kept is not None:
            context_start = context_start[np.append(is_context_kept, True)]
        yield Level(word, context_start, log10_prob, log10_backoff)


def pack_levels(levels: list[Level]) -> ModelArrays:
    """Copy levels into flat arrays. `levels` is emptied, so that they are freed along the way."""
    order_start = np.array([0, *accumulate(len(level.word) for level in levels)], np.int64)
    word, context_start, log10_prob, log10_backoff = map(list, zip(*levels, strict=True))
    levels.clear()
    return ModelArrays(
        frozen(order_start),
        _concatenate(word, np.int32),
        _concatenate(context_start, np.int32),
        _concatenate(log10_prob, np.float32, ceiling=0.0),
        _concatenate(log10_backoff[:-1], np.float32, ceiling=MAX_LOG10_MAGNITUDE),
    )


def _concatenate(parts: list[Array], dtype: type, ceiling: float | None = None) -> Array:
    whole: Array = np.empty(sum(map(len, parts)), dtype)
    filled = 0
    while parts:
        part = parts.pop(0)
        _copy(part, whole[filled : filled + len(part)], ceiling)
        filled += len(part)
    return frozen(whole)


def _copy(source: Array, target: Array, ceiling: float | None) -> None:
    def copy(block: slice) -> None:
        target[block] = source[block]
        if ceiling is not None:
            round_log10(target[block], ceiling)

    run_blocks(copy, slices(len(source), 1 << 19))


@kernel
def round_log10(values: Floats, ceiling: float) -> None:
    """Make values finite, no more than `ceiling`, and exact in DECIMALS places."""
    for index in range(len(values)):
        value = LOG10_ZERO if values[index] == -np.inf else np.float64(values[index])
        values[index] = np.rint(min(max(value, -MAX_LOG10_MAGNITUDE), ceiling) * _SCALE) / _SCALE
