"""Where in the text each n-gram occurs. Five times in one article is weaker evidence than once
in each of five."""

from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np

from lmtool.counts.ngram_counts import OrderCounts
from lmtool.groups import ABSENT
from lmtool.kernels import Ints, Longs, kernel
from lmtool.kernels.intrinsics import PREFETCH_DISTANCE, prefetch
from lmtool.parallel import run_blocks, slices
from lmtool.trie import find_after

BURST_GAPS = (50, 500, 5_000, 50_000)
_FIRST, _LAST, _BURSTS = 0, 1, 2
_SOURCES = _BURSTS + len(BURST_GAPS)


class SourcedText(NamedTuple):
    tokens: Ints
    source_end: Longs
    """Where the tokens of each source end."""


class Dispersion(NamedTuple):
    """One row per n-gram.

    Attributes:
        span: The positions of its first and last occurrence.
        bursts: Per gap of BURST_GAPS, how many runs its occurrences form if that gap parts them.
        source_count: How often it occurs in each source.
    """

    span: Ints
    bursts: Ints
    source_count: Ints


def dispersions(
    levels: Sequence[OrderCounts], text: SourcedText
) -> Generator[Dispersion, None, None]:
    """Order by order, for the levels that were counted from `text`."""
    ngram_at = text.tokens
    for order, level in enumerate(levels, 1):
        if order > 1:
            ngram_at = _extend(level, ngram_at, text.tokens)
        yield _tally(ngram_at, len(level.word), text.source_end)


def _extend(level: OrderCounts, shorter_at: Ints, tokens: Ints) -> Ints:
    """The n-gram that ends at each position, given the one that is a word shorter."""
    ngram_at = np.full(len(tokens), ABSENT, np.int32)

    def find(block: slice) -> None:
        ngram_at[1:][block] = find_after(level, shorter_at[block], tokens[1:][block])

    run_blocks(find, slices(len(tokens) - 1))
    return ngram_at


def _tally(ngram_at: Ints, ngrams: int, source_end: Longs) -> Dispersion:
    # One row holds all that an occurrence touches, which makes it one cache miss.
    tally = np.zeros((ngrams, _SOURCES + len(source_end)), np.int32)
    for block in slices(len(ngram_at), 1 << 20):
        _add_occurrences(ngram_at[block], block.start, source_end, tally.ravel())
    return Dispersion(*np.split(tally, [_BURSTS, _SOURCES], axis=1))


@kernel
def _add_occurrences(ngram_at: Ints, first_position: int, source_end: Longs, tally: Ints) -> None:
    source, width = 0, _SOURCES + len(source_end)
    for index in range(len(ngram_at)):
        prefetch(tally, width * ngram_at[min(index + PREFETCH_DISTANCE, len(ngram_at) - 1)])
        if ngram_at[index] == ABSENT:
            continue
        row, position = tally[width * ngram_at[index] :], first_position + index
        while position >= source_end[source]:
            source += 1
        is_first = row[_BURSTS] == 0
        row[_FIRST] += is_first * position
        for scale in range(len(BURST_GAPS)):
            row[_BURSTS + scale] += is_first | (position - row[_LAST] > BURST_GAPS[scale])
        row[_LAST] = position
        row[_SOURCES + source] += 1
