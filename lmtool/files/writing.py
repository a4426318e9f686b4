"""Safe output: no input is overwritten, and a failed or interrupted run leaves the old file whole
and no partial one."""

import errno
import os
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from lmtool.errors import OptionError, OutputError
from lmtool.files import STANDARD_OUTPUT, FilePath
from lmtool.files.compression import compressor
from lmtool.files.protection import overwriting, protect, refuse_input, release, reserve

_IS_WINDOWS = os.name == "nt"


def check_outputs(outputs: Iterable[FilePath | None], inputs: Iterable[FilePath | None]) -> None:
    """Refuse, before any work is done, paths that would lose an input or a result.

    An output must be writable, and be neither an input nor another output under any name or link.
    That holds for all else that the job reads, before or after this.
    Only one input may be standard input. None, in either, is a file that was not asked for.
    """
    taken = [os.fspath(path) for path in inputs if path is not None]
    if taken.count("-") > 1:
        raise OptionError("Two inputs are standard input. Name a file for one of them.")
    wanted = [os.fspath(path) for path in outputs if path is not None]
    if sum(path in STANDARD_OUTPUT for path in wanted) > 1:
        raise OptionError("Two outputs both want standard output. Name a file for one of them.")
    places = set(map(_place, taken)) if wanted else set()
    for output in wanted:
        if Path(output).is_dir():
            raise OutputError(f"{output}: this is a folder. Name a file to write.")
        if output == "-" or _is_stream(Path(output)):
            continue
        if (place := _place(output)) in places:
            raise overwriting(output)
        reserve(output)
        _check_writable(output)
        places.add(place)


def _place(path: str) -> object:
    """What is the same for a file under any name or link, whether or not it exists yet."""
    try:
        status = os.fstat(0) if path == "-" else Path(path).stat()
    except OSError:
        return None if path == "-" else os.path.realpath(path)
    return status.st_dev, status.st_ino or os.path.realpath(path)


def _check_writable(output: str) -> None:
    target = Path(os.path.realpath(output))
    folder = target.parent
    if not folder.is_dir():
        raise OutputError(f"{output}: the folder {folder} does not exist. Create it first.")
    if not os.access(folder, os.W_OK):
        raise OutputError(f"{output}: the folder {folder} is not writable. Choose another path.")
    if _IS_WINDOWS and target.exists():
        if not target.stat().st_mode & stat.S_IWRITE:
            raise OutputError(f"{output}: this file is read-only. Choose another path.")
        try:
            target.rename(target)  # Windows refuses this exactly when it would refuse a new file.
        except PermissionError:
            raise OutputError(
                f"{output}: this file is open, or loaded as a model, so Windows cannot replace "
                "it. Close it, or choose another path."
            ) from None


@contextmanager
def open_output(path: FilePath) -> Iterator[IO[bytes]]:
    """Write to a path, or to stdout for "-". The suffixes .gz, .bz2 and .xz compress."""
    with (
        reporting_write_errors("standard output" if os.fspath(path) == "-" else path),
        _open_destination(path) as file,
        compressor(Path(path).suffix.lower(), file) as stream,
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
    except OSError as error:
        if is_closed_pipe(error):
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some space or write elsewhere" if is_full else "Choose another path"
        raise OutputError(
            f"{os.fspath(path)}: it cannot be written ({error.strerror or error}). {remedy}."
        ) from None


def is_closed_pipe(error: OSError) -> bool:
    """Windows reports one as an invalid argument, as it does a bad file name."""
    is_einval = _IS_WINDOWS and error.errno == errno.EINVAL and error.filename is None
    return is_einval or isinstance(error, BrokenPipeError)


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
        release(path)
        # Resolved, so that a symbolic link stays a link.
        target = Path(path).resolve()
        partial = target.with_name(f".{target.name[:64]}.{os.urandom(4).hex()}.partial")
        try:
            with partial.open("xb") as file:
                yield file
            if target.exists():
                shutil.copymode(target, partial)
            refuse_input(path)  # The writer may have read it meanwhile.
            partial.replace(target)
            protect(path)  # From the job's later outputs.
        finally:
            with suppress(OSError):
                partial.chmod(stat.S_IWRITE)  # Windows does not remove a read-only file.
            partial.unlink(missing_ok=True)


def _is_stream(path: Path) -> bool:
    """Devices, named pipes and open descriptors must be written to, never replaced."""
    is_descriptor = path.as_posix().startswith(("/dev/std", "/dev/fd/"))
    return is_descriptor or (path.exists() and not path.is_file())
