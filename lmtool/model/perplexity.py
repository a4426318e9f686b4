"""Perplexity, from totals that add up."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from lmtool.errors import InputError
from lmtool.model.arguments import require_scorer
from lmtool.model.protocol import LanguageModel, SentenceScores
from lmtool.model.token_model import TokenModel
from lmtool.model.token_scores import TokenScores
from lmtool.parallel import map_blocks, slices
from lmtool.progress import note
from lmtool.text.format import character_model_advice, look_alike_warning
from lmtool.text.normalise import Normaliser, accepting_ize
from lmtool.text.sources import Text, no_words_error, sentence_batches, text_name

_SUSPICIOUS_OOV_RATE = 0.5
_SENTENCES_IN_DETAIL = 1024
"""Few enough for each block to reuse the memory of the last."""


@dataclass(frozen=True)
class Perplexity:
    """Totals over some sentences. Add them, or `sum` them, to get those of all.

    Attributes:
        tokens: Words and sentence ends.
        oovs: Tokens outside the vocabulary. They are scored as the unknown word.
        zero_probs: Tokens of probability zero. They are never skipped.
        log10_prob: The sum over all tokens; minus infinity if any has probability zero.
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

    def __repr__(self) -> str:
        metrics = f"{self.perplexity:.3f} ({self.perplexity_without_oov:.3f} without OOVs)"
        return f"<Perplexity {metrics}: {self.tokens:,} tokens, {self.oovs:,} OOVs>"

    def __radd__(self, other: int) -> "Perplexity":
        """`sum` starts from 0."""
        return self if other == 0 else NotImplemented

    def __add__(self, other: "Perplexity") -> "Perplexity":
        if not isinstance(other, Perplexity):
            return NotImplemented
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


class ScoredBlock(NamedTuple):
    """Some sentences of a text, with their line numbers. `tokens` is there on request."""

    lines: list[int]
    sentences: list[str]
    scores: SentenceScores
    tokens: TokenScores | None

    def of_sentence(self, index: int) -> Perplexity:
        return Perplexity.from_scores(self.scores, slice(index, index + 1))

    def sentence_metrics(self) -> tuple[list[float], list[float]]:
        """The `log10_prob` and `perplexity` of each sentence, without an object for each."""
        log10_probs = np.where(self.scores.zero_probs, -np.inf, self.scores.log10_prob).tolist()
        return log10_probs, list(map(_perplexity, log10_probs, self.scores.tokens.tolist()))


@accepting_ize
def perplexity(
    model: LanguageModel, text: Text, *, normaliser: Normaliser | None = None
) -> Perplexity:
    """Score a path or any iterable of sentences, a block at a time. Blank lines are skipped.

    `normaliser` is applied before the model's own.
    """
    blocks = scored_blocks(model, text, normaliser)
    return sum((Perplexity.from_scores(block.scores) for block in blocks), Perplexity())


@accepting_ize
def sentence_perplexities(
    model: LanguageModel, text: Text, *, normaliser: Normaliser | None = None
) -> Iterator[tuple[int, str, Perplexity]]:
    """Like `perplexity`, for each sentence: its line number, its text and its metrics."""
    for block in scored_blocks(model, text, normaliser):
        for index, (line, sentence) in enumerate(zip(block.lines, block.sentences, strict=True)):
            yield line, sentence, block.of_sentence(index)


def scored_blocks(
    model: LanguageModel, text: Text, normaliser: Normaliser | None, *, per_word: bool = False
) -> Iterator[ScoredBlock]:
    """Ends with notes on whatever makes the perplexity doubtful."""
    if not hasattr(model, "score_sentences"):
        require_scorer(model)
    total, warning = Perplexity(), None
    batches = sentence_batches(text, normaliser)
    if per_word:
        blocks = _blocks_in_detail(require_scorer(model), batches)
    else:
        blocks = (ScoredBlock(*batch, model.score_sentences(batch[1]), None) for batch in batches)
    for block in blocks:
        total += Perplexity.from_scores(block.scores)
        with_oovs = compress(block.sentences, block.scores.oovs.tolist())
        warning = warning or look_alike_warning(" ".join(with_oovs))
        yield block
    if warning:
        note(f"In {text_name(text)}, {warning}")
    if not total.sentences:
        raise no_words_error(text)
    if isinstance(model, TokenModel) and not model.settings.is_distribution:
        note("This model's scores are not a distribution, so its perplexity cannot be compared.")
    if total.oov_rate > _SUSPICIOUS_OOV_RATE:
        finding = f"{total.oov_rate:.0%} of the words in {text_name(text)} are not in the model"
        note(f"{finding}. {_oov_advice(model)}")


def _blocks_in_detail(
    model: TokenModel, batches: Iterator[tuple[list[int], list[str]]]
) -> Iterator[ScoredBlock]:
    def score(block: tuple[list[int], list[str]]) -> ScoredBlock:
        return ScoredBlock(*block, *model.score_in_detail(block[1]))

    for lines, sentences in batches:
        parts = slices(len(lines), _SENTENCES_IN_DETAIL)
        yield from map_blocks(score, [(lines[part], sentences[part]) for part in parts])


def _oov_advice(model: LanguageModel) -> str:
    if isinstance(model, TokenModel):
        with suppress(InputError):  # A KenLM binary may have been built without its words.
            if advice := character_model_advice(model.vocabulary, model.settings.text_format):
                return advice
    return "If their case or punctuation differs, use --case or --strip-punctuation."


def _perplexity(log10_prob: float, tokens: int) -> float:
    return 10 ** (-log10_prob / tokens) if tokens else math.nan
