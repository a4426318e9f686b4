"""The features that need only the lists."""

from lmtool.kernels import Ints
from lmtool.nbest.lists import Scores
from lmtool.rescoring.features.feature import Feature
from lmtool.rescoring.features.first_pass import log_ranks
from lmtool.rescoring.features.hypotheses import Hypotheses

WORDS = "words"


class WordCount(Feature):
    """Its weight is the word bonus: the negative of the word insertion penalty."""

    def score(self, hypotheses: Hypotheses) -> Ints:
        return hypotheses.units.counts


class LogRank(Feature):
    def score(self, hypotheses: Hypotheses) -> Scores:
        return log_ranks(hypotheses.lists)
