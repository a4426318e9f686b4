"""Kaldi-style `key value` files, which ESPnet and Kaldi write side by side for one set of lists."""

from collections.abc import Mapping

from lmtool.errors import InputError, excerpt
from lmtool.nbest.document import Document
from lmtool.transcripts.utterances import list_ids

KeyedLines = Mapping[str, tuple[int, str]]
"""The line number and the value of each key."""


def read_keyed(document: Document) -> KeyedLines:
    from lmtool.transcripts.formats.line_layouts import kaldi_entries

    values: dict[str, tuple[int, str]] = {}
    for line, key, value in kaldi_entries(document.lines):
        if key in values:
            finding = f"the key {excerpt(key)} is also on line {values[key][0]}"
            raise InputError(finding, "Keep one line for each key", document.source, line)
        values[key] = line, value
    return values


def numbers_for(keys: KeyedLines, values: KeyedLines, document: Document) -> list[float]:
    """The number that `document` has for each of `keys`. It must have no more and no fewer."""
    if unshared := sorted(keys.keys() ^ values.keys()):
        finding = f"this file and the text differ in their keys: {list_ids(unshared)}"
        raise InputError(finding, "Take both from the same decoding run", document.source)
    return document.numbers([values[key] for key in keys])
