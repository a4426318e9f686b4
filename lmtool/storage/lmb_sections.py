"""What every version of .lmb shares: the front, aligned sections and their checksums."""

import mmap
import struct
from collections.abc import Iterable, Sequence
from itertools import accumulate, chain
from typing import IO, Any, NamedTuple

import numpy as np

from lmtool.errors import InputError
from lmtool.files import FilePath
from lmtool.files.compression import crc32
from lmtool.files.reading import Input, open_binary
from lmtool.files.signatures import BINARY_MAGIC
from lmtool.files.writing import check_outputs, open_output
from lmtool.groups import MAX_ITEMS
from lmtool.kernels import Array, Bytes
from lmtool.model.settings import ModelSettings, settings_from_json, settings_to_json
from lmtool.parallel import map_blocks, slices
from lmtool.text.vocabulary import FIRST_WORD, Vocabulary
from lmtool.trie import MAX_ORDER

PLAIN_VERSION, QUANTISED_VERSION = 1, 2
# Magic, version, order, bytes of settings, bytes of spellings.
_HEADER = struct.Struct("<8sIIQQ")
_ALIGNMENT_BYTES = 64
_CHECKSUM_BLOCK_BYTES = 1 << 22


class Front(NamedTuple):
    """The first section."""

    vocabulary: Vocabulary
    settings: ModelSettings
    ngram_counts: Sequence[int]


def write_sections(
    path: FilePath, version: int, front: Front, sections: Iterable[Iterable[Array]]
) -> None:
    """Each section after the front comes as a stream of arrays, of any lengths."""
    vocabulary, settings, counts = front
    check_outputs([path], settings.text_files)
    settings_json = settings_to_json(settings, vocabulary.unknown_word).encode()
    sizes = len(counts), len(settings_json), len(vocabulary.spellings)
    header = _HEADER.pack(BINARY_MAGIC, version, *sizes) + struct.pack(f"<{len(counts)}Q", *counts)
    first = [np.frombuffer(header + settings_json + vocabulary.spellings, np.uint8)]
    with open_output(path) as file:
        checksums = [crc for parts in chain([first], sections) for crc in _write(parts, file)]
        file.write(np.array(checksums, "<u4").data)


def _write(parts: Iterable[Array], file: IO[bytes]) -> list[int]:
    checksums: list[int] = []
    written = 0
    for part in parts:
        left = np.ascontiguousarray(part).view(np.uint8)
        while len(left):
            room = _CHECKSUM_BLOCK_BYTES - written % _CHECKSUM_BLOCK_BYTES
            piece, left = left[:room], left[room:]
            so_far = checksums.pop() if room < _CHECKSUM_BLOCK_BYTES else 0
            checksums.append(crc32(piece, so_far))
            file.write(piece.data)
            written += len(piece)
    file.write(bytes(-written % _ALIGNMENT_BYTES))
    return checksums


def whole_content(source: Input) -> Bytes:
    """A plain file is mapped. A pipe or a compressed file is read into memory."""
    buffer: Any = bytearray()
    if source.size_bytes is None:
        for chunk in source.chunks():
            buffer += chunk
    else:
        with open_binary(source.name) as file:
            buffer = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return np.frombuffer(buffer, np.uint8)


class LmbFile:
    """A file whose header has been read, and of which nothing has been verified yet."""

    def __init__(self, source: Input) -> None:
        self._content, self._name = whole_content(source), source.name
        if len(self._content) < _HEADER.size:
            raise self.damaged("it ends inside its header")
        _, self.version, order, settings_bytes, spelling_bytes = _HEADER.unpack_from(
            self._content.data
        )
        if self.version not in (PLAIN_VERSION, QUANTISED_VERSION):
            raise InputError(
                f"the binary format has version {self.version}, and this lmtool reads "
                f"{PLAIN_VERSION} and {QUANTISED_VERSION}",
                "Upgrade lmtool, or convert the ARPA file again",
                self._name,
            )
        settings_at = _HEADER.size + 8 * order
        if not 1 <= order <= MAX_ORDER or len(self._content) < settings_at:
            raise self.damaged("its header is wrong")
        self.ngram_counts = struct.unpack_from(f"<{order}Q", self._content.data, _HEADER.size)
        if max(self.ngram_counts) > MAX_ITEMS:
            raise self.damaged("its header is wrong")
        self._settings = slice(settings_at, settings_at + settings_bytes)
        self._front_bytes: int = self._settings.stop + spelling_bytes

    def peek(self, layout: struct.Struct) -> tuple[int, ...]:
        """The numbers that start the section after the front."""
        at = _aligned(self._front_bytes)
        if at + layout.size > len(self._content):
            raise self.damaged("it ends inside its first sections")
        return layout.unpack_from(self._content.data, at)

    def verified(self, section_bytes: Sequence[int]) -> tuple[Front, list[Bytes]]:
        """The front, and the sections of the given sizes after it."""
        content, sizes = self._content, [self._front_bytes, *section_bytes]
        offsets = [0, *accumulate(map(_aligned, sizes))]
        expected_bytes = offsets[-1] + 4 * sum(-(-size // _CHECKSUM_BLOCK_BYTES) for size in sizes)
        if len(content) != expected_bytes:
            raise self.damaged(f"it has {len(content):,} bytes and should have {expected_bytes:,}")
        sections = [content[at : at + size] for at, size in zip(offsets, sizes, strict=False)]
        if _checksums(sections).tobytes() != content[offsets[-1] :].tobytes():
            raise self.damaged("a checksum is wrong")

        settings_json = content[self._settings].tobytes().decode(errors="replace")
        settings, _ = settings_from_json(settings_json, self._name, None)
        vocabulary = Vocabulary(sections[0][self._settings.stop :].tobytes())
        if not _is_vocabulary(vocabulary, self.ngram_counts[0]):
            raise self.damaged("its words are out of range")
        return Front(vocabulary, settings, self.ngram_counts), sections[1:]

    def damaged(self, finding: str) -> InputError:
        return InputError(
            f"the model is damaged or cut short: {finding}", "Copy or convert it again", self._name
        )


def _aligned(size_bytes: int) -> int:
    return size_bytes + -size_bytes % _ALIGNMENT_BYTES


def _checksums(sections: list[Array]) -> Array:
    blocks = (
        part[block] for part in sections for block in slices(len(part), _CHECKSUM_BLOCK_BYTES)
    )
    return np.array(list(map_blocks(crc32, blocks)), "<u4")


def _is_vocabulary(vocabulary: Vocabulary, size: int) -> bool:
    spellings = vocabulary.spellings
    try:
        spellings.decode()
    except UnicodeDecodeError:
        return False
    has_empty_word = (np.diff(vocabulary.spelling_start) < 2).any()
    is_whole = spellings.endswith(b" ") and b"\0" not in spellings and not has_empty_word
    return is_whole and len(vocabulary) == size >= FIRST_WORD
