"""What a search knows of one hypothesis's tokens: when each was heard, and how surely."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from lmtool.kernels import Array, Doubles, Longs
from lmtool.text.format import WORD
from lmtool.text.units import Unit, split_units
from lmtool.transcripts.words import Word

_SECOND_DECIMALS = 6


class TokenEvidence(NamedTuple):
    """An entry for each token of a hypothesis.

    Attributes:
        texts: What each writes. Joined, they are the hypothesis, but for white space. A byte that
            does not yet finish a character writes "".
        seconds: A row for each, with its start and its end.
        log_probs: The network's own natural-log posterior of each, with no language model.
    """

    texts: Sequence[str]
    seconds: Array | None = None
    log_probs: Array | None = None

    def words(self, text: str, unit: Unit = "word") -> list[Word]:
        """The words of the hypothesis `text`. Those within one token divide its time."""
        words = written_words(text, unit)
        if self.seconds is None or not words:
            return list(map(Word, words))
        (first, last), seconds = self._tokens_of(words), np.asarray(self.seconds, np.float64)
        token_edges, word_edges = _character_edges(self.texts), _character_edges(words)

        def time_at(token: Longs, character: Longs) -> list[float]:
            share = (character - token_edges[token]) / np.diff(token_edges)[token].clip(1)
            start, end = seconds[token].T
            return list((start + share.clip(0, 1) * (end - start)).round(_SECOND_DECIMALS).tolist())

        return list(
            map(Word, words, time_at(first, word_edges[:-1]), time_at(last, word_edges[1:]))
        )

    def per_word(self, reduction: np.ufunc, values: Array, words: Sequence[Word]) -> Doubles:
        """A value or a row for each token, reduced over each word's tokens as by `np.minimum`."""
        if not words:
            return np.empty(0)
        first, last = self._tokens_of([word.word for word in words])
        edges = np.column_stack([first, last + 1]).ravel()
        return np.asarray(reduction.reduceat(np.concatenate([values, values[:1]]), edges)[::2])

    def _tokens_of(self, words: Sequence[str]) -> tuple[Longs, Longs]:
        """The first and the last token of each word."""
        token_ends, word_edges = _character_edges(self.texts)[1:], _character_edges(words)
        first = token_ends.searchsorted(word_edges[:-1], "right").clip(max=len(token_ends) - 1)
        last = token_ends.searchsorted(word_edges[1:]).clip(first, len(token_ends) - 1)
        # A character starts with the bytes that wrote nothing.
        after_writer = [at + 1 if text else 0 for at, text in enumerate(self.texts)]
        return np.maximum.accumulate([0, *after_writer])[first], last


def joined_evidence(parts: Sequence[TokenEvidence]) -> TokenEvidence:
    """The evidence of consecutive stretches of speech, each with times and log probabilities."""
    texts, seconds, log_probs = zip(*parts, strict=True)
    return TokenEvidence(list(chain(*texts)), np.concatenate(seconds), np.concatenate(log_probs))


def written_words(text: str, unit: Unit = "word") -> list[str]:
    return WORD.findall(text) if unit == "word" else split_units([text], unit)[0].split()


def _character_edges(texts: Sequence[str]) -> Longs:
    """Where each text starts and the last ends, in characters other than white space."""
    return np.cumsum([0, *(len("".join(text.split())) for text in texts)])
