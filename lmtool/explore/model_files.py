"""Telling a model's file from a text, for commands that take either."""

import os
from pathlib import Path

from lmtool.files import FilePath
from lmtool.files.reading import open_input
from lmtool.files.signatures import model_kind


def is_model_file(path: FilePath) -> bool | None:
    """None for standard input or a pipe, which cannot be looked into and then read again."""
    if os.fspath(path) == "-" or (Path(path).exists() and not Path(path).is_file()):
        return None
    with open_input(path) as source:
        # A damaged model should be reported as one, not read as text.
        return bool(model_kind(source.head) or {".arpa", ".lmb"} & set(Path(path).suffixes[-2:]))
