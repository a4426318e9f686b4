"""Totals and their scale, so that no default depends on which recogniser gave the scores."""

from collections.abc import Mapping

import numpy as np

from lmtool.nbest.list_blocks import ListBlock, list_blocks
from lmtool.nbest.lists import NbestLists, Rows, Scores
from lmtool.parallel import map_blocks

POSTERIOR_SPREAD = 2.0
"""The spread of scores that are true log posteriors, as an end-to-end recogniser's are."""

_MIN_LISTS_TO_MEASURE = 20

# Chosen on dev data: ESPnet's and PocketSphinx's lists, with and without their scores, and models
# of 1 to 15 million words.
_LM_WEIGHT_PER_SPREAD = 0.15


def default_lm_weight(first_pass_spread: float) -> float:
    return _LM_WEIGHT_PER_SPREAD * first_pass_spread


def rounded(number: float, significant_digits: int) -> float:
    return float(f"{number:.{significant_digits}g}") + 0.0  # Adding zero clears the sign of -0.0.


def weighted_sum(columns: Mapping[str, Scores], weights: Mapping[str, float]) -> Scores:
    # Not a matrix product, which can round equal rows differently and so break their tie.
    totals = np.zeros(len(next(iter(columns.values()))))
    for name, weight in weights.items():
        if weight:
            totals += weight * columns[name]
    return totals


def spread(values: Scores, lists: NbestLists) -> float:
    """The median standard deviation within a list, over lists that vary. Zero if none does."""

    def of_block(block: ListBlock) -> Scores:
        offsets = values[block.rows] - values[block.rows][block.firsts].repeat(block.sizes)
        offsets -= (np.add.reduceat(offsets, block.firsts) / block.sizes).repeat(block.sizes)
        return np.asarray(np.sqrt(np.add.reduceat(offsets**2, block.firsts) / block.sizes))

    deviations = np.concatenate(list(map_blocks(of_block, list_blocks(lists.starts))))
    varying = np.sort(deviations[deviations > 0])
    # Not `np.median`, which takes 15 ms to import numpy.ma.
    middle = varying[(len(varying) - 1) // 2 : len(varying) // 2 + 1]
    return float(middle.mean()) if len(middle) else 0.0


def score_spread(scores: Scores, lists: NbestLists) -> float:
    """A few close scores are more likely a close call than a small scale, so they are not one."""
    measured = spread(scores, lists)
    is_reliable = measured > 0 and len(lists) >= _MIN_LISTS_TO_MEASURE
    return measured if is_reliable else max(measured, POSTERIOR_SPREAD)


def posteriors(log_scores: Scores, lists: NbestLists) -> Scores:
    return softmax(log_scores, lists.starts)


def softmax(log_scores: Scores, starts: Rows) -> Scores:
    """Within each list."""
    firsts, sizes = starts[:-1], np.diff(starts)
    masses: Scores = log_scores - np.maximum.reduceat(log_scores, firsts).repeat(sizes)
    np.exp(masses, out=masses)
    masses /= np.add.reduceat(masses, firsts).repeat(sizes)
    return masses
