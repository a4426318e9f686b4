"""Scalar quantisation of log10 values, with finer steps where they are dense (companding)."""

import numpy as np

from lmtool.kernels import Floats, Ints, Longs
from lmtool.model.protocol import MAX_LOG10_ZERO
from lmtool.parallel import run_blocks, slices

MIN_BITS, MAX_BITS = 2, 16
_CELLS_PER_CODE = 4
_DENSITY_POWER = 1 / 5
"""Codes are spread as this power of the density of values. A square root would minimise the mean
error over n-grams, but text mostly uses the few n-grams in the upper tail."""
_EMPTY_CELL_WEIGHT = 0.75
"""Keeps values that are rare and far apart from sharing a code."""


def quantise(values: Floats, bits: int) -> tuple[Floats, Ints]:
    """A codebook of at most 2**bits values, the most used first, and each value's place in it.

    A log10 of 0 stays 0, and a probability of zero stays zero: no other value shares their codes.
    """
    distinct, counts = np.unique(values, return_counts=True)
    count_before = np.append(0, np.cumsum(counts))
    cuts = _cuts(distinct, count_before, 1 << bits)
    # Unlike a mean, a median keeps the exact value that most n-grams of a code have.
    middles = (count_before[cuts[:-1]] + count_before[cuts[1:]]) // 2
    medians = distinct[count_before.searchsorted(middles, "right") - 1]
    by_use = np.argsort(-np.diff(count_before[cuts]), kind="stable")
    code, thresholds = np.argsort(by_use).astype(np.int32), distinct[cuts[1:-1]]
    codes = np.empty(len(values), np.int32)

    def encode(block: slice) -> None:
        codes[block] = code[thresholds.searchsorted(values[block], "right")]

    run_blocks(encode, slices(len(values)))
    return medians[by_use], codes


def _cuts(distinct: Floats, count_before: Longs, codes: int) -> Longs:
    """Where the values of each code start in `distinct`, and where the last end."""
    if len(distinct) <= codes:
        return np.arange(len(distinct) + 1)
    zeros = distinct.searchsorted(MAX_LOG10_ZERO, "right")
    around_one = [distinct.searchsorted(0, "left"), distinct.searchsorted(0, "right")]
    fixed = np.unique([0, zeros, *around_one, len(distinct)])
    free = _companded_cuts(distinct[zeros:], count_before[zeros:], codes - (len(fixed) - 1))
    return np.union1d(fixed, zeros + free)


def _companded_cuts(distinct: Floats, count_before: Longs, cuts: int) -> Longs:
    if not len(distinct):
        return np.empty(0, np.int64)
    edges = np.linspace(distinct[0], distinct[-1], _CELLS_PER_CODE * (cuts + 1) + 1, dtype="f4")
    in_cell = np.diff(count_before[distinct.searchsorted(edges[:-1])], append=count_before[-1])
    weights = np.maximum(in_cell**_DENSITY_POWER, _EMPTY_CELL_WEIGHT)
    weight_before = np.append(0, np.cumsum(weights))
    shares = np.linspace(0, weight_before[-1], cuts + 2)[1:-1]
    boundaries = np.interp(shares, weight_before, edges).astype(np.float32)
    return np.asarray(distinct.searchsorted(boundaries))
