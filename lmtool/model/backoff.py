"""The one model that every method, mixture and pruning ends in."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from lmtool.errors import OptionError
from lmtool.kernels import Bytes, Floats, Ints, bind, frozen
from lmtool.model.arrays import Level, ModelArrays, pack_levels
from lmtool.model.protocol import MAX_LOG10_ZERO
from lmtool.model.scoring import score_short_line, score_tokens
from lmtool.model.settings import ModelSettings
from lmtool.model.token_model import TokenModel
from lmtool.model.trie_step import trie_state_width
from lmtool.text.vocabulary import UNKNOWN, Vocabulary


class BackoffModel(TokenModel):
    """An immutable n-gram model. Get one from `build_model` or `load_model`.

    Every prefix and suffix of an n-gram is in the model, and sentence boundaries stand only at the
    edges of n-grams. Scoring is safe from any number of threads.
    """

    _is_quantised = False

    def __init__(self, vocabulary: Vocabulary, arrays: ModelArrays, settings: ModelSettings):
        self.vocabulary = vocabulary
        self.arrays = ModelArrays(*[frozen(array) for array in arrays])
        self.settings = settings
        self.levels = self.arrays.levels()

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

    @cached_property
    def storage(self) -> ModelArrays:
        """Whoever makes the arrays checks their indices. This catches a mix-up of whole parts."""
        if self.ngram_counts[0] != len(self.vocabulary) or not self.arrays.fit_together():
            raise OptionError(
                "The model's vocabulary and arrays do not belong together. "
                "Get models from build_model or load_model."
            )
        return self.arrays

    @property
    def state_width(self) -> int:
        return trie_state_width(self.order)

    def unigram_log10_probs(self) -> Floats:
        return self.levels[0].log10_prob

    def _fingerprinted(self) -> ModelArrays:
        return self.arrays

    def _score_ids(self, tokens: Ints) -> tuple[Floats, Bytes]:
        return score_tokens(self.storage, self.order, tokens)

    @cached_property
    def _score_short_line(self) -> Callable[[bytes], float]:
        table = self.vocabulary.table
        return bind(score_short_line, self.storage, table.slots, table.spellings)
