"""A KenLM binary from `build_binary -v`: it knows any word that it is shown, and can name none."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lmtool.errors import InputError
from lmtool.groups import ABSENT
from lmtool.kernels import Array, Bytes, Floats, Ints
from lmtool.model.stepping import Storage
from lmtool.model.token_model import TokenModel
from lmtool.storage.kenlm_binaries.mapped_model import MappedKenlmModel
from lmtool.storage.kenlm_binaries.word_hashes import HashIndex, hash_spans
from lmtool.text.tokenise import TokenisedLines, tokenise, word_ends
from lmtool.text.vocabulary import FIRST_WORD, UNKNOWN, Vocabulary
from lmtool.text.word_table import WordTable, padded

_SYMBOLS = Vocabulary.from_words([])


class _HashedTable(WordTable):
    """It can `find` words, but has no slots for a kernel to search."""

    def __init__(self, hashes: Array, refusal: InputError) -> None:
        self._index = HashIndex(hashes)
        self._refusal = refusal

    @property
    def slots(self) -> Array:  # type: ignore[override]
        raise self._refusal

    def find(self, text: Bytes, starts: Ints, ends: Ints) -> Ints:
        ids = self._index.find(hash_spans(text, starts, ends))
        return np.where(ids == ABSENT, _SYMBOLS.table.find(text, starts, ends), ids)


class HashedVocabulary(Vocabulary):
    """Whatever needs the spellings gets an error that says how to recover them."""

    def __init__(self, hashes: Array, refusal: InputError) -> None:
        self.hashes = hashes
        self._refusal = refusal
        self.table = _HashedTable(hashes, refusal)

    @property
    def spellings(self) -> bytes:  # type: ignore[override]
        raise self._refusal

    @property
    def unknown_word(self) -> str:
        return _SYMBOLS.unknown_word

    def __len__(self) -> int:
        return len(self.hashes)

    def __iter__(self) -> Iterator[str]:
        raise self._refusal

    def __getitem__(self, word_id: int) -> str:
        if word_id >= FIRST_WORD:
            raise self._refusal
        return _SYMBOLS[word_id]

    def __contains__(self, word: object) -> bool:
        return word in _SYMBOLS or (isinstance(word, str) and self.id_of(word) != UNKNOWN)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HashedVocabulary) and np.array_equal(self.hashes, other.hashes)

    def __hash__(self) -> int:
        return hash(self.hashes.tobytes())

    def __reduce__(self) -> tuple[Any, Any]:
        return HashedVocabulary, (self.hashes, self._refusal)

    def id_of(self, word: str) -> int:
        text = word.encode(errors="replace")
        span = np.array([[0], [len(text)]], np.int32)
        return max(int(self.table.find(padded(text), *span)[0]), UNKNOWN) if text else UNKNOWN

    def tokenise(self, lines: bytes) -> TokenisedLines:
        text, tokens, _ = tokenised = tokenise(lines, _SYMBOLS.table, keep_empty=True)
        starts = ~tokens[is_word := tokens < 0]
        tokens[is_word] = self.table.find(text, starts, word_ends(text, starts))
        return tokenised


class WordlessModel(TokenModel):
    vocabulary: HashedVocabulary
    _has_short_lines = False

    def __init__(self, by_id: MappedKenlmModel, vocabulary: HashedVocabulary) -> None:
        self.vocabulary = vocabulary
        self.settings = by_id.settings
        self.ngram_counts = by_id.ngram_counts
        self._by_id = by_id

    def __repr__(self) -> str:
        return f"<WordlessModel of order {self.order}>"

    @property
    def order(self) -> int:
        return self._by_id.order

    @property
    def is_closed(self) -> bool:
        return self._by_id.is_closed

    @property
    def storage(self) -> Storage:
        return self._by_id.storage

    @property
    def state_width(self) -> int:
        return self._by_id.state_width

    @property
    def fingerprint(self) -> str:
        return self._by_id.fingerprint

    def _fingerprinted(self) -> list[Array]:
        return self._by_id._fingerprinted()

    def _score_ids(self, tokens: Ints) -> tuple[Floats, Bytes]:
        return self._by_id.score_tokens(tokens)

    def tokenise(self, sentences: Sequence[str]) -> TokenisedLines:
        lines = "".join(sentence.replace("\n", " ") + "\n" for sentence in sentences)
        return self.vocabulary.tokenise(
            self.settings.text_format.apply(lines).encode(errors="replace")
        )
