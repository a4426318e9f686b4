"""The weights by which the recogniser ranked its lists."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmtool.nbest.lists import FIRST_PASS_LM, RECOGNISER, NbestLists, Scores
from lmtool.rescoring.scale import POSTERIOR_SPREAD, posteriors, score_spread

LOG_RANK = "log_rank"

_UNRANKED_FORMATS = ("python", "native", "table", "tsv", "csv", "jsonl", "pocketsphinx")
"""Their rows may be in any order. In other formats, the order is the recogniser's own ranking."""

_USUAL_LM_SCALES = np.arange(1, 61) / 2


@dataclass(frozen=True, eq=False)
class FirstPass:
    """
    Attributes:
        weights: The weights of the lists' own scores. The first sets the scale of all weights.
        totals: The weighted sum of those scores.
    """

    lists: NbestLists
    weights: dict[str, float]
    totals: Scores

    @classmethod
    def of(cls, lists: NbestLists) -> "FirstPass":
        if RECOGNISER not in lists.scores:
            return cls(lists, {LOG_RANK: -1.0}, -log_ranks(lists))
        if not lists.first_pass_lm_weight:
            return cls(lists, {RECOGNISER: 1.0}, lists.scores[RECOGNISER])
        lm_scale = _lm_scale_that_explains_the_order(lists)
        totals = lists.scores[RECOGNISER] + lm_scale * lists.scores[FIRST_PASS_LM]
        return cls(lists, {RECOGNISER: 1.0, FIRST_PASS_LM: lm_scale}, totals)

    @cached_property
    def spread(self) -> float:
        return score_spread(self.totals, self.lists)

    @cached_property
    def posteriors(self) -> Scores:
        return posteriors(POSTERIOR_SPREAD / self.spread * self.totals, self.lists)

    @cached_property
    def leads(self) -> Scores:
        """For each list, by how much its best total beats that of its first hypothesis."""
        return _leads(self.totals, self.lists)

    @property
    def rank_weight(self) -> float:
        """A weight of log rank that puts the first of each list on top. Zero if they all are."""
        return -2 * float(self.leads.max()) / math.log(2) + 0.0

    @property
    def is_order_trusted(self) -> bool:
        """Whether the order of a list outranks its scores where the two disagree. It does not if
        the user has said what the scores mean."""
        return self.lists.format not in _UNRANKED_FORMATS and not self.lists.lower_is_better


def log_ranks(lists: NbestLists) -> Scores:
    sizes = np.diff(lists.starts)
    place = np.arange(lists.row_count) - np.repeat(lists.first_rows, sizes)
    return np.log1p(np.arange(sizes.max()))[place]


def _leads(totals: Scores, lists: NbestLists) -> Scores:
    return np.asarray(np.maximum.reduceat(totals, lists.first_rows) - totals[lists.first_rows])


def _lm_scale_that_explains_the_order(lists: NbestLists) -> float:
    """Files do not record it. Kaldi's is 10 by custom, but 1 for chain models, or anything."""
    customary = lists.first_pass_lm_weight

    def misranked(lm_scale: float) -> int:
        totals = lists.scores[RECOGNISER] + lm_scale * lists.scores[FIRST_PASS_LM]
        return int(np.count_nonzero(_leads(totals, lists)))

    if lists.format not in ("kaldi", "srilm") or not misranked(customary):
        return customary
    nearest_first = sorted(_USUAL_LM_SCALES.tolist(), key=lambda scale: abs(scale - customary))
    return float(min([customary, *nearest_first], key=misranked))
