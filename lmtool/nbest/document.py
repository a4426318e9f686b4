"""One file of n-best lists, and the steps that the readers of line formats share."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from lmtool.errors import InputError, excerpt
from lmtool.files import FilePath
from lmtool.files.json_records import JsonRecord, looks_like_json, read_json_records
from lmtool.files.reading import source_name
from lmtool.files.tables import parse_numbers
from lmtool.transcripts.input_checks import (
    MAX_UTTERANCE_CHARACTERS,
    check_length,
    read_lines_unless_model,
)

BYTELOG_NATS = 1024 / 10000.5
"""The score unit of SRILM and PocketSphinx: a logarithm to base 1.0001, divided by 1024."""

_MAX_LINE_CHARACTERS = 20 * MAX_UTTERANCE_CHARACTERS  # SRILM times and scores each word.
_KNOWN_SUFFIXES = re.compile(r"(?:\.(?:gz|bz2|xz|Z|score|nbest|hyp|txt|jsonl?))+$")


@dataclass(frozen=True)
class Document:
    """`name` is the utterance id in formats that have a file for each utterance."""

    source: str
    name: str
    lines: list[str]

    @classmethod
    def open(cls, path: FilePath, encoding: str | None, folder: Path | None = None) -> "Document":
        name = Path(path).relative_to(folder).as_posix() if folder else Path(path).name
        name = os.fsencode(name).decode(errors="backslashreplace")  # It may not be valid text.
        remedy = "Name the n-best lists first, and give the model with --lm"
        lines = read_lines_unless_model(path, encoding, remedy)
        longest = max(lines, key=len, default="")
        # Now, since splitting it into words would take gigabytes. JSON may be all on one line.
        if len(longest) > _MAX_LINE_CHARACTERS and not looks_like_json(lines):
            check_length(longest, source_name(path), lines.index(longest) + 1)
        return cls(source_name(path), _KNOWN_SUFFIXES.sub("", name), lines)

    @cached_property
    def records(self) -> list[JsonRecord]:
        return read_json_records(self.lines, self.source)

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


def natural_order(path: Path) -> list[str]:
    """A sort key by which 2 comes before 10."""
    return [re.sub(r"[0-9]+", lambda number: number[0].zfill(20), part) for part in path.parts]
