"""A KenLM binary, scored as it lies in its file."""

from lmtool.kernels import Array, Bytes, Floats, Ints
from lmtool.model.protocol import MAX_LOG10_ZERO
from lmtool.model.scoring import score_tokens
from lmtool.model.settings import ModelSettings
from lmtool.model.token_model import TokenModel
from lmtool.storage.kenlm_binaries import probes, trie_search  # noqa: F401 (They register kernels.)
from lmtool.storage.kenlm_binaries.leftward_scoring import KenlmStorage
from lmtool.text.vocabulary import UNKNOWN, Vocabulary


class MappedKenlmModel(TokenModel):
    def __init__(
        self, vocabulary: Vocabulary, storage: KenlmStorage, ngram_counts: tuple[int, ...]
    ) -> None:
        self.vocabulary = vocabulary
        self.settings = ModelSettings()
        self.ngram_counts = ngram_counts
        self._storage = storage

    def __repr__(self) -> str:
        return f"<MappedKenlmModel of order {self.order} with {sum(self.ngram_counts):,} n-grams>"

    @property
    def order(self) -> int:
        return len(self.ngram_counts)

    @property
    def is_closed(self) -> bool:
        return bool(self._storage.unigram_log10_prob[UNKNOWN] <= MAX_LOG10_ZERO)

    @property
    def storage(self) -> KenlmStorage:
        return self._storage

    @property
    def state_width(self) -> int:
        return 2 * self._storage.levels

    def _fingerprinted(self) -> list[Array]:
        return [self._storage.structure.content]

    def _score_ids(self, tokens: Ints) -> tuple[Floats, Bytes]:
        return score_tokens(self._storage, self.order, tokens)
