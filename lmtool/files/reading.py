"""The one opener: files, pipes and stdin, compressed or not, as clean UTF-8 with LF line ends."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from io import BufferedReader, RawIOBase
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from lmtool.errors import InputError
from lmtool.files import FilePath
from lmtool.files.compression import READ_ERRORS, decompressor
from lmtool.files.decoding import UndecodableError, utf8_chunks
from lmtool.files.protection import protect

BLOCK_BYTES = 1 << 21
MAX_LINE_BYTES = 1 << 29
_HEAD_BYTES = 1 << 16
_FOREIGN_FORMATS = {
    b"PK\x03\x04": "a zip archive or an office document",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"%PDF-": "a PDF document",
}


class TextBlock(NamedTuple):
    """Whole lines of valid UTF-8, each ending in LF."""

    data: bytes
    first_line: int


@dataclass
class Input:
    """An open, decompressed input. `head` shows how it starts without consuming a pipe."""

    name: str
    head: bytes
    stream: IO[bytes]
    size_bytes: int | None
    """None for a pipe or a compressed file."""
    is_compressed: bool

    def chunks(self, chunk_bytes: int = BLOCK_BYTES) -> Iterator[bytes]:
        with _reporting_read_errors(self.name):
            while chunk := self.stream.read(chunk_bytes):
                yield chunk

    def blocks(
        self, encoding: str | None = None, block_bytes: int = BLOCK_BYTES
    ) -> Iterator[TextBlock]:
        line = 1
        unfinished: list[bytes | memoryview] = []
        unfinished_bytes = 0
        try:
            for chunk in utf8_chunks(self.chunks(block_bytes), self.head, encoding, self.name):
                cut = chunk.rfind(b"\n") + 1
                if cut:
                    data = b"".join([*unfinished, memoryview(chunk)[:cut]])
                    unfinished, unfinished_bytes = [], 0
                    yield TextBlock(data, line)
                    line += int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
                unfinished.append(chunk[cut:])
                unfinished_bytes += len(chunk) - cut
                if unfinished_bytes > MAX_LINE_BYTES:
                    finding = f"the line is longer than {MAX_LINE_BYTES >> 20} MiB"
                    raise InputError(finding, "Put one sentence on each line", self.name, line)
        except UndecodableError as error:
            line += error.lines_before
            raise InputError(error.finding, error.remedy, self.name, line) from None
        if unfinished_bytes:
            data, unfinished = b"".join([*unfinished, b"\n"]), []
            yield TextBlock(data, line)


@contextmanager
def open_input(path: FilePath) -> Iterator[Input]:
    """Open a path, or stdin for "-". Compression is told from the content, not the name."""
    name = source_name(path)
    with ExitStack() as stack:
        with _reporting_read_errors(name):
            protect(path)
            is_stdin = os.fspath(path) == "-"
            raw = sys.stdin.buffer if is_stdin else stack.enter_context(Path(path).open("rb"))
            size_bytes = Path(path).stat().st_size if not is_stdin and raw.seekable() else None
            head, stream = _peek(raw)
            if decompressed := decompressor(head, stream):
                head, stream = _peek(stack.enter_context(decompressed))
                size_bytes = None
        for magic, kind in _FOREIGN_FORMATS.items():
            if head.startswith(magic):
                raise InputError(f"this is {kind}", "Give plain text, or gz, bz2 or xz", name)
        yield Input(name, head, stream, size_bytes, decompressed is not None)


def open_binary(path: FilePath, buffering: int = -1) -> IO[bytes]:
    """Open a file as it is, for a reader that seeks in it."""
    protect(path)
    with _reporting_read_errors(os.fspath(path)):
        return Path(path).open("rb", buffering)


def read_bytes(path: FilePath) -> bytes:
    with open_binary(path) as file:
        return file.read()


def read_lines(path: FilePath, encoding: str | None = None) -> Iterator[str]:
    """Every line, blank ones too, without its line end. Only LF, CRLF and CR end a line."""
    with open_input(path) as source:
        for block in source.blocks(encoding):
            yield from block.data[:-1].decode().split("\n")


def source_name(path: FilePath) -> str:
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


def _peek(stream: IO[bytes]) -> tuple[bytes, IO[bytes]]:
    head = stream.read(_HEAD_BYTES)
    return head, BufferedReader(_Rewound(head, stream))


class _Rewound(RawIOBase):
    """A stream with the bytes already taken from it put back in front."""

    def __init__(self, head: bytes, rest: Any) -> None:
        self._head = head
        self._rest = rest
        # A terminal would wait for a second Ctrl-D.
        self._has_rest = len(head) == _HEAD_BYTES

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._head:
            return int(self._rest.readinto(buffer)) if self._has_rest else 0
        taken, self._head = self._head[: len(buffer)], self._head[len(buffer) :]
        buffer[: len(taken)] = taken
        return len(taken)


@contextmanager
def _reporting_read_errors(name: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        remedy = (
            "Only a shell expands ~; give the whole path" if name[:1] == "~" else "Check the path"
        )
        raise InputError("there is no such file", remedy, name) from None
    except READ_ERRORS as error:
        if Path(name).is_dir():
            raise InputError("this is a folder", "Name a file", name) from None
        if isinstance(error, OSError) and error.errno:
            finding = f"it cannot be read ({error.strerror})"
            raise InputError(finding, "Check the path and its permissions", name) from None
        finding = f"the compressed data is damaged or cut short ({error})"
        raise InputError(finding, "Copy or compress the file again", name) from None
