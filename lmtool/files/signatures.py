"""Telling the kinds of model file from their first bytes."""

import re
from typing import Literal

BINARY_MAGIC = b"\x89LMB\r\n\x1a\n"
_KENLM_MAGIC = b"mmap lm "
_ARPA_HEADER = re.compile(rb"(?:^|[\r\n]|\xef\xbb\xbf)[ \t]*\\data\\\s+ngram\s+1\s*=")


def model_kind(head: bytes) -> Literal["ARPA", "lmtool binary", "KenLM binary"] | None:
    if head.startswith(BINARY_MAGIC):
        return "lmtool binary"
    if head.startswith(_KENLM_MAGIC):
        return "KenLM binary"
    return "ARPA" if b"\\data\\" in head and _ARPA_HEADER.search(head) else None
