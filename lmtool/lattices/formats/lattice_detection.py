"""Telling lattices from other input. It runs before every `rescore`, so it imports little."""

import os
import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from lmtool.files import FilePath
from lmtool.files.compression import READ_ERRORS, decompressor
from lmtool.files.listing import files_under

SLF, KALDI, SPHINX = LATTICE_FORMATS = ("slf", "kaldi-lattice", "sphinx-lattice")
KALDI_JOB = re.compile(r"lat\.([0-9]+)(?:\.gz)?")
SPHINX_START = b"# getcwd: "

KALDI_SPECIFIER = re.compile(r"(?:ark|scp)(?:,[a-z]+)*:\s*(?:(?:gunzip -c|zcat|cat)\s+(.+)\||(.+))")
"""The command of a pipe is never run: only its files are taken."""
SCP_LINE = re.compile(rb"\s*(\S+)[ \t]+(\S[^\n]*):([0-9]{1,18})[ \t\r]*(?:\n|$)")

_HEAD_BYTES = 1 << 14
_FILES_TO_TRY = 30
_KALDI_BINARY = re.compile(rb"\S+ (?:\0B)?\xd6\xfd\xb2\x7e")
# Any empty lattices, then a key alone on its line, and an arc or a final state with its weight.
_KALDI_TEXT = re.compile(
    rb"\s*(?:\S+[ \t]*\n\n+)*\S+[ \t]*\n"
    rb"[0-9]+[ \t]+(?:[0-9]+[ \t]+\S+(?:[ \t]+\S+){0,2}|[-+.e0-9]+,\S+)[ \t]*\n"
)
# Comments and lines of fields, up to one that gives the number of nodes.
_SLF = re.compile(rb"(?:[ \t]*(?:#.*|\w+=.*)?\n)*?[ \t]*(?:\w+=\S*[ \t]+)*(?:N|NODES)=[0-9]")


def holds_lattices(paths: Sequence[FilePath]) -> bool:
    """Whether any is a lattice file, a folder of them, or a list of them. Pipes are not read."""
    return any(_holds_lattices(Path(path)) for path in paths if os.fspath(path) != "-")


def format_of_head(head: bytes) -> str | None:
    """The format of a file that starts so, once it is decompressed."""
    head = head[:_HEAD_BYTES]
    if _KALDI_BINARY.match(head):
        return KALDI
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        head = head.decode("utf-16", "ignore").encode()
    head = head.removeprefix(b"\xef\xbb\xbf")
    if b"\r" in head:
        head = head.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if head.startswith(SPHINX_START):
        return SPHINX
    if _SLF.match(head):
        return SLF
    return KALDI if _KALDI_TEXT.match(head) else None


def format_of_file(path: Path) -> str | None:
    return format_of_head(_head(path))


def folder_of_listed_files(path: Path) -> Path | None:
    """If a file lists lattice files, the folder that their names are relative to."""
    first_name = os.fsdecode(_head(path).removeprefix(b"\xef\xbb\xbf").strip().split(b"\n")[0])
    folders = (Path(), path.parent)
    return next((each for each in folders if format_of_file(each / first_name.strip())), None)


def is_lattice_script(path: Path) -> bool:
    """Whether it is one of Kaldi's .scp files, with `key archive:offset` on each line."""
    if not (match := SCP_LINE.match(_head(path))):
        return False
    return path.suffix == ".scp" or format_of_file(Path(os.fsdecode(match[2]))) == KALDI


def _holds_lattices(path: Path) -> bool:
    if not os.path.exists(path):  # noqa: PTH110
        return KALDI_SPECIFIER.fullmatch(str(path)) is not None
    if not path.is_dir():
        return bool(format_of_file(path) or folder_of_listed_files(path) or is_lattice_script(path))
    files = files_under(path)
    return any(map(format_of_file, (*path.glob("lat.*"), *islice(files, _FILES_TO_TRY))))


def _head(path: Path) -> bytes:
    """Empty for what cannot be read: the reader that is then tried says why."""
    # os.path answers no for a text that cannot be a path, where pathlib raises.
    if not os.path.isfile(path):  # noqa: PTH113
        return b""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
            file.seek(0)
            content = decompressor(head, file)
            return bytes(content.read(_HEAD_BYTES)) if content else head
    except READ_ERRORS:
        return b""
