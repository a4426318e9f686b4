"""What a feature is. To add one, subclass `Feature` and pass it to `rescore` under a name."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from numpy.typing import ArrayLike

from lmtool.model.protocol import WordScore
from lmtool.rescoring.features.hypotheses import Hypotheses


class Feature(ABC):
    """Scores every hypothesis once. Weights come afterwards.

    Attributes:
        is_language_model: Its score is a natural-log probability of the words. Such features
            share the default LM weight, and `lm_weight` sets theirs.
        depth: For a costly feature: lists are first cut to this many hypotheses, the best by the
            other features at their default weights.
    """

    is_language_model: ClassVar[bool] = False
    depth: int | None = None

    @abstractmethod
    def score(self, hypotheses: Hypotheses) -> ArrayLike | Mapping[str, ArrayLike]:
        """One number for each hypothesis. Or several columns, by what each adds to the feature's
        name: `{"": scores, "_oovs": counts}`."""

    def default_weight(self, first_pass_spread: float) -> float:
        """The weight before tuning, given how much first-pass scores differ within a list."""
        return 0.0

    @property
    def fingerprint(self) -> str | None:
        """Stands for all that the scores depend on, so that weights can tell it from another."""
        return None

    def word_scores(self, hypotheses: Hypotheses, row: int) -> list[WordScore] | None:
        """The score of one row word by word, for explanations, if it can be split so."""
        return None
