"""From the hashes of a KenLM binary's words, and whatever spells them, to a Vocabulary."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lmtool.errors import OptionError, excerpt
from lmtool.files import FilePath
from lmtool.groups import ABSENT
from lmtool.kernels import Array, Flags, Ints
from lmtool.progress import note
from lmtool.storage.kenlm_binaries.deepspeech import dictionary_readings, is_scorer, read_dictionary
from lmtool.storage.kenlm_binaries.hash_tables import ProbingLayout
from lmtool.storage.kenlm_binaries.header import Cursor
from lmtool.storage.kenlm_binaries.trie_layout import TrieLayout
from lmtool.storage.kenlm_binaries.word_hashes import HashIndex, hash_words
from lmtool.text.format import TextFormat
from lmtool.text.sources import TextFiles
from lmtool.text.vocabulary import FIRST_WORD, UNKNOWN, Vocabulary
from lmtool.text.word_lists import read_word_list

WordList = FilePath | TextFiles | Iterable[str]

_SYMBOLS = (b"<unk>", b"<s>", b"</s>")
_SEPARATOR = re.compile(rb"[\x00- ]")
# Under a wrong alphabet, a few short words of a dictionary spell other words.
_MIN_SHARE_OF_DICTIONARY = 0.9


class WordSources(NamedTuple):
    """What the caller knows about the words."""

    encoding: str | None
    word_list: WordList | None
    """The words, for a file that stores none."""


class FileWords(NamedTuple):
    vocabulary: Vocabulary
    file_id: Ints
    """KenLM's id for each of ours. A missing sentence boundary has that of `<unk>`."""
    hashes: Array | None = None
    """Each word's hash by our id, if `vocabulary` holds only stand-ins for unknown spellings."""
    is_scorer: bool = False


def read_words(
    cursor: Cursor, has_words: bool, layout: ProbingLayout | TrieLayout, sources: WordSources
) -> FileWords:
    """Read what follows the n-grams."""
    hashes = np.concatenate([hash_words(_SYMBOLS[:1]), layout.word_hashes])
    is_used = _used_ids(hashes, layout, cursor.name)
    index = HashIndex(hashes * is_used)
    symbol_ids = index.find(hash_words(_SYMBOLS)).clip(min=UNKNOWN)
    for symbol, file_id in zip(_SYMBOLS[1:], symbol_ids[1:], strict=True):
        if file_id == UNKNOWN:
            note(f"{cursor.name}: there is no {symbol.decode()}; as in KenLM, <unk> stands in.")
    # Searches are shortest if frequent words have low ids.
    by_probability = np.argsort(-layout.unigram_log10_prob[: len(hashes)], kind="stable")
    is_used[symbol_ids] = False
    word_ids = by_probability[is_used[by_probability]]
    file_id = np.concatenate([symbol_ids, word_ids]).astype(np.int32)

    if has_words:
        stored = _stored_words(cursor, hashes)
        words = [stored[each] for each in word_ids.tolist()]
        spellings = _as_utf8(words, sources.encoding, cursor.name)
    else:
        has_dictionary = is_scorer(cursor)
        known = _recovered_words(cursor, index, len(hashes), sources)
        if known.keys() <= set(symbol_ids.tolist()):
            stand_ins = _vocabulary(_spelled(word_ids, {}))
            return FileWords(stand_ins, file_id, hashes[file_id], has_dictionary)
        if unspelled := len(set(word_ids.tolist()) - known.keys()):
            note(
                f"{cursor.name}: no spelling was found for {unspelled:,} of its {len(word_ids):,} "
                "words. They are named like <word-7>, and in a text they count as unknown."
            )
        spellings = _as_utf8(_spelled(word_ids, known), None, cursor.name)
    vocabulary = _vocabulary(spellings)
    if vocabulary.table.size != len(file_id):
        raise cursor.damaged("two of its words have the same spelling")
    return FileWords(vocabulary, file_id)


def _used_ids(hashes: Array, layout: ProbingLayout | TrieLayout, name: str) -> Flags:
    """A word that the ARPA file repeated has several ids, of which KenLM uses one."""
    ascending = np.sort(layout.word_hashes)
    repeated = np.unique(ascending[1:][ascending[1:] == ascending[:-1]])
    if len(repeated):
        note(f"{name}: 1-grams are repeated ({len(repeated):,}); as in KenLM, one of each is used.")
    is_used = ~np.isin(hashes, repeated)
    is_used[[layout.id_of_repeated_word(hashed) for hashed in repeated.tolist()]] = True
    return is_used


def _stored_words(cursor: Cursor, hashes: Array) -> list[bytes]:
    *words, rest = cursor.rest().tobytes().split(b"\0", len(hashes))
    if len(words) < len(hashes):
        raise cursor.damaged(f"it spells {len(words):,} of its {len(hashes):,} words")
    if not (all(words) and np.array_equal(hash_words(words), hashes)):
        raise cursor.damaged("its words do not match their hashes")
    cursor.position = len(cursor.content) - len(rest)
    if is_scorer(cursor):
        read_dictionary(cursor)
    cursor.require_end("its last word")
    return words


def _recovered_words(
    cursor: Cursor, index: HashIndex, size: int, sources: WordSources
) -> dict[int, bytes]:
    """The words of a scorer's dictionary and of the caller's list, by KenLM's id."""

    def found_among(candidates: Sequence[bytes]) -> dict[int, bytes]:
        pairs = zip(index.find(hash_words(candidates)).tolist(), candidates, strict=True)
        return {file_id: word for file_id, word in pairs if file_id != ABSENT}

    known: dict[int, bytes] = {}
    if is_scorer(cursor):
        for reading in dictionary_readings(cursor, size):
            found = found_among(reading)
            is_right = len(found) >= _MIN_SHARE_OF_DICTIONARY * min(len(reading), size - FIRST_WORD)
            if is_right and len(found) > len(known):
                known = found
    elif len(cursor.rest()):
        raise cursor.damaged(f"{len(cursor.rest()):,} bytes follow its last n-gram")
    if sources.word_list is not None:
        listed = read_word_list(sources.word_list, TextFormat())
        known |= found_among([word.encode(errors="replace") for word in listed])
    return known


def _spelled(file_ids: Array, known: dict[int, bytes]) -> list[bytes]:
    return [known.get(file_id) or b"<word-%d>" % file_id for file_id in file_ids.tolist()]


def _vocabulary(words: list[bytes]) -> Vocabulary:
    return Vocabulary(b" ".join([*_SYMBOLS, *words, b""]))


def _as_utf8(words: list[bytes], encoding: str | None, name: str) -> list[bytes]:
    """KenLM takes any bytes for a word, and a model of web text often has a few strange ones."""
    joined = b"/".join(words)
    if joined.isascii() and not _SEPARATOR.search(joined):
        return words
    try:
        texts = [word.decode(encoding or "utf-8", "backslashreplace") for word in words]
    except LookupError:
        raise OptionError(f"There is no encoding {encoding!r}. Try latin-1 or gbk.") from None
    spellings = [_SEPARATOR.sub(_escape, text.encode(errors="backslashreplace")) for text in texts]
    pairs = zip(words, spellings, strict=True)
    if escaped := [new for old, new in pairs if new.count(b"\\x") > old.count(b"\\x")]:
        note(
            f"{name}: {len(escaped):,} words hold control characters or bytes that are not "
            f"{encoding or 'UTF-8'}, and are spelled with escapes, like "
            f"{excerpt(escaped[0].decode())}. If the model is in another encoding, give --encoding."
        )
    return spellings


def _escape(character: re.Match[bytes]) -> bytes:
    return b"\\x%02x" % ord(character[0])
