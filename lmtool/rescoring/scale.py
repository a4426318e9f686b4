"""The scale of a recogniser's scores, so that no default depends on which recogniser it was."""

import numpy as np

from lmtool.nbest.lists import NbestLists, Scores

POSTERIOR_SPREAD = 2.0
"""The spread of scores that are true log posteriors, as an end-to-end recogniser's are."""

_MIN_LISTS_TO_MEASURE = 20


def spread(values: Scores, lists: NbestLists) -> float:
    """The median standard deviation within a list, over lists that vary. Zero if none does."""
    sizes = np.diff(lists.starts)
    offsets = values - values[lists.first_rows][lists.list_of_row]
    means = np.add.reduceat(offsets, lists.first_rows) / sizes
    squares = np.add.reduceat((offsets - means[lists.list_of_row]) ** 2, lists.first_rows)
    deviations = np.sqrt(squares / sizes)
    return float(np.median(deviations[deviations > 0])) if deviations.any() else 0.0


def score_spread(scores: Scores, lists: NbestLists) -> float:
    """A few close scores are more likely a close call than a small scale, so they are not one."""
    measured = spread(scores, lists)
    is_reliable = measured > 0 and len(lists) >= _MIN_LISTS_TO_MEASURE
    return measured if is_reliable else max(measured, POSTERIOR_SPREAD)


def posteriors(log_scores: Scores, lists: NbestLists) -> Scores:
    """The softmax within each list."""
    highest = np.maximum.reduceat(log_scores, lists.first_rows)
    masses = np.exp(log_scores - highest[lists.list_of_row])
    return np.asarray(masses / np.add.reduceat(masses, lists.first_rows)[lists.list_of_row])
