"""How sharp the posteriors of tuned weights should be."""

import numpy as np

from lmtool.nbest.lists import Rows
from lmtool.rescoring.features.feature_matrix import Features
from lmtool.rescoring.scale import rounded, softmax, spread

_ROWS_TO_SAMPLE = 200_000  # The scale is given to two digits.


def fit_posterior_scale(features: Features, weights: dict[str, float], row_errors: Rows) -> float:
    """The scale under which the posteriors best predict which hypotheses have fewest errors."""
    lists, totals = features.lists, features.totals(weights)
    scales = np.geomspace(0.1, 10, 41) / (spread(totals, lists) or 1)
    stride = -(-lists.row_count // _ROWS_TO_SAMPLE)
    sizes = np.diff(lists.starts)[::stride]
    starts = np.append(0, sizes.cumsum())
    rows = np.arange(starts[-1]) + (lists.first_rows[::stride] - starts[:-1]).repeat(sizes)
    totals, errors = totals[rows], row_errors[rows]
    is_best = errors == np.minimum.reduceat(errors, starts[:-1]).repeat(sizes)

    def log_likelihood(scale: float) -> float:
        masses = np.add.reduceat(softmax(scale * totals, starts) * is_best, starts[:-1])
        return float(np.log(masses + 1e-6).sum())  # The floor keeps outliers from deciding.

    return rounded(max(scales.tolist(), key=log_likelihood), 2)
