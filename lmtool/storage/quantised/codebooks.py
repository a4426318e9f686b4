"""Scalar quantisation of log10 values: Lloyd's algorithm, for the least absolute error."""

import numpy as np

from lmtool.kernels import Doubles, Floats, Ints, Longs
from lmtool.model.protocol import MAX_LOG10_ZERO

MIN_BITS, MAX_BITS = 2, 16
_LLOYD_ROUNDS = 8
_CELLS_PER_CODE = 4
_DENSITY_POWER = 1 / 3
"""Codes are spread as this power of the density of values. A square root would minimise the mean
error over n-grams, but text mostly uses the few n-grams in the upper tail."""


def quantise(values: Floats, bits: int) -> tuple[Floats, Ints]:
    """A codebook of at most 2**bits values, the most used first, and each value's place in it.

    A log10 of 0 stays 0, and a probability of zero stays zero: no other value shares their codes.
    """
    distinct, counts = np.unique(values, return_counts=True)
    count_before = np.append(0, np.cumsum(counts))
    cuts = _cuts(distinct, count_before, 1 << bits)
    codebook, uses = _medians(distinct, count_before, cuts), np.diff(count_before[cuts])
    by_use = np.argsort(-uses, kind="stable")
    code = np.argsort(by_use).astype(np.int32)
    return codebook[by_use], code[distinct[cuts[1:-1]].searchsorted(values, "right")]


def _cuts(distinct: Floats, count_before: Longs, codes: int) -> Longs:
    """Where the values of each code start in `distinct`, and where the last end."""
    if len(distinct) <= codes:
        return np.arange(len(distinct) + 1)
    first_nonzero = distinct.searchsorted(MAX_LOG10_ZERO, "right")
    around_one = [distinct.searchsorted(0, "left"), distinct.searchsorted(0, "right")]
    fixed = np.unique([0, first_nonzero, *around_one, len(distinct)])
    ordinary = slice(first_nonzero, None)
    free = _spread(distinct[ordinary], count_before[ordinary], codes - (len(fixed) - 1))
    cuts = np.union1d(fixed, first_nonzero + free)
    for _ in range(_LLOYD_ROUNDS):
        medians = _medians(distinct, count_before, cuts).astype(np.float64)
        midway = ((medians[:-1] + medians[1:]) / 2).astype(np.float32)
        moved = distinct.searchsorted(midway, "right")
        cuts = np.union1d(fixed, moved[~np.isin(cuts[1:-1], fixed)])
    return cuts


def _spread(distinct: Floats, count_before: Longs, cuts: int) -> Longs:
    """The first guess at the cuts, from a histogram (Panter and Dite 1951)."""
    if not (cuts and len(distinct)):
        return np.empty(0, np.int64)
    edges: Doubles = np.linspace(distinct[0], distinct[-1], _CELLS_PER_CODE * (cuts + 1) + 1)
    in_cell = np.diff(count_before[distinct.searchsorted(edges[:-1].astype(np.float32))],
                      append=count_before[-1])  # fmt: skip
    weight_before = np.append(0, np.cumsum(in_cell**_DENSITY_POWER))
    shares = np.linspace(0, weight_before[-1], cuts + 2)[1:-1]
    return distinct.searchsorted(np.interp(shares, weight_before, edges).astype(np.float32))


def _medians(distinct: Floats, count_before: Longs, cuts: Longs) -> Floats:
    """Unlike a mean, a median keeps the exact value that most n-grams of its code have."""
    middles = (count_before[cuts[:-1]] + count_before[cuts[1:]]) // 2
    return distinct[count_before.searchsorted(middles, "right") - 1]
