"""References and hypotheses, from a file of any format, a folder, or Python."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Integral
from pathlib import Path

from lmtool.errors import InputError, OptionError, excerpt
from lmtool.files import FilePath
from lmtool.files.reading import source_name
from lmtool.progress import note
from lmtool.transcripts.choices import FORMATS, FORMATS_WITH_COLUMNS
from lmtool.transcripts.columns import FLAGS
from lmtool.transcripts.folders import read_folder, recording_files
from lmtool.transcripts.format_detection import READERS, evident_format
from lmtool.transcripts.id_detection import note_unique_first_words, starts_with_ids
from lmtool.transcripts.input_checks import read_lines_unless_model
from lmtool.transcripts.recordings import without_last_number
from lmtool.transcripts.request import Request
from lmtool.transcripts.utterances import Side, Transcripts


@dataclass(frozen=True)
class TranscriptFile:
    """A file of transcripts and how to read it. Nothing is read until it is used.

    Attributes:
        path: A file, compressed or not; a folder with a file for each recording; or "-".
        format: Such as "kaldi", "trn", "plain", "table", "jsonl" or "stm". Detected if None.
        encoding: For a file that is not UTF-8.
        column: The name, or number from 1, of the column or JSON key that holds the text.
        id_column: The same for the ids.
    """

    path: FilePath
    _: KW_ONLY
    format: str | None = None
    encoding: str | None = None
    column: str | int | None = None
    id_column: str | int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.path, str | os.PathLike):
            raise OptionError(f"A {type(self.path).__name__} is not a path. Give the file's name.")
        if self.format is not None and self.format not in FORMATS:
            choices = ", ".join(FORMATS)
            raise OptionError(f"There is no format {self.format!r}. Choose from {choices}.")


Words = str | Sequence[str]
TranscriptsLike = Mapping[str, Words] | Iterable[Words] | os.PathLike[str] | TranscriptFile
"""Texts by id, texts in order, one text, a `Path` or a `TranscriptFile`. A text may be a list of
words."""


def read_transcripts(
    path: FilePath | TranscriptFile,
    *,
    format: str | None = None,
    encoding: str | None = None,
    side: Side = "reference",
    column: str | int | None = None,
    id_column: str | int | None = None,
) -> Transcripts:
    """Read references or hypotheses.

    Args:
        path: A file, compressed or not; a folder with a file for each recording; or "-".
        format: Such as "kaldi", "trn", "plain", "table", "jsonl" or "stm". Detected if None.
        encoding: For a file that is not UTF-8.
        side: "reference" or "hypothesis": which to take from a file that holds both.
        column: The name, or number from 1, of the column or JSON key that holds the text.
        id_column: The same for the ids.
    """
    if side not in FLAGS:
        raise OptionError(f"`side` is {side!r}. Choose reference or hypothesis.")
    file = path if isinstance(path, TranscriptFile) else TranscriptFile(path)
    file = replace(
        file,
        format=format or file.format,
        encoding=encoding or file.encoding,
        column=file.column if column is None else column,
        id_column=file.id_column if id_column is None else id_column,
    )
    return Opener().open(file, side).read()


def read_references(
    references: TranscriptsLike, hypothesis_ids: Sequence[str] = (), *, join: bool = False
) -> Transcripts:
    """The ids of the hypotheses, if they have any, help to tell Kaldi text from plain lines."""
    return Opener(joins_repeats=join).open(references, "reference").read(hypothesis_ids)


def read_manifest(manifest: FilePath | TranscriptFile, encoding: str | None = None) -> Transcripts:
    """The entries of a manifest in order. Their texts are empty if it has no references."""
    if not isinstance(manifest, TranscriptFile):
        manifest = TranscriptFile(manifest, encoding=encoding)
    return Opener(needs_text=False).open(manifest, "reference").read()


@dataclass(frozen=True)
class Undecided:
    """Lines that could be Kaldi text or plain, until the other side's ids are known."""

    request: Request
    files: tuple[str, ...]

    def read(self, other_ids: Sequence[str] = ()) -> Transcripts:
        has_ids = starts_with_ids(self.request.lines, other_ids) or starts_with_ids(
            self.request.lines, list(map(without_last_number, other_ids))
        )
        if not has_ids:
            flag = "--ref-format" if self.request.side == "reference" else "--hyp-format"
            note_unique_first_words(self.request.lines, self.request.source, flag)
        texts = READERS["kaldi" if has_ids else "plain"](self.request)
        return replace(texts, files=self.files, is_guessed=True)


@dataclass(frozen=True)
class Decided:
    transcripts: Transcripts

    def read(self, other_ids: Sequence[str] = ()) -> Transcripts:
        return self.transcripts


class Opener:
    """Reads each path once, so that a pipe can hold both sides."""

    def __init__(self, *, joins_repeats: bool = False, needs_text: bool = True) -> None:
        self._blank = Request("", [], joins_repeats=joins_repeats, needs_text=needs_text)
        self._lines: dict[str, list[str]] = {}

    def open(self, texts: TranscriptsLike, side: Side) -> Decided | Undecided:
        if isinstance(texts, os.PathLike):
            texts = TranscriptFile(texts)
        if not isinstance(texts, TranscriptFile):
            return Decided(_from_python(texts, side))
        path = os.fspath(texts.path)
        if path != "-" and os.path.isdir(path):  # noqa: PTH112 (pathlib would raise)
            return Decided(self._read_folder(texts, side))
        request = self._request(texts, path, side)
        if not request.lines:
            raise request.error("the file is empty", "Give a transcript for each utterance")
        format = texts.format or evident_format(request)
        if request.column and format not in FORMATS_WITH_COLUMNS:
            finding = f"there is no column {excerpt(request.column)}, as this is not a table"
            raise request.error(finding, f"Check the header, or drop {FLAGS[side]}")
        if format is None:
            return Undecided(request, (path,))
        return Decided(replace(READERS[format](request), files=(path,)))

    def _read_folder(self, folder: TranscriptFile, side: Side) -> Transcripts:
        paths = recording_files(Path(folder.path), folder.format)
        requests = {key: self._request(folder, str(path), side) for key, path in paths.items()}
        texts = read_folder(os.fspath(folder.path), requests, folder.format)
        return replace(texts, files=tuple(map(str, paths.values())))

    def _request(self, file: TranscriptFile, path: str, side: Side) -> Request:
        if path not in self._lines:
            lines = read_lines_unless_model(path, file.encoding, "Give transcripts here")
            self._lines[path] = _unfenced(lines)
        return replace(
            self._blank,
            source=source_name(path),
            lines=self._lines[path],
            side=side,
            column=None if file.column is None else str(file.column),
            id_column=None if file.id_column is None else str(file.id_column),
        )


def _unfenced(lines: list[str]) -> list[str]:
    """Text that was copied from Markdown may still be between its ``` lines."""
    is_fenced = len(lines) > 2 and lines[0].startswith("```") and lines[-1].strip() == "```"
    return lines[1:-1] if is_fenced else lines


def _from_python(texts: Mapping[str, Words] | Iterable[Words], side: Side) -> Transcripts:
    if isinstance(texts, Transcripts):
        return texts
    source = "the references" if side == "reference" else "the hypotheses"
    if isinstance(texts, str) and os.path.exists(texts):  # noqa: PTH110 (pathlib would raise)
        note(f"{excerpt(texts)} was taken as words. To read it, pass a pathlib.Path.")
    if isinstance(texts, Mapping):
        by_id = {str(key): as_text(text, source, key) for key, text in texts.items()}
        return Transcripts(by_id, source, "mapping")
    # A set has no order, and a data frame yields the names of its columns.
    if (
        not isinstance(texts, Iterable)
        or isinstance(texts, set | bytes)
        or hasattr(texts, "columns")
    ):
        remedy = "Give texts in a list or by id, or the Path of a file"
        raise InputError(f"this is of the type {type(texts).__name__}", remedy, source)
    in_order = enumerate([texts] if isinstance(texts, str) else texts, 1)
    by_position = {str(at): t if type(t) is str else as_text(t, source, at) for at, t in in_order}
    return Transcripts(by_position, source, "plain", has_ids=False)


def as_text(text: object, source: str, key: object) -> str:
    """A string, or one from a list of words or of token ids."""
    if isinstance(text, str):
        return text
    if isinstance(text, Iterable) and not isinstance(text, bytes | set | Mapping):
        words = list(text)
        if all(isinstance(word, str | Integral) for word in words):
            return " ".join(map(str, words))
    finding = f"utterance {key!r} is {excerpt(repr(text))[1:-1]}, not text"
    raise InputError(finding, 'Give a string or a list of words, and "" for no words', source)
