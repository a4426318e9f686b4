"""Opening a KenLM binary of any structure.

A probing binary is scored in place. A trie is unpacked into a BackoffModel, which takes a second
or two for every 20 million n-grams, and can then be listed and edited like any other.
"""

from pathlib import Path

import numpy as np

from lmtool.errors import InputError
from lmtool.files.reading import Input
from lmtool.kernels import Floats
from lmtool.model.backoff import BackoffModel
from lmtool.model.protocol import LOG10_ZERO
from lmtool.model.settings import ModelSettings
from lmtool.model.token_model import TokenModel
from lmtool.progress import stage
from lmtool.storage.kenlm_binaries.deepspeech import ALPHABET_FILE
from lmtool.storage.kenlm_binaries.hash_tables import read_probing_layout
from lmtool.storage.kenlm_binaries.header import Cursor, Header, read_header
from lmtool.storage.kenlm_binaries.probes import ProbingTables
from lmtool.storage.kenlm_binaries.probing_model import ProbingModel
from lmtool.storage.kenlm_binaries.spellings import FileWords, WordSources, read_words
from lmtool.storage.kenlm_binaries.trie_layout import read_trie_layout
from lmtool.storage.kenlm_binaries.trie_reversal import forward_levels
from lmtool.storage.kenlm_binaries.wordless import HashedVocabulary, WordlessModel
from lmtool.storage.lmb_sections import whole_content
from lmtool.text.sources import Text


def read_kenlm_binary(
    source: Input, encoding: str | None, word_list: Text | None, *, must_list: bool
) -> TokenModel:
    """With `must_list`, the result is a BackoffModel, or else an error says why it cannot be."""
    cursor = Cursor(whole_content(source), source.name)
    header = read_header(cursor)
    if header.is_probing and must_list:
        raise InputError(
            "this KenLM probing binary holds only hashes of its n-grams, so it can score text "
            "but cannot list them",
            "Give the ARPA file that it was made from, or a trie binary",
            source.name,
        )
    read = _read_probing if header.is_probing else _read_trie
    model, file_words = read(cursor, header, WordSources(encoding, word_list))
    if file_words.hashes is None:
        return model
    refusal = _no_spellings(header, file_words.is_scorer, source.name)
    if must_list:
        raise refusal
    return WordlessModel(model, HashedVocabulary(file_words.hashes, refusal))


def _read_probing(
    cursor: Cursor, header: Header, sources: WordSources
) -> tuple[TokenModel, FileWords]:
    hashes, log10_prob, log10_backoff, tables = read_probing_layout(cursor, header)
    words = read_words(cursor, header.has_words, hashes, log10_prob, sources)
    unigram_values = (_finite(values[words.file_id]) for values in (log10_prob, log10_backoff))
    storage = ProbingTables(cursor.content, tables, words.file_id, *unigram_values)
    counts = (len(words.file_id), *header.ngram_counts[1:])
    return ProbingModel(words.vocabulary, storage, counts), words


def _read_trie(
    cursor: Cursor, header: Header, sources: WordSources
) -> tuple[TokenModel, FileWords]:
    layout = read_trie_layout(cursor, header)
    log10_prob = layout.unigrams["log10_prob"]
    words = read_words(cursor, header.has_words, layout.word_hashes, log10_prob, sources)
    with stage(f"Unpacking {Path(cursor.name).name}", sum(header.ngram_counts[1:])) as advance:
        levels = forward_levels(layout, words.file_id, cursor, advance)
        return BackoffModel.from_levels(words.vocabulary, levels, ModelSettings()), words


def _finite(log10_values: Floats) -> Floats:
    return np.where(np.isinf(log10_values), np.float32(LOG10_ZERO), log10_values)


def _no_spellings(header: Header, is_of_deepspeech: bool, name: str) -> InputError:
    limit = "so it can score text but cannot list its words"
    if is_of_deepspeech:
        finding = f"this DeepSpeech scorer does not say what its alphabet is, {limit}"
        return InputError(finding, f"Put the {ALPHABET_FILE} that it was made with beside it", name)
    remedy = "Build it again without -v"
    if not header.is_probing:
        remedy += ", or give a word list to `lmtool convert --vocab`"
    return InputError(f"this KenLM binary holds only hashes of its words, {limit}", remedy, name)
