"""What perplexity and rescoring need from a model, be it ours, KenLM's or a mixture."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from lmtool.kernels import Array, inlined

LOG10_ZERO = -99.0
"""What ARPA files write for the logarithm of zero."""

MAX_LOG10_ZERO = -90.0
"""A score up to this is a zero: stand-ins vary by toolkit, and backoffs are added to them."""

ZERO_PROB_LOG10 = -7.0
"""What a search or rescoring charges for a zero: about as much as for an OOV in an open vocabulary.
At the -99 of ARPA files, one OOV would outweigh all else that is known of a hypothesis."""


@inlined
def floor_zero(log10_prob: float) -> float:
    return ZERO_PROB_LOG10 if log10_prob <= MAX_LOG10_ZERO else log10_prob


def floor_zeros(log10_probs: Array) -> Array:
    """`floor_zero` outside kernels."""
    return np.where(log10_probs <= MAX_LOG10_ZERO, ZERO_PROB_LOG10, log10_probs)


class WordScore(NamedTuple):
    """One predicted token. `ngram_length` is that of the longest n-gram the model had for it."""

    word: str
    log10_prob: float
    ngram_length: int
    is_oov: bool

    @property
    def is_zero(self) -> bool:
        return self.log10_prob <= MAX_LOG10_ZERO


@dataclass(frozen=True)
class SentenceScores:
    """Arrays with one entry per sentence.

    Attributes:
        log10_prob: The sum over all tokens, as KenLM gives it: a zero counts as about -99.
        tokens: Words (or characters) and the sentence end.
        oovs: Tokens that are not in the vocabulary.
        oov_log10_prob: The part of `log10_prob` that falls on them.
        zero_probs: Tokens with probability zero.
        oov_zero_probs: Those among them that are not in the vocabulary.
    """

    log10_prob: NDArray[np.float64]
    tokens: NDArray[np.int64]
    oovs: NDArray[np.int64]
    oov_log10_prob: NDArray[np.float64]
    zero_probs: NDArray[np.int64]
    oov_zero_probs: NDArray[np.int64]

    def __repr__(self) -> str:
        total = f"log10 probability {self.log10_prob.sum():.3f}, {self.oovs.sum():,} OOVs"
        return f"<SentenceScores of {len(self.tokens):,} sentences: {total}>"


def concatenate_scores(parts: Sequence[SentenceScores]) -> SentenceScores:
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    return SentenceScores(*map(np.concatenate, columns))


class LanguageModel(Protocol):
    """Takes raw sentences, and applies its own normalising and unit to them."""

    def score_sentences(self, sentences: Sequence[str]) -> SentenceScores:
        """Score each sentence between sentence boundaries. An empty one is just its end."""

    def score_words(self, sentence: str) -> list[WordScore]:
        """Score each token of one sentence, and its end."""
