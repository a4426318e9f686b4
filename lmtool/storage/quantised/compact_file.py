"""Writing and opening version 2 of .lmb."""

import struct

import numpy as np

from lmtool.errors import OptionError
from lmtool.files import FilePath
from lmtool.model.backoff import BackoffModel
from lmtool.progress import stage
from lmtool.storage.lmb_sections import QUANTISED_VERSION, Front, LmbFile, write_sections
from lmtool.storage.quantised.codebooks import MAX_BITS, MIN_BITS
from lmtool.storage.quantised.compact_model import QuantisedModel
from lmtool.storage.quantised.packed_ints import PackedInts
from lmtool.storage.quantised.ranked_trie import (
    has_sound_indices,
    header_words,
    pack_trie,
    ranked_trie,
)

# Bits per value, values in the codebook, bytes of packed data.
_SIZES = struct.Struct("<QQQ")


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
