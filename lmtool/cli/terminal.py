"""What commands show: results on stdout, notes and progress on stderr."""

import json
import logging
import os
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import click

from lmtool import progress
from lmtool.files import STANDARD_OUTPUT
from lmtool.report.terminal_text import TextTable, json_value
from lmtool.report.terminal_text import printable as printable

_SECONDS_PER_PROGRESS_LINE = 60


def print_json(result: Mapping[str, object]) -> None:
    click.echo(json.dumps(json_value(result), allow_nan=False))


def print_table(
    header: Sequence[str] | None,
    rows: Iterable[Sequence[object]],
    align: str = "<",
    *,
    err: bool = False,
) -> None:
    for number, line in enumerate(TextTable(header, rows, align).lines()):
        click.echo(click.style(line, bold=True) if header and number == 0 else line, err=err)


def print_result(
    result: Mapping[str, object],
    tables: Iterable[TextTable],
    as_json: bool,
    outputs: Iterable[str | None] = (),
) -> None:
    """Print JSON or tables. Tables go to stderr if one of the command's `outputs` has stdout."""
    if as_json:
        print_json(result)
        return
    err = any(path in STANDARD_OUTPUT for path in outputs)
    for number, (header, rows, align, title) in enumerate(tables):
        if number or title:
            click.echo("\n" + title if number and title else title, err=err)
        print_table(header, rows, align, err=err)


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _log(f"Note: {record.getMessage()}")


def _log(line: str) -> None:
    try:
        print(printable(line), file=sys.stderr, flush=True)
    except OSError:  # The job matters more than a log that is full, or whose reader has gone.
        discard_stderr()


def discard_stderr() -> None:
    """Descriptor 2 must stay open, or the next file would get it, and what libraries print."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


@contextmanager
def reporting_to_stderr() -> Iterator[None]:
    """Show the library's notes and progress while a command runs."""
    handler = _NoteHandler()
    progress.logger.addHandler(handler)
    progress.logger.setLevel(logging.INFO)
    progress.set_listener(_ProgressBar() if sys.stderr.isatty() else _progress_lines)
    try:
        yield
    finally:
        progress.set_listener(None)
        progress.logger.removeHandler(handler)


@contextmanager
def _progress_lines(description: str, total: int | None) -> Iterator[progress.Advance]:
    """For a log, in which a long stage would otherwise look like a hang."""
    done, last_line = 0, time.monotonic()

    def advance(steps: int) -> None:
        nonlocal done, last_line
        done += steps
        if total and time.monotonic() - last_line >= _SECONDS_PER_PROGRESS_LINE:
            last_line = time.monotonic()
            _log(f"{description}: {done:,} of {total:,}")

    yield advance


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
                *([bars.TimeRemainingColumn()] if total else []),
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=sys.stdout.isatty(),
            ) as display:
                task = display.add_task(printable(description), total=total)
                yield lambda steps: display.advance(task, steps)
        finally:
            self.is_shown = False
