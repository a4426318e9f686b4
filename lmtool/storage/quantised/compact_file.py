"""Version 2 of .lmb: a quantised model, which is scored as it lies in its file."""

import struct
from collections.abc import Sequence

import numpy as np

from lmtool.errors import OptionError
from lmtool.files import FilePath
from lmtool.kernels import Array, Bytes, Floats, Ints
from lmtool.model.backoff import BackoffModel
from lmtool.model.protocol import MAX_LOG10_ZERO
from lmtool.model.scoring import score_tokens
from lmtool.model.settings import ModelSettings
from lmtool.model.token_model import TokenModel
from lmtool.model.trie_step import trie_state_width
from lmtool.progress import stage
from lmtool.storage.lmb_sections import QUANTISED_VERSION, Front, LmbFile, write_sections
from lmtool.storage.quantised import packed_search  # noqa: F401 (It registers the kernels.)
from lmtool.storage.quantised.codebooks import MAX_BITS, MIN_BITS
from lmtool.storage.quantised.packed_ints import PackedInts
from lmtool.storage.quantised.ranked_trie import (
    RankedTrie,
    has_sound_indices,
    header_words,
    pack_trie,
    ranked_trie,
    unpack_trie,
)
from lmtool.storage.unpacking import unpacked_model
from lmtool.text.vocabulary import UNKNOWN, Vocabulary

# Bits per value, values in the codebook, bytes of packed data.
_SIZES = struct.Struct("<QQQ")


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


def write_quantised(model: BackoffModel, path: FilePath, bits: int) -> None:
    if bits not in range(MIN_BITS, MAX_BITS + 1):
        raise OptionError(f"Values cannot have {bits!r} bits. Give {MIN_BITS} to {MAX_BITS}.")
    with stage("Quantising", sum(model.ngram_counts)) as advance:
        (headers, data), _, codebook = pack_trie(model.levels, int(bits), advance)
    sizes = np.frombuffer(_SIZES.pack(int(bits), len(codebook), len(data)), np.uint8)
    front = Front(model.vocabulary, model.settings, model.ngram_counts)
    write_sections(path, QUANTISED_VERSION, front, [[sizes], [codebook], [headers], [data]])


def read_quantised(file: LmbFile) -> QuantisedModel:
    _bits, codes, data_bytes = file.peek(_SIZES)
    counts = file.ngram_counts
    front, (_, codebook, headers, data) = file.verified(
        [_SIZES.size, 4 * codes, 8 * header_words(counts), data_bytes]
    )
    trie = ranked_trie(counts, PackedInts(headers.view("<u8"), data), codebook.view("<f4"))
    if not has_sound_indices(trie, counts):
        raise file.damaged("its indices are out of range")
    return QuantisedModel(front.vocabulary, trie, front.settings, counts)
