"""Perplexity, from totals that add up."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

from lmtool.model.protocol import LanguageModel, SentenceScores
from lmtool.progress import note
from lmtool.text.format import look_alike_warning
from lmtool.text.normalise import Normaliser
from lmtool.text.sources import Text, no_words_error, sentence_batches, text_name

_SUSPICIOUS_OOV_RATE = 0.5


@dataclass(frozen=True)
class Perplexity:
    """Totals over some sentences. Add two to get those of both.

    Attributes:
        tokens: Words and sentence ends.
        oovs: Tokens outside the vocabulary. They are scored as the unknown word.
        zero_probs: Tokens of probability zero. They are never skipped.
        log10_prob: Of all tokens; minus infinity if any has probability zero.
        log10_prob_without_oov: The same for the tokens in the vocabulary.
    """

    sentences: int = 0
    tokens: int = 0
    oovs: int = 0
    zero_probs: int = 0
    log10_prob: float = 0.0
    log10_prob_without_oov: float = 0.0

    @classmethod
    def from_scores(cls, scores: SentenceScores, which: slice = slice(None)) -> "Perplexity":
        zero_probs = int(scores.zero_probs[which].sum())
        known_zero_probs = zero_probs - int(scores.oov_zero_probs[which].sum())
        log10_prob = float(scores.log10_prob[which].sum())
        known_log10_prob = log10_prob - float(scores.oov_log10_prob[which].sum())
        return cls(
            sentences=len(scores.tokens[which]),
            tokens=int(scores.tokens[which].sum()),
            oovs=int(scores.oovs[which].sum()),
            zero_probs=zero_probs,
            log10_prob=-math.inf if zero_probs else log10_prob,
            log10_prob_without_oov=-math.inf if known_zero_probs else known_log10_prob,
        )

    def __add__(self, other: "Perplexity") -> "Perplexity":
        return Perplexity(**{name: own + vars(other)[name] for name, own in vars(self).items()})

    @property
    def perplexity(self) -> float:
        return _perplexity(self.log10_prob, self.tokens)

    @property
    def perplexity_without_oov(self) -> float:
        return _perplexity(self.log10_prob_without_oov, self.tokens - self.oovs)

    @property
    def oov_rate(self) -> float:
        """OOVs as a share of the words, sentence ends not counted."""
        words = self.tokens - self.sentences
        return self.oovs / words if words else math.nan


def perplexity(
    model: LanguageModel, text: Text, *, normaliser: Normaliser | None = None
) -> Perplexity:
    """Score a path or any iterable of sentences, a block at a time. Blank lines are skipped.

    `normaliser` is applied before the model's own.
    """
    batches = _scored_batches(model, text, normaliser)
    return sum((Perplexity.from_scores(scores) for _, _, scores in batches), Perplexity())


def sentence_perplexities(
    model: LanguageModel, text: Text, *, normaliser: Normaliser | None = None
) -> Iterator[tuple[int, str, Perplexity]]:
    """Like `perplexity`, for each sentence: its line number, its text and its figures."""
    for lines, sentences, scores in _scored_batches(model, text, normaliser):
        for index, (line, sentence) in enumerate(zip(lines, sentences, strict=True)):
            yield line, sentence, Perplexity.from_scores(scores, slice(index, index + 1))


def _scored_batches(
    model: LanguageModel, text: Text, normaliser: Normaliser | None
) -> Iterator[tuple[list[int], list[str], SentenceScores]]:
    """Line numbers, sentences and scores; and at the end, notes on why words may be unknown."""
    total, warning = Perplexity(), None
    for lines, sentences in sentence_batches(text, normaliser):
        scores = model.score_sentences(sentences)
        total += Perplexity.from_scores(scores)
        warning = warning or look_alike_warning(" ".join(compress(sentences, scores.oovs.tolist())))
        yield lines, sentences, scores
    if warning:
        note(f"In {text_name(text)}, {warning}")
    if not total.sentences:
        raise no_words_error(text)
    if total.oov_rate > _SUSPICIOUS_OOV_RATE:
        note(
            f"{total.oov_rate:.0%} of the words in {text_name(text)} are not in the model. If "
            "their case or punctuation differs, use --case or --strip-punctuation."
        )


def _perplexity(log10_prob: float, tokens: int) -> float:
    return 10 ** (-log10_prob / tokens) if tokens else math.nan
