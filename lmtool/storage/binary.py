"""The binary format, .lmb: a model's arrays as in memory. The layout: docs/formats.md."""

import mmap
import struct
from itertools import accumulate
from typing import Any

import numpy as np

from lmtool.errors import InputError
from lmtool.files import FilePath
from lmtool.files.deflate import crc32
from lmtool.files.reading import Input
from lmtool.files.signatures import BINARY_MAGIC
from lmtool.files.writing import open_output
from lmtool.groups import MAX_ITEMS
from lmtool.kernels import Array
from lmtool.model.arrays import Level, ModelArrays
from lmtool.model.backoff import BackoffModel
from lmtool.model.settings import settings_from_json, settings_to_json
from lmtool.parallel import map_blocks, slices
from lmtool.text.vocabulary import FIRST_WORD, Vocabulary
from lmtool.trie import MAX_ORDER

_FORMAT_VERSION = 1
# Magic, version, order, bytes of settings, bytes of spellings.
_HEADER = struct.Struct("<8sIIQQ")
_ALIGNMENT_BYTES = 64
_CHECKSUM_BLOCK_BYTES = 1 << 22
_ARRAY_TYPES = ("<i4", "<i4", "<f4", "<f4")


def write_binary(model: BackoffModel, path: FilePath) -> None:
    settings = settings_to_json(model.settings, model.vocabulary.unknown_word).encode()
    spellings = model.vocabulary.spellings
    header = _HEADER.pack(BINARY_MAGIC, _FORMAT_VERSION, model.order, len(settings), len(spellings))
    front = b"".join([header, np.array(model.ngram_counts, "<u8").data, settings, spellings])
    sections = [np.frombuffer(front, np.uint8), *(a.view(np.uint8) for a in model.arrays[1:])]
    with open_output(path) as file:
        for section in sections:
            for block in slices(len(section), 1 << 24):
                file.write(section[block].data)
            file.write(bytes(-len(section) % _ALIGNMENT_BYTES))
        file.write(_checksums(sections).data)


def read_binary(source: Input) -> BackoffModel:
    """Map the file if it is a plain one. It is checked whole first: kernels trust its indices."""
    content = _content(source)
    ngram_counts, settings_bytes, spelling_bytes = _read_header(content, source.name)
    spellings_at = _HEADER.size + 8 * len(ngram_counts) + settings_bytes
    total, contexts = sum(ngram_counts), sum(ngram_counts[:-1])
    lengths = (total, contexts + len(ngram_counts) + 1, total, contexts)
    sizes = [spellings_at + spelling_bytes, *(4 * length for length in lengths)]
    offsets = [0, *accumulate(size + -size % _ALIGNMENT_BYTES for size in sizes)]
    expected_bytes = offsets[-1] + 4 * sum(-(-size // _CHECKSUM_BLOCK_BYTES) for size in sizes)
    if len(content) != expected_bytes:
        finding = f"it has {len(content):,} bytes and should have {expected_bytes:,}"
        raise _damaged(finding, source.name)

    sections = [content[at : at + size] for at, size in zip(offsets, sizes, strict=False)]
    if _checksums(sections).tobytes() != content[offsets[-1] :].tobytes():
        raise _damaged("a checksum is wrong", source.name)
    settings_json = content[spellings_at - settings_bytes : spellings_at].tobytes()
    settings, _ = settings_from_json(settings_json.decode(errors="replace"), source.name, None)
    vocabulary = Vocabulary(sections[0][spellings_at:].tobytes())
    order_start = np.array([0, *accumulate(ngram_counts)], np.int64)
    arrays = (part.view(dtype) for part, dtype in zip(sections[1:], _ARRAY_TYPES, strict=True))
    model = BackoffModel(vocabulary, ModelArrays(order_start, *arrays), settings)
    if not (_is_vocabulary(vocabulary, ngram_counts[0]) and _has_sound_indices(model)):
        raise _damaged("its words or indices are out of range", source.name)
    return model


def _content(source: Input) -> Array:
    buffer: Any
    if source.size_bytes is None:
        buffer = b"".join(source.chunks())
    else:
        with open(source.name, "rb") as file:  # noqa: PTH123
            buffer = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return np.frombuffer(buffer, np.uint8)


def _read_header(content: Array, name: str) -> tuple[list[int], int, int]:
    if len(content) < _HEADER.size:
        raise _damaged("it ends inside its header", name)
    _, version, order, settings_bytes, spelling_bytes = _HEADER.unpack_from(content.data)
    if version != _FORMAT_VERSION:
        raise InputError(
            f"the binary format has version {version}, and this lmtool reads {_FORMAT_VERSION}",
            "Upgrade lmtool, or convert the ARPA file again",
            name,
        )
    if not 1 <= order <= MAX_ORDER or len(content) < _HEADER.size + 8 * order:
        raise _damaged("its header is wrong", name)
    ngram_counts = list(struct.unpack_from(f"<{order}Q", content.data, _HEADER.size))
    if max(ngram_counts) > MAX_ITEMS:
        raise _damaged("its header is wrong", name)
    return ngram_counts, settings_bytes, spelling_bytes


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


def _has_sound_indices(model: BackoffModel) -> bool:
    vocabulary_size = len(model.vocabulary)

    def is_sound(level: Level) -> bool:
        start = level.context_start
        return bool(
            level.word.view(np.uint32).max(initial=0) < vocabulary_size
            and (start[0], start[-1]) == (0, len(level.word))
            and all((start[1:][b] >= start[b]).all() for b in slices(len(start) - 1, 1 << 18))
        )

    return all(map_blocks(is_sound, reversed(model.levels)))


def _damaged(finding: str, name: str) -> InputError:
    return InputError(
        f"the model is damaged or cut short: {finding}", "Copy or convert it again", name
    )
