"""Results as text that is safe for a terminal: aligned tables, and JSON."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Escape the control characters with which a user's text could drive the terminal."""
    return _CONTROL_CHARACTER.sub(lambda match: ascii(match[0])[1:-1], text)


def display_width(text: str) -> int:
    if text.isascii():
        return len(text)
    visible = (c for c in text if unicodedata.category(c) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in visible)


def json_value(value: object) -> object:
    """The value in JSON's own types. Infinite and undefined numbers become null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_value(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class TextTable(NamedTuple):
    """Columns that are never wrapped or cut.

    `align` has a < or a > for each of the first columns; the others align right.
    """

    header: Sequence[str] | None
    rows: Iterable[Sequence[object]]
    align: str = "<"
    title: str = ""

    def lines(self) -> Iterator[str]:
        """The header, if there is one, and the rows. Integers get thousands separators."""
        cells = [
            [f"{cell:,}" if isinstance(cell, int) else printable(str(cell)) for cell in row]
            for row in ([self.header, *self.rows] if self.header else self.rows)
        ]
        widths = [max(map(display_width, column)) for column in zip(*cells, strict=True)]
        sides = self.align.ljust(len(widths), ">")
        for row in cells:
            padded = []
            for cell, width, side in zip(row, widths, sides, strict=False):
                padding = " " * (width - display_width(cell))
                padded.append(cell + padding if side == "<" else padding + cell)
            yield "  ".join(padded).rstrip()
