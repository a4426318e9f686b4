"""Reading a vocabulary: a list of words, a table of counts or ids, or a pronunciation lexicon."""

import json
import os
import re
from collections.abc import Mapping
from contextlib import suppress

from lmtool.errors import InputError, excerpt
from lmtool.progress import note
from lmtool.text.format import WORD, TextFormat
from lmtool.text.sources import Text, TextFiles, text_name, unparsed_blocks

_KALDI_SYMBOLS = ("<eps>", "#0")
_CMUDICT_COMMENT = ";;;"
_NUMBER = re.compile(r"[-+]?\d*\.?\d+(?:e[-+]?\d+)?")
_VARIANT_NUMBER = re.compile(r"(?<=.)\(\d+\)$")
# Stress and tone digits, Kaldi's word positions, and the word marks of spelling lexicons.
_PHONE_DECORATION = re.compile(r"\d|_[BIES]$|^\u2581")
_MAX_MEAN_PHONE_LETTERS = 2.5
_SAMPLED_LINES = 2000
_FIRST_HAN = "\u3400"


def read_word_list(words: Text, text_format: TextFormat) -> list[str]:
    """The distinct words as tokens, in order. Of a mapping, such as a Counter, the keys."""
    is_file = isinstance(words, str | os.PathLike | TextFiles)
    blocks = unparsed_blocks(list(words) if isinstance(words, Mapping) else words)
    text, name = b"".join(block.data for block in blocks).decode(), text_name(words)
    entries = _json_keys(text) if is_file else None
    if entries is None:
        entries = _entries(text.split("\n"), name, is_file)
    known = set(entries)
    listed: dict[str, None] = {}
    for entry in entries:
        # CMUdict and PocketSphinx number the further pronunciations of a word: read(2).
        is_variant = (number := _VARIANT_NUMBER.search(entry)) and entry[: number.start()] in known
        if not (is_variant or (is_file and entry in _KALDI_SYMBOLS)):
            listed.update(dict.fromkeys(text_format.entry_tokens(entry)))
    if not listed:
        raise InputError("the word list is empty", "Put one word on each line", name)
    if text_format.unit == "char" and text_format.space_token:
        listed[text_format.space_token] = None
    return list(listed)


def _json_keys(text: str) -> list[str] | None:
    """A vocab.json maps each word to its id, or lists the words."""
    if text.lstrip().startswith(("{", "[")):
        with suppress(ValueError, RecursionError):
            keys = list(json.loads(text))
            return keys if all(isinstance(key, str) for key in keys) else None
    return None


def _entries(lines: list[str], name: str, is_file: bool) -> list[str]:
    """Where lines have several fields, what follows the first may or may not be more words."""
    lines = [line for line in lines if WORD.search(line) and not line.startswith(_CMUDICT_COMMENT)]
    rows = list(map(WORD.findall, lines))
    long_rows = [row for row in rows if len(row) > 1]
    if not long_rows:
        return [row[0] for row in rows]
    sample = long_rows[:: len(long_rows) // _SAMPLED_LINES + 1]
    starts_with_counts = all(len(row) == 2 and row[0].isdigit() for row in rows)
    if starts_with_counts and not all(row[1].isdigit() for row in rows):
        return [row[1] for row in rows]  # As `uniq -c` writes them.
    is_one_line = len(rows) == 1 and len(rows[0]) > 2
    has_columns = all("\t" in line.strip() for line in lines)
    later = [field for row in sample for field in row[1:] if not _NUMBER.fullmatch(field)]
    is_lexicon = len(rows) > 1 and len(long_rows) > len(rows) / 2 and _are_phones(later, sample)
    if not is_one_line and (has_columns or not later or is_lexicon):
        if is_lexicon and not has_columns and len(set(later)) > len(later) / 2:
            note(f"{name} was read as a lexicon, with a word at the start of each line.")
        return [row[0] for row in rows]
    if is_file and 1 < len(rows) == len(long_rows):
        raise InputError(
            f"it is unclear whether all of {excerpt(lines[0])} is words, or only the first",
            "Put one word on each line, with a tab before anything else",
            name,
        )
    if len(rows) > 1:
        note(f"Some lines of {name} have several words, and all of them were listed.")
    return [word for row in rows for word in row]


def _are_phones(fields: list[str], rows: list[list[str]]) -> bool:
    """Phones are few and keep coming back, or in a small lexicon are at least short."""
    if len({row[0] for row in rows}) <= len(rows) / 4:
        return False  # Sentences start alike; a word has only a few pronunciations.
    if len(set(fields)) < len(fields) / 8:
        return True
    letters = "".join(_PHONE_DECORATION.sub("", field) for field in fields)
    is_spelling = all("".join(row[1:]).strip("|\u2581") == row[0] for row in rows)
    is_short = len(letters) <= _MAX_MEAN_PHONE_LETTERS * len(fields)
    are_han_words = sum(letter >= _FIRST_HAN for letter in letters) > len(letters) / 2
    return is_spelling or (is_short and not are_han_words)
