"""The exact number of errors along a line through weight space (Och, 2003).

Along a line, each hypothesis's total is linear in the step, and a list's choice changes only at
the corners of the upper envelope of those totals. So the errors are a step function.
"""

from typing import NamedTuple

import numpy as np

from lmtool.kernels import kernel
from lmtool.nbest.lists import Rows, Scores

_ROUNDING_WIDTH = 1e-7
"""Corners that coincide come out a hair apart, and no weights would land between them."""


class Plateaus(NamedTuple):
    """Steps between `lows[i]` and `highs[i]` make `errors[i]` errors. Neighbours differ."""

    lows: Scores
    highs: Scores
    errors: Rows


def plateaus_along(
    totals: Scores, slopes: Scores, row_errors: Rows, starts: Rows, low: float, high: float
) -> Plateaus:
    """The errors of choosing by `totals + step * slopes`, for each step from `low` to `high`."""
    corners, changes = np.empty(len(totals)), np.empty(len(totals), np.int64)
    count, errors_at_low = _find_corners(
        totals, slopes, row_errors, starts, float(low), float(high), corners, changes
    )
    order = np.argsort(corners[:count])
    edges = np.concatenate([[low], corners[order], [high]])
    errors = np.concatenate([[errors_at_low], changes[order]]).cumsum()
    is_real = np.diff(edges) > _ROUNDING_WIDTH
    lows, errors = edges[:-1][is_real], errors[is_real]
    is_new = np.diff(errors, prepend=-1) != 0
    return Plateaus(lows[is_new], np.append(lows[is_new], high)[1:], errors[is_new])


@kernel
def _find_corners(
    totals: Scores,
    slopes: Scores,
    row_errors: Rows,
    starts: Rows,
    low: float,
    high: float,
    corners: Scores,
    changes: Rows,
) -> tuple[int, int]:
    """Walk each envelope from `low`. The slope rises at each corner, so rows outnumber corners."""
    count = errors_at_low = 0
    for index in range(len(starts) - 1):
        first, end = starts[index], starts[index + 1]
        leader = first
        for row in range(first + 1, end):
            if totals[row] + low * slopes[row] > totals[leader] + low * slopes[leader]:
                leader = row
        errors_at_low += row_errors[leader]
        while True:
            corner, successor = high, leader
            for row in range(first, end):
                if slopes[row] > slopes[leader]:
                    crossing = (totals[leader] - totals[row]) / (slopes[row] - slopes[leader])
                    if crossing < corner:
                        corner, successor = crossing, row
            if successor == leader:
                break
            if row_errors[successor] != row_errors[leader]:
                corners[count] = max(corner, low)
                changes[count] = row_errors[successor] - row_errors[leader]
                count += 1
            leader = successor
    return count, errors_at_low
