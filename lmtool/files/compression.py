"""gzip, bzip2 and xz: told by their content for reading, and by their suffix for writing."""

import bz2
import lzma
import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from importlib.util import find_spec
from io import BufferedReader, RawIOBase
from typing import IO, Any

COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")
GZIP_MAGIC = b"\x1f\x8b"
_CHUNK_BYTES = 1 << 16

# ISA-L is several times faster than zlib, but has no wheel for some machines.
_HAS_ISAL = find_spec("isal") is not None
gzip = import_module("isal.igzip" if _HAS_ISAL else "gzip")
_zlib = import_module("isal.isal_zlib" if _HAS_ISAL else "zlib")
crc32 = _zlib.crc32
READ_ERRORS: tuple[type[Exception], ...] = (
    OSError,
    EOFError,
    lzma.LZMAError,
    zlib.error,
    _zlib.error,
)


def decompressor(head: bytes, stream: IO[bytes]) -> Any:
    """The content of a stream that starts with `head`, or None if it is not compressed."""
    if head.startswith(GZIP_MAGIC):
        return gzip.GzipFile(fileobj=stream, mode="rb")
    if head.startswith(b"BZh") and head[4:10] in (b"1AY&SY", b"\x17rE8P\x90"):
        return BufferedReader(_Members(stream, bz2.BZ2Decompressor))
    if head.startswith(b"\xfd7zXZ\x00"):
        return BufferedReader(_Members(stream, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ)))
    return None


def compressor(suffix: str, file: IO[bytes]) -> AbstractContextManager[Any]:
    if suffix == ".gz":
        # With no name and no time in the header, equal content gives equal bytes.
        compressed: AbstractContextManager[Any] = gzip.GzipFile("", "wb", fileobj=file, mtime=0)
        return compressed
    if suffix == ".bz2":
        return bz2.BZ2File(file, "wb")
    if suffix == ".xz":
        # Higher presets take many times as long as building the model.
        return lzma.LZMAFile(file, "wb", preset=1)
    return nullcontext(file)


class _Members(RawIOBase):
    """Compressed members, end to end. `BZ2File` and `LZMAFile` stop in silence at a damaged one."""

    def __init__(self, stream: IO[bytes], new_decompressor: Callable[[], Any]) -> None:
        self._stream, self._new_decompressor = stream, new_decompressor
        self._member = new_decompressor()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = b""
        while not data:
            packed = b""
            if self._member.eof:
                packed = self._member.unused_data
                while not (packed := packed.lstrip(b"\0")):  # Zeros are padding.
                    if not (packed := self._stream.read(_CHUNK_BYTES)):
                        return 0
                self._member = self._new_decompressor()
            elif self._member.needs_input and not (packed := self._stream.read(_CHUNK_BYTES)):
                raise EOFError("it ends before its end marker")
            data = self._member.decompress(packed, len(buffer))
        buffer[: len(data)] = data
        return len(data)
