"""A model that also knows some new words, with no rebuild: hotwords are never OOVs.

Each takes the unknown word's place in the n-grams, but is no likelier than the rarest known word.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from lmtool.kernels import Array, Bytes, Floats, Ints
from lmtool.model.mixture_step import MixtureStorage, NoParts
from lmtool.model.protocol import MAX_LOG10_ZERO
from lmtool.model.token_model import TokenModel
from lmtool.text.vocabulary import SENTENCE_END, UNKNOWN, Vocabulary


def new_word_log10_share(model: TokenModel) -> float:
    """How much of the unknown word's probability each new word gets."""
    unigrams = model.unigram_log10_probs()
    known = unigrams[SENTENCE_END:]
    return min(float(known[known > MAX_LOG10_ZERO].min(initial=0) - unigrams[UNKNOWN]), 0.0)


class WithNewWords(TokenModel):
    """Its scores sum to a little more than one."""

    def __init__(self, base: TokenModel, words: Iterable[str]) -> None:
        self.base, self.settings = base, base.settings
        new = "".join(f"{word} " for word in dict.fromkeys(words) if word not in base.vocabulary)
        self.vocabulary = Vocabulary(base.vocabulary.spellings + new.encode())
        self._base_id = np.arange(len(self.vocabulary), dtype=np.int32)
        self._log10_share = np.zeros(len(self.vocabulary), np.float32)
        self._base_id[len(base.vocabulary) :] = UNKNOWN
        self._log10_share[len(base.vocabulary) :] = new_word_log10_share(base)

    @property
    def order(self) -> int:
        return self.base.order

    @property
    def is_closed(self) -> bool:
        return self.base.is_closed

    @cached_property
    def storage(self) -> MixtureStorage:
        return MixtureStorage(
            NoParts(), 0, self.base.storage, self._base_id, self._log10_share, 1.0
        )

    @property
    def state_width(self) -> int:
        return self.base.state_width

    def _fingerprinted(self) -> Iterable[Array | bytes]:
        return [self.base.fingerprint.encode()]

    def _score_ids(self, tokens: Ints) -> tuple[Floats, Bytes]:
        ids = np.maximum(tokens, UNKNOWN)
        log10_prob, ngram_length = self.base.score_tokens(self._base_id[ids])
        return log10_prob + self._log10_share[ids], ngram_length
