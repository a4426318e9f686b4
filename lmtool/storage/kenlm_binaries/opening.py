"""Opening a KenLM binary of any structure: to be scored in place, or unpacked to be listed."""

from pathlib import Path

import numpy as np

from lmtool.errors import InputError
from lmtool.files.reading import Input
from lmtool.kernels import Floats
from lmtool.model.protocol import LOG10_ZERO
from lmtool.model.token_model import TokenModel
from lmtool.progress import stage
from lmtool.storage.kenlm_binaries.deepspeech import ALPHABET_FILE
from lmtool.storage.kenlm_binaries.hash_tables import ProbingLayout, read_probing_layout
from lmtool.storage.kenlm_binaries.header import Cursor, Header, read_header
from lmtool.storage.kenlm_binaries.leftward_scoring import KenlmStorage, Structure
from lmtool.storage.kenlm_binaries.mapped_model import MappedKenlmModel
from lmtool.storage.kenlm_binaries.spellings import WordList, WordSources, read_words
from lmtool.storage.kenlm_binaries.trie_layout import TrieLayout, read_trie_layout
from lmtool.storage.kenlm_binaries.trie_reversal import forward_levels
from lmtool.storage.kenlm_binaries.trie_search import packed_trie
from lmtool.storage.kenlm_binaries.wordless import HashedVocabulary, WordlessModel
from lmtool.storage.lmb_sections import whole_content
from lmtool.storage.unpacking import unpacked_model


def read_kenlm_binary(
    source: Input, encoding: str | None, word_list: WordList | None, *, must_list: bool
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
    layout = (read_probing_layout if header.is_probing else read_trie_layout)(cursor, header)
    log10_prob, log10_backoff = layout.unigram_log10_prob, layout.unigram_log10_backoff
    sources = WordSources(encoding, word_list)
    words = read_words(cursor, header.has_words, layout, sources)
    storage = KenlmStorage(
        _structure(cursor, layout),
        len(header.ngram_counts) - 1,
        words.file_id,
        _finite(log10_prob[words.file_id]),
        _finite(log10_backoff[words.file_id]),
    )
    counts = (len(words.file_id), *header.ngram_counts[1:])
    model = MappedKenlmModel(words.vocabulary, storage, counts)
    if words.hashes is not None:
        refusal = _no_spellings(header, words.is_scorer, source.name)
        if must_list:
            raise refusal
        return WordlessModel(model, HashedVocabulary(words.hashes, refusal))
    if not (must_list and isinstance(layout, TrieLayout)):
        return model
    with stage(f"Unpacking {Path(source.name).name}", sum(counts[1:])) as advance:
        levels = forward_levels(layout, words.file_id, cursor, advance)
    return unpacked_model(model, levels, source.name, is_quantised=header.is_quantised)


def _structure(cursor: Cursor, layout: ProbingLayout | TrieLayout) -> Structure:
    if isinstance(layout, TrieLayout):
        return packed_trie(cursor.content, layout)
    return layout.hash_tables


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
