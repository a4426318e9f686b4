"""A recogniser's tokeniser: finding its files."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from lmtool.errors import InputError
from lmtool.files import FilePath
from lmtool.files.hub import download

SENTENCEPIECE_START = re.compile(rb"\n[\x03-\x7f]\n[\x01-\x7f][^\n]+?\x15.{4}", re.DOTALL)
"""The first piece of a SentencePiece model, as a protocol buffer: its text, then its score."""

_HUB_NAME = re.compile(r"\w[\w.-]*/[\w.-]+")
_FILE_SUFFIXES = (".txt", ".json", ".model", ".vocab", ".gz", ".bz2", ".xz")
_SETTINGS = ("tokenizer_config.json", "added_tokens.json")


def find_tokeniser_file(given: FilePath, patterns: Sequence[str]) -> FilePath:
    """A file as it is. Of a folder or a model on Hugging Face, the first file that matches."""

    def matches(folder: Path) -> list[Path]:
        return [file for pattern in patterns for file in sorted(folder.glob(pattern))]

    name, folder = os.fspath(given), Path(given)
    if isinstance(given, str) and _is_hub_name(name):
        folder = download(name, [*patterns, *_SETTINGS], lambda own: bool(matches(own)))
    elif not folder.is_dir():
        return given
    if not (found := matches(folder)):
        finding = f"it has none of the files {', '.join(patterns)}"
        raise InputError(finding, "Give the tokeniser's file itself", name)
    return found[0]


def _is_hub_name(name: str) -> bool:
    """A mistyped path should be reported as one, and not be looked for on the network."""
    is_path = name.endswith(_FILE_SUFFIXES) or Path(name).parent.exists()
    return bool(_HUB_NAME.fullmatch(name)) and not is_path
