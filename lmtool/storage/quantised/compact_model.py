"""A quantised model, scored as it lies in its file."""

from collections.abc import Sequence

from lmtool.kernels import Array, Bytes, Floats, Ints
from lmtool.model.backoff import BackoffModel
from lmtool.model.protocol import MAX_LOG10_ZERO
from lmtool.model.scoring import score_tokens
from lmtool.model.settings import ModelSettings
from lmtool.model.token_model import TokenModel
from lmtool.model.trie_step import trie_state_width
from lmtool.storage.quantised import packed_search  # noqa: F401 (It registers the kernels.)
from lmtool.storage.quantised.ranked_trie import RankedTrie, unpack_trie
from lmtool.storage.unpacking import unpacked_model
from lmtool.text.vocabulary import UNKNOWN, Vocabulary


class QuantisedModel(TokenModel):
    def __init__(
        self,
        vocabulary: Vocabulary,
        trie: RankedTrie,
        settings: ModelSettings,
        ngram_counts: Sequence[int],
    ) -> None:
        self.vocabulary = vocabulary
        self.settings = settings
        self.ngram_counts = tuple(ngram_counts)
        self._trie = trie

    def __repr__(self) -> str:
        return f"<QuantisedModel of order {self.order} with {sum(self.ngram_counts):,} n-grams>"

    def unpacked(self, name: str) -> BackoffModel:
        levels = unpack_trie(self._trie, self.ngram_counts)
        return unpacked_model(self, levels, name, is_quantised=True)

    @property
    def order(self) -> int:
        return len(self.ngram_counts)

    @property
    def is_closed(self) -> bool:
        # The codebook starts with the unigrams' probabilities.
        return bool(self._trie.codebook[UNKNOWN] <= MAX_LOG10_ZERO)

    @property
    def storage(self) -> RankedTrie:
        return self._trie

    @property
    def state_width(self) -> int:
        return trie_state_width(self.order)

    def _fingerprinted(self) -> list[Array]:
        return [*self._trie.columns, self._trie.codebook]

    def _score_ids(self, tokens: Ints) -> tuple[Floats, Bytes]:
        return score_tokens(self._trie, self.order, tokens)
