"""The header of a KenLM binary, and a cursor that never reads past the end of the file."""

import re
import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from lmtool.errors import InputError
from lmtool.kernels import Array, Bytes
from lmtool.trie import MAX_ORDER

_VERSION = 5
_VERSION_LINE = re.compile(rb"mmap lm http://kheafield\.com/code format version (\d+)\n")
_UNFINISHED = b"mmap lm http://kheafield.com/code incomplete\n"
_MAGIC_BYTES = 56
_TEST_VALUES = struct.pack("<fffIIIQ", 0.0, 1.0, -0.5, 1, 2**32 - 1, 0, 1)
"""KenLM's test values, as a 64-bit, little-endian machine writes them."""
_REBUILD = "Make it again from the ARPA file with a current build_binary, or give that file"

_PROBING, _REST_PROBING, _TRIE, _QUANTISED_TRIE, _ARRAY_TRIE, _QUANTISED_ARRAY_TRIE = range(6)


class Cursor:
    """Takes the parts of a file in turn. Each size is checked before anything is allocated."""

    def __init__(self, content: Bytes, name: str) -> None:
        self.content = content
        self.name = name
        self.position = 0

    def array(self, dtype: DTypeLike, length: int) -> Array:
        end = self.position + length * np.dtype(dtype).itemsize
        if not self.position <= end <= len(self.content):
            raise self.damaged(f"it has {len(self.content):,} bytes and needs at least {end:,}")
        part, self.position = self.content[self.position : end], end
        return part.view(dtype)

    def numbers(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(layout, self.array(np.uint8, struct.calcsize(layout)).tobytes())

    def align(self, size_bytes: int) -> None:
        self.array(np.uint8, -self.position % size_bytes)

    def rest(self) -> Bytes:
        return self.content[self.position :]

    def require_end(self, last_part: str) -> None:
        """Zeros may follow, as padding."""
        if self.rest().any():
            raise self.damaged(f"{len(self.rest()):,} bytes follow {last_part}")

    def require_version(self, part: str, found: int, known: int) -> None:
        if found != known:
            finding = f"this KenLM binary has {part} version {found}, and lmtool reads {known}"
            raise InputError(finding, _REBUILD, self.name)

    def damaged(self, finding: str) -> InputError:
        return InputError(
            f"the KenLM binary is damaged or cut short: {finding}",
            "Copy or build it again",
            self.name,
        )


class Header(NamedTuple):
    ngram_counts: tuple[int, ...]
    structure: int
    probing_multiplier: float
    has_words: bool

    @property
    def is_probing(self) -> bool:
        return self.structure in (_PROBING, _REST_PROBING)

    @property
    def has_rest_costs(self) -> bool:
        return self.structure == _REST_PROBING

    @property
    def is_quantised(self) -> bool:
        return self.structure in (_QUANTISED_TRIE, _QUANTISED_ARRAY_TRIE)

    @property
    def has_compressed_pointers(self) -> bool:
        return self.structure in (_ARRAY_TRIE, _QUANTISED_ARRAY_TRIE)


def read_header(cursor: Cursor) -> Header:
    magic = cursor.array(np.uint8, _MAGIC_BYTES).tobytes()
    if magic.startswith(_UNFINISHED):
        raise InputError("build_binary did not finish this file", "Build it again", cursor.name)
    if not (version := _VERSION_LINE.match(magic)):
        raise cursor.damaged("its first line is wrong")
    cursor.require_version("format", int(version[1]), _VERSION)
    if cursor.array(np.uint8, len(_TEST_VALUES)).tobytes() != _TEST_VALUES:
        finding = "this KenLM binary is damaged, or is from a big-endian or old 32-bit machine"
        raise InputError(finding, _REBUILD, cursor.name)

    order, multiplier, structure, has_words, search_version = cursor.numbers("<B3xfI?3xI")
    if not (2 <= order <= MAX_ORDER and structure <= _QUANTISED_ARRAY_TRIE):
        raise cursor.damaged("its header is wrong")
    header = Header(cursor.numbers(f"<{order}Q"), structure, multiplier, has_words)
    cursor.align(8)
    cursor.require_version("search", search_version, 0 if header.is_probing else 1)
    if not header.ngram_counts[0]:
        raise cursor.damaged("its header counts no words")
    return header
