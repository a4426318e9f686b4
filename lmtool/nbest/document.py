"""One file of n-best lists, and the steps that the readers of line formats share."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from lmtool.errors import InputError, excerpt
from lmtool.files import FilePath
from lmtool.files.json_records import JsonRecord, looks_like_json
from lmtool.files.listing import as_id
from lmtool.files.reading import open_input
from lmtool.files.signatures import model_kind
from lmtool.files.tables import parse_numbers
from lmtool.nbest.builder import ListBuilder
from lmtool.nbest.flat_texts import PADDING
from lmtool.nbest.table_columns import NamedColumns
from lmtool.transcripts.input_checks import (
    MAX_UTTERANCE_CHARACTERS,
    check_length,
    json_records,
)

BYTELOG_NATS = 1024 / 10000.5
"""The score unit of SRILM and PocketSphinx: a logarithm to base 1.0001, divided by 1024."""

_MAX_LINE_CHARACTERS = 20 * MAX_UTTERANCE_CHARACTERS  # SRILM times and scores each word.
_BLOCK_BYTES = 1 << 18  # Small enough to stay in the cache while it is checked and copied.
_HEAD_BYTES = 1 << 17
_NOT_BLANK = re.compile(rb"\S")
_KNOWN_SUFFIXES = re.compile(r"(?:\.(?:gz|bz2|xz|Z|score|nbest|hyp|txt|jsonl?))+$")


@dataclass(frozen=True, eq=False)
class Document:
    """A file's content, read once.

    Attributes:
        name: The utterance id in formats that have a file for each utterance.
        content: Whole lines of UTF-8, and then PADDING.
    """

    source: str
    name: str
    content: bytearray
    named_columns: NamedColumns = field(default_factory=NamedColumns)

    @classmethod
    def open(cls, path: FilePath, encoding: str | None, folder: Path | None = None) -> "Document":
        name = Path(path).relative_to(folder).as_posix() if folder else Path(path).name
        content = bytearray()
        with open_input(path) as source:
            if kind := model_kind(source.head):
                remedy = "Name the n-best lists first, and give the model with --lm"
                raise InputError(f"this is a model ({kind})", remedy, source.name)
            for block in source.blocks(encoding, _BLOCK_BYTES):
                content += block.data
        content += PADDING
        return cls(source.name, as_id(_KNOWN_SUFFIXES.sub("", name)), content)

    @cached_property
    def lines(self) -> list[str]:
        lines = self.content.decode().split("\n")[:-1]
        longest = max(lines, key=len, default="")
        # Now, since splitting it into words would take gigabytes. JSON may be all on one line.
        if len(longest) > _MAX_LINE_CHARACTERS and not looks_like_json(lines):
            check_length(longest, self.source, lines.index(longest) + 1)
        return lines

    @cached_property
    def head(self) -> "Document":
        """Enough of the first lines to tell the format by."""
        first_word = _NOT_BLANK.search(self.content)
        end = self.content.find(b"\n", (first_word.start() if first_word else 0) + _HEAD_BYTES) + 1
        return replace(self, content=self.content[:end] + PADDING) if end else self

    @cached_property
    def records(self) -> list[JsonRecord]:
        return json_records(self.lines, self.source)

    def filled_lines(self) -> Iterator[tuple[int, str]]:
        """Each line that is not blank, with its number."""
        return ((number, line) for number, line in enumerate(self.lines, 1) if line.strip())

    def numbers(self, cells: Sequence[tuple[int, str]], name: str = "score") -> list[float]:
        """Read a column of numbers, each given with its line number."""
        lines, texts = [line for line, _ in cells], [text for _, text in cells]
        return parse_numbers(texts, lines, name, self.source)

    def wrong_line(self, number: int, layout: str) -> InputError:
        finding = f"{excerpt(self.lines[number - 1])} is not `{layout}`"
        remedy = "Fix the line, or name another --format"
        if number == next(self.filled_lines())[0]:
            remedy += ". If these are references, give them with --ref"
        return InputError(finding, remedy, self.source, number)


Reader = Callable[[Document, ListBuilder], None]
