"""One file of n-best lists, and the steps that the readers of line formats share."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from lmtool.errors import InputError, excerpt
from lmtool.files import FilePath
from lmtool.files.json_records import JsonRecord, read_json_records
from lmtool.files.reading import read_lines, source_name
from lmtool.files.tables import parse_numbers

BYTELOG_NATS = 1024 / 10000.5
"""The score unit of SRILM and PocketSphinx: a logarithm to base 1.0001, divided by 1024."""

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
        lines = list(read_lines(path, encoding))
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
        return InputError(finding, "Mend the line, or name another --format", self.source, number)


def natural_order(path: Path) -> list[str]:
    """A sort key by which 2 comes before 10."""
    return [re.sub(r"[0-9]+", lambda number: number[0].zfill(20), part) for part in path.parts]
