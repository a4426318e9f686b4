"""Telling the kinds of model file from their first bytes."""

import re
from typing import Literal

BINARY_MAGIC = b"\x89LMB\r\n\x1a\n"
_KENLM_MAGIC = b"mmap lm "
_BYTE_ORDER_MARK_BYTES = b"\xef\xbb\xbf\xfe\xff"
_ARPA_HEADER = re.compile(rb"(?:^|[\r\n])[ \t]*\\data\\\s+ngram\s+1\s*=")


def model_kind(head: bytes) -> Literal["ARPA", "lmtool binary", "KenLM binary"] | None:
    if head.startswith(BINARY_MAGIC):
        return "lmtool binary"
    if head.startswith(_KENLM_MAGIC):
        return "KenLM binary"
    # Without its zero bytes, the header reads the same in UTF-16.
    text = head.replace(b"\0", b"").lstrip(_BYTE_ORDER_MARK_BYTES)
    return "ARPA" if b"\\data\\" in text and _ARPA_HEADER.search(text) else None
