"""The one model that every method, mixture and pruning ends in."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from lmtool.kernels import Bytes, Floats, Ints, bind, frozen
from lmtool.model.arrays import Level, ModelArrays, pack_levels
from lmtool.model.protocol import MAX_LOG10_ZERO
from lmtool.model.scoring import MAX_SHORT_LINE_BYTES, score_short_line, score_tokens
from lmtool.model.settings import ModelSettings
from lmtool.model.token_model import TokenModel
from lmtool.text.vocabulary import UNKNOWN, Vocabulary
from lmtool.text.word_table import PADDING

_LINE_END = b"\n" + PADDING


class BackoffModel(TokenModel):
    """An immutable n-gram model. Get one from `build_model` or `load_model`.

    Every prefix and suffix of an n-gram is in the model, and sentence boundaries stand only at the
    edges of n-grams. Scoring is safe from any number of threads.
    """

    def __init__(self, vocabulary: Vocabulary, arrays: ModelArrays, settings: ModelSettings):
        self.vocabulary = vocabulary
        self.arrays = ModelArrays(*[frozen(array) for array in arrays])
        self.settings = settings
        self.levels = self.arrays.levels()
        self._is_plain = settings.text_format.is_plain

    @classmethod
    def from_levels(
        cls, vocabulary: Vocabulary, levels: list[Level], settings: ModelSettings
    ) -> "BackoffModel":
        """Takes over `levels`, and leaves the list empty."""
        return cls(vocabulary, pack_levels(levels), settings)

    def __reduce__(self) -> tuple[Any, ...]:
        return BackoffModel, (self.vocabulary, self.arrays, self.settings)

    def __repr__(self) -> str:
        return f"<BackoffModel of order {self.order} with {sum(self.ngram_counts):,} n-grams>"

    @property
    def order(self) -> int:
        return len(self.levels)

    @property
    def ngram_counts(self) -> tuple[int, ...]:
        """The number of n-grams of each order, from 1."""
        return tuple(len(level.word) for level in self.levels)

    @property
    def is_closed(self) -> bool:
        return bool(self.levels[0].log10_prob[UNKNOWN] <= MAX_LOG10_ZERO)

    def score(self, sentence: str) -> float:
        if self._is_plain and "\n" not in sentence:
            text = sentence.encode(errors="replace") + _LINE_END
            if len(text) <= MAX_SHORT_LINE_BYTES:
                return self._score_short_line(text)
        return super().score(sentence)

    def log10_prob(self, word: str, context: str = "") -> float:
        """log10 P(word | context). Start the context with `<s>` for the start of a sentence."""
        tokens = self.encode_fragment(context)
        target = [self.vocabulary.id_of(word)] if word in self.vocabulary else None
        target = target or self.encode_fragment(word) or [UNKNOWN]
        scores, _ = self.score_tokens(np.array(tokens + target, np.int32))
        return float(scores[len(tokens) :].sum(dtype=np.float64))

    def encode_fragment(self, text: str) -> list[int]:
        """Part of a sentence as ids, with no sentence boundaries but those that it spells out."""
        return [self.vocabulary.id_of(token) for token in self.settings.text_format.tokens(text)]

    def score_tokens(self, tokens: Ints) -> tuple[Floats, Bytes]:
        return score_tokens(self.arrays, tokens)

    @cached_property
    def _score_short_line(self) -> Callable[[bytes], float]:
        table = self.vocabulary.table
        return bind(score_short_line, *self.arrays, table.slots, table.spellings)
