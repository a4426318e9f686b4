"""Opening lattice files, which come small and by the thousand, and may have been cut short."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

from lmtool.files.compression import GZIP_MAGIC, READ_ERRORS, gzip
from lmtool.files.reading import BLOCK_BYTES, Input, open_binary, open_input

_SMALL_GZIP_BYTES = 1 << 17
"""Deflate expands about a thousand times at most, so such a file is safe to unpack at once."""

_HEAD_BYTES = 1 << 16


class WatchedInput(Input):
    """`blocks` supplies a last line end that is missing. This remembers whether it had to."""

    ends_mid_line = False

    def chunks(self, chunk_bytes: int = BLOCK_BYTES) -> Iterator[bytes]:
        for chunk in super().chunks(chunk_bytes):
            # In UTF-16 a zero byte follows the line end.
            self.ends_mid_line = not chunk.endswith((b"\n", b"\r", b"\n\0", b"\r\0"))
            yield chunk


@contextmanager
def open_watched(path: Path, name: str) -> Iterator[WatchedInput]:
    """`name` is for messages."""
    if data := _small_gzip(path):
        yield WatchedInput(name, data[:_HEAD_BYTES], BytesIO(data), None, is_compressed=True)
    else:
        with open_input(path) as source:
            source.name = name
            yield WatchedInput(**vars(source))


def _small_gzip(path: Path) -> bytes | None:
    """Setting up a stream costs more than unpacking it. Faults are left to `open_input` to name."""
    try:
        with open_binary(path, buffering=0) as file:
            packed = file.read(_SMALL_GZIP_BYTES)
            is_whole = packed.startswith(GZIP_MAGIC) and not file.read(1)
        return bytes(gzip.decompress(packed)) if is_whole else None
    except READ_ERRORS:
        return None
