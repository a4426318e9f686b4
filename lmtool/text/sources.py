"""Text from files or from Python, as blocks of lines that are ready to tokenise."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import copy
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from lmtool.errors import InputError, OptionError, excerpt
from lmtool.files import FilePath
from lmtool.files.reading import TextBlock, open_input, source_name
from lmtool.files.signatures import model_kind
from lmtool.progress import note, stage
from lmtool.text.format import TextFormat
from lmtool.text.normalise import Normaliser
from lmtool.transcripts.choices import FORMATS

_LEADING_ID = re.compile(rb"(?m)^[^\n!-\xff]*[!-\xff]+[ \t]*")
# No transcript format can do without these, so most corpora are spared the search for one.
_LAYOUT_MARK = re.compile(rb"[0-9_\t,;|{(#]")
_SENTENCES_PER_BLOCK = 1 << 13
_GIVEN_TEXT = "the given text"
_TEXT_FILE_NAME = re.compile(r"\S+\.(?:txt|text|gz|bz2|xz)", re.IGNORECASE)


class TextFiles:
    """Files with one sentence per line, read one after another.

    Of a file that is certainly a manifest, a table, subtitles or other transcripts, only the text
    is read.

    Args:
        paths: Plain, gz, bz2 or xz files; "-" is standard input.
        encoding: The encoding of any file that is not UTF-8.
        drop_ids: Drop the first word of each line, as in Kaldi's `text`.
        format: One of those of `read_transcripts`; "plain" reads whole lines. Detected if None.
        column: The name, or number from 1, of the column or JSON key that holds the text.
        id_column: The same for the ids. It says that a file with no header is a table.
    """

    def __init__(
        self,
        *paths: FilePath,
        encoding: str | None = None,
        drop_ids: bool = False,
        format: str | None = None,
        column: str | int | None = None,
        id_column: str | int | None = None,
    ):
        if format not in (None, *FORMATS):
            raise OptionError(f"There is no format {format!r}. Choose from {', '.join(FORMATS)}.")
        if len(paths) == 1 and not isinstance(paths[0], str | os.PathLike):
            paths = tuple(paths[0])  # A list of paths, or a glob.
        self.paths = paths
        self.encoding = encoding
        self.drop_ids = drop_ids
        self.layout = format, _as_name(column), _as_name(id_column)

    def __repr__(self) -> str:
        return f"<TextFiles: {text_name(self)}>"

    @property
    def has_layout(self) -> bool:
        """Whether anything was said about where in each line the text is."""
        return self.drop_ids or any(self.layout)

    def with_paths(self, *paths: FilePath) -> "TextFiles":
        """Other files, to be read in the same way."""
        others = copy(self)
        others.paths = paths
        return others


def _as_name(column: str | int | None) -> str | None:
    return None if column is None else str(column)


Sentences = Iterable[str] | Iterable[Sequence[str]]
Text = FilePath | TextFiles | Iterable[os.PathLike[str]] | Sentences | Mapping[str, str]
"""A path, several, or sentences: strings, lists of words, or transcripts by id.
One string is always a path."""


class LineBlock(NamedTuple):
    """Whole lines of UTF-8, each ending in LF. `source` numbers the files from 0."""

    data: bytes
    first_line: int
    source: int
    source_name: str
    format: str = "plain"

    def as_tokens(self, text_format: TextFormat | None) -> "LineBlock":
        if text_format is None or text_format.is_plain:
            return self
        return self._replace(data=text_format.apply(self.data.decode()).encode())


def line_blocks(text: Text, text_format: TextFormat | None = None) -> Iterator[LineBlock]:
    return (block.as_tokens(text_format) for block in _blocks(text, True))


def sentence_batches(
    text: Text, normaliser: Normaliser | None = None
) -> Iterator[tuple[list[int], list[str]]]:
    """Line numbers and raw sentences, a block at a time. Blank lines are left out."""
    for block in line_blocks(text, TextFormat(normaliser=normaliser) if normaliser else None):
        lines = block.data[:-1].decode().split("\n")
        kept = [index for index, line in enumerate(lines) if line.strip(" \t\v\f\r\x1a")]
        if kept:
            yield [block.first_line + index for index in kept], [lines[index] for index in kept]


def read_sentences(text: Text, normaliser: Normaliser | None = None) -> list[str]:
    """A whole text in memory, for what must go through it more than once."""
    sentences = [sentence for _, batch in sentence_batches(text, normaliser) for sentence in batch]
    if not sentences:
        raise no_words_error(text)
    return sentences


def text_name(text: object) -> str:
    if isinstance(text, TextFiles):
        return ", ".join(map(source_name, text.paths))
    return source_name(text) if isinstance(text, str | os.PathLike) else _GIVEN_TEXT


def files_or_sentences(text: Text) -> TextFiles | Sentences:
    """Tell the two apart. Use the result in place of `text`, which may be an iterator."""
    if isinstance(text, TextFiles):
        return text
    if isinstance(text, str) and len(text.split()) > 1 and not os.path.exists(text):  # noqa: PTH110
        remedy = "One string is taken for a path; put a sentence in a list"
        raise InputError(f"there is no file {excerpt(text)}", remedy)
    if isinstance(text, str | os.PathLike):
        return TextFiles(text)
    if isinstance(text, Mapping):
        return list(text.values())
    if hasattr(text, "columns") or isinstance(text, bytes) or not isinstance(text, Iterable):
        remedy = "Give a path, or sentences; of a table, give the column that holds them"
        raise InputError(f"a {type(text).__name__} is not a text", remedy)
    remaining: Iterator[Any] = iter(text)
    first = list(islice(remaining, 1))
    if first and isinstance(first[0], os.PathLike):
        return TextFiles(*first, *remaining)
    return chain(first, remaining)


def files_of(*texts: object) -> tuple[FilePath, ...]:
    """The files behind those texts that name any, by paths that outlive a change of folder."""
    paths: list[FilePath] = []
    for text in texts:
        if isinstance(text, TextFiles):
            paths += text.paths
        elif isinstance(text, str | os.PathLike):
            paths.append(text)
        elif isinstance(text, list | tuple) and text and isinstance(text[0], os.PathLike):
            paths += text
    # The shell may have redirected a file to standard input.
    return tuple(Path("/dev/stdin" if path == "-" else path).absolute() for path in paths)


def no_words_error(text: Text) -> InputError:
    return InputError("there are no words", "Give one sentence per line", text_name(text))


def unparsed_blocks(text: Text) -> Iterator[LineBlock]:
    """The lines as they stand, for what is not sentences or must be copied whole."""
    return _blocks(text, finds_layout=False)


def _blocks(text: Text, finds_layout: bool) -> Iterator[LineBlock]:
    text = files_or_sentences(text)
    if isinstance(text, TextFiles):
        return _file_blocks(text, finds_layout)
    return _sentence_blocks(iter(text))


def _file_blocks(files: TextFiles, finds_layout: bool) -> Iterator[LineBlock]:
    for number, path in enumerate(files.paths):
        with (
            open_input(path) as source,
            stage(f"Reading {Path(source.name).name}", source.size_bytes) as advance,
        ):
            if kind := model_kind(source.head):
                raise InputError(
                    f"this is a model ({kind}), where text was expected",
                    "Check the order of the arguments; to work on models, "
                    "use `lmtool mix` or `lmtool convert`",
                    source.name,
                )
            blocks = source.blocks(files.encoding)
            read: Iterator[tuple[TextBlock, str]] = ((block, "plain") for block in blocks)
            is_marked = _LAYOUT_MARK.search(source.head, 0, 1 << 12) or ".csv" in source.name
            if any(files.layout) or (finds_layout and is_marked and not files.drop_ids):
                from lmtool.text.transcript_text import Layout, words_only

                read = words_only(blocks, source.name, Layout(*files.layout))
            for (data, first_line), format in read:
                advance(len(data))
                kept = _LEADING_ID.sub(b"", data) if files.drop_ids or format == "kaldi" else data
                yield LineBlock(kept, first_line, number, source.name, format)


def _sentence_blocks(sentences: Iterator[str | Sequence[str]]) -> Iterator[LineBlock]:
    name, first_line = _GIVEN_TEXT, 1
    while batch := list(islice(sentences, _SENTENCES_PER_BLOCK)):
        if first_line == 1 and all(map(_is_file_name, batch)):
            raise InputError(
                f"{excerpt(str(batch[0]))} names a file, but strings in a list are sentences",
                "To read the files, give `lmtool.TextFiles(*paths)`; to keep the names as text, "
                "give each sentence as a list of words",
            )
        lines = [
            item if isinstance(item, str) else _joined(item, line)
            for line, item in enumerate(batch, first_line)
        ]
        if first_line == 1 and lines[0].strip().count("\n") > 1:
            note("A string of several lines is one sentence. For one each, give `.splitlines()`.")
        joined = "\n".join([*(line.replace("\n", " ") for line in lines), ""])
        try:
            yield LineBlock(joined.encode(), first_line, 0, name)
        except UnicodeEncodeError as error:
            line = first_line + joined.count("\n", 0, error.start)
            finding = "there is a lone surrogate, which is not text"
            raise InputError(finding, "Decode it with its real encoding", name, line) from None
        first_line += len(batch)


def _is_file_name(item: object) -> bool:
    if not isinstance(item, str):
        return False
    is_path_like = "." in item or os.sep in item
    return bool(_TEXT_FILE_NAME.fullmatch(item)) or (is_path_like and os.path.isfile(item))  # noqa: PTH113


def _joined(words: Any, line: int) -> str:
    """A record, such as a row of a data set, would be joined by its keys."""
    if not isinstance(words, Mapping):
        with suppress(TypeError):
            return " ".join(words)
    finding = f"{excerpt(str(words))} is a {type(words).__name__}, not a sentence"
    raise InputError(finding, "Give a string or a list of words", _GIVEN_TEXT, line)
