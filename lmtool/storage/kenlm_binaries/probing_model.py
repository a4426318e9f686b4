"""A KenLM probing binary, scored as it lies in its file."""

from lmtool.kernels import Array, Bytes, Floats, Ints
from lmtool.model.protocol import MAX_LOG10_ZERO
from lmtool.model.scoring import score_tokens
from lmtool.model.settings import ModelSettings
from lmtool.model.token_model import TokenModel
from lmtool.storage.kenlm_binaries.probes import ProbingTables
from lmtool.text.vocabulary import UNKNOWN, Vocabulary


class ProbingModel(TokenModel):
    """It holds hashes of its n-grams, so they can be looked up but not listed."""

    def __init__(
        self, vocabulary: Vocabulary, tables: ProbingTables, ngram_counts: tuple[int, ...]
    ) -> None:
        self.vocabulary = vocabulary
        self.settings = ModelSettings()
        self.ngram_counts = ngram_counts
        self._tables = tables

    def __repr__(self) -> str:
        return f"<ProbingModel of order {self.order} with {sum(self.ngram_counts):,} n-grams>"

    @property
    def order(self) -> int:
        return len(self.ngram_counts)

    @property
    def is_closed(self) -> bool:
        return bool(self._tables.unigram_log10_prob[UNKNOWN] <= MAX_LOG10_ZERO)

    @property
    def storage(self) -> ProbingTables:
        return self._tables

    @property
    def state_width(self) -> int:
        return 2 * (self.order - 1)

    def _fingerprinted(self) -> list[Array]:
        return [self._tables.content]

    def _score_ids(self, tokens: Ints) -> tuple[Floats, Bytes]:
        return score_tokens(self._tables, self.order, tokens)
