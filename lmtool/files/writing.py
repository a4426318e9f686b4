"""Atomic output: a failed or interrupted run leaves the old file whole and no partial one."""

import bz2
import errno
import lzma
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any

from lmtool.errors import OutputError
from lmtool.files import FilePath
from lmtool.files.deflate import gzip


@contextmanager
def open_output(path: FilePath) -> Iterator[IO[bytes]]:
    """Write to a path, or to stdout for "-". The suffixes .gz, .bz2 and .xz compress."""
    with (
        reporting_write_errors("standard output" if os.fspath(path) == "-" else path),
        _open_destination(path) as file,
        _compressor(Path(path).suffix.lower(), file) as stream,
    ):
        yield stream


def write_lines(path: FilePath, lines: Iterable[str]) -> None:
    """Write each line in UTF-8, with an LF after it."""
    with open_output(path) as stream:
        stream.writelines(f"{line}\n".encode() for line in lines)


@contextmanager
def reporting_write_errors(path: FilePath) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some space or write elsewhere" if is_full else "Choose another path"
        raise OutputError(
            f"{os.fspath(path)}: it cannot be written ({error.strerror or error}). {remedy}."
        ) from None


@contextmanager
def _open_destination(path: FilePath) -> Iterator[IO[bytes]]:
    if os.fspath(path) == "-":
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif _is_stream(Path(path)):
        with Path(path).open("ab") as file:
            yield file
    else:
        # Resolved, so that a symbolic link stays a link.
        target = Path(path).resolve()
        partial = target.with_name(f".{target.name[:64]}.{os.urandom(4).hex()}.partial")
        try:
            with partial.open("xb") as file:
                yield file
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)


def _is_stream(path: Path) -> bool:
    """Devices, named pipes and open descriptors must be written to, never replaced."""
    is_descriptor = path.as_posix().startswith(("/dev/std", "/dev/fd/"))
    return is_descriptor or (path.exists() and not path.is_file())


def _compressor(suffix: str, file: IO[bytes]) -> AbstractContextManager[Any]:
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
