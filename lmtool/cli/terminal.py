"""What commands show: results on stdout, notes and progress on stderr."""

import json
import logging
import math
import re
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import click

from lmtool import progress

_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Escape the control characters with which a user's text could drive the terminal."""
    return _CONTROL_CHARACTER.sub(lambda match: ascii(match[0])[1:-1], text)


def display_width(text: str) -> int:
    if text.isascii():
        return len(text)
    visible = (c for c in text if unicodedata.category(c) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in visible)


def print_json(result: Mapping[str, object]) -> None:
    """Print one JSON object. Infinite and undefined numbers become null."""
    click.echo(json.dumps(_json_value(result), allow_nan=False))


def _json_value(value: object) -> object:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_value(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_table(
    header: Sequence[str] | None,
    rows: Iterable[Sequence[object]],
    align: str = "<",
    *,
    err: bool = False,
) -> None:
    """Print aligned columns, never wrapped or cut. Integers get thousands separators.

    `align` has a < or a > for each of the first columns; the others align right.
    """
    cells = [
        [f"{cell:,}" if isinstance(cell, int) else printable(str(cell)) for cell in row]
        for row in ([header, *rows] if header else rows)
    ]
    widths = [max(map(display_width, column)) for column in zip(*cells, strict=True)]
    for number, row in enumerate(cells):
        padded = []
        for cell, width, side in zip(row, widths, align.ljust(len(widths), ">"), strict=False):
            padding = " " * (width - display_width(cell))
            padded.append(cell + padding if side == "<" else padding + cell)
        line = "  ".join(padded).rstrip()
        click.echo(click.style(line, bold=True) if header and number == 0 else line, err=err)


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"Note: {printable(record.getMessage())}", file=sys.stderr, flush=True)


@contextmanager
def reporting_to_stderr() -> Iterator[None]:
    """Show the library's notes, and on a terminal its progress, while a command runs."""
    handler = _NoteHandler()
    progress.logger.addHandler(handler)
    progress.logger.setLevel(logging.INFO)
    progress.set_listener(_ProgressBar() if sys.stderr.isatty() else None)
    try:
        yield
    finally:
        progress.set_listener(None)
        progress.logger.removeHandler(handler)


class _ProgressBar:
    """Shows the outermost stage that is running."""

    is_shown = False

    @contextmanager
    def __call__(self, description: str, total: int | None) -> Iterator[progress.Advance]:
        if self.is_shown:
            yield lambda steps: None
            return
        from rich import console
        from rich import progress as bars

        self.is_shown = True
        try:
            with bars.Progress(
                bars.TextColumn("{task.description}", markup=False),
                bars.BarColumn(),
                bars.TaskProgressColumn(),
                bars.TimeElapsedColumn(),
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=sys.stdout.isatty(),
            ) as display:
                task = display.add_task(printable(description), total=total)
                yield lambda steps: display.advance(task, steps)
        finally:
            self.is_shown = False
