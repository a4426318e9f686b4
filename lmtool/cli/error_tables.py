"""Error counts and alignments as the terminal shows them."""

from __future__ import annotations

import shutil
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import click

from lmtool.cli.terminal import display_width, print_table, printable
from lmtool.wer.counts import ErrorCounts, percent

if TYPE_CHECKING:
    from lmtool.wer.aligned_set import WordErrors
    from lmtool.wer.alignment import Alignment
    from lmtool.wer.keywords import KeywordCounts

_EDIT_COLOURS = {"S": "yellow", "D": "red", "I": "cyan"}
_KEYWORD_ROWS = 20
_ROW_LABELS = ("ref ", "hyp ", "    ")


def print_counts(
    title: str,
    rate_name: str,
    counts: Mapping[str, ErrorCounts],
    extra_columns: Mapping[str, list[str]] | None = None,
    *,
    err: bool = False,
) -> None:
    extra = extra_columns or {}
    unit = {"WER": "words", "CER": "chars"}.get(rate_name, "tokens")
    header = [title, rate_name, "errors", unit, "sub", "del", "ins", *extra]
    rows = [
        [name, percent(c.wer), c.errors, c.words, c.substitutions, c.deletions, c.insertions, *rest]
        for (name, c), *rest in zip(counts.items(), *extra.values(), strict=True)
    ]
    print_table(header, rows, err=err)


def kaldi_summary(errors: WordErrors) -> str:
    """The output of Kaldi's compute-wer, which recipes search for `%WER`."""
    counts, absent = errors.total, errors.origin.absent if errors.origin else 0
    wer = "nan" if counts.wer is None else f"{100 * counts.wer:.2f}"
    return (
        f"%WER {wer} [ {counts.errors} / {counts.words}, {counts.insertions} ins, "
        f"{counts.deletions} del, {counts.substitutions} sub ]{' [PARTIAL]' if absent else ''}\n"
        f"%SER {100 * (counts.ser or 0):.2f} [ {counts.wrong_utterances} / {counts.utterances} ]\n"
        f"Scored {counts.utterances} sentences, {absent} not present in hyp."
    )


def print_common_errors(errors: WordErrors, count: int, prefix: str) -> None:
    common = errors.common_errors()
    confusions = [(f"{ref} -> {hyp}", n) for (ref, hyp), n in common.confusions.most_common(count)]
    for title, rows in (
        ("confusion", confusions),
        ("deletion", common.deletions.most_common(count)),
        ("insertion", common.insertions.most_common(count)),
    ):
        if rows:
            print_table([prefix + title, "count"], rows)
            click.echo()


def print_keywords(total: KeywordCounts, prefix: str) -> None:
    found = total.worst_first()
    rows = [
        [
            name,
            *map(percent, (c.recall, c.precision, c.f1)),
            c.hits,
            c.in_references,
            c.in_hypotheses,
        ]
        for name, c in [("all keywords", total), *found[:_KEYWORD_ROWS]]
    ]
    print_table([prefix + "keyword", "recall", "precision", "F1", "hits", "in ref", "in hyp"], rows)
    if len(found) > _KEYWORD_ROWS:
        click.echo(f"These have the most errors. --json and --html list all {len(found):,}.")
    click.echo()


def print_alignment(title: str, alignment: Alignment) -> None:
    """Print the reference above the hypothesis, with a letter under each error."""
    click.echo(click.style(printable(title), bold=True))
    for columns in _wrapped_columns(alignment, shutil.get_terminal_size((100, 0)).columns):
        for label, cells in zip(_ROW_LABELS, zip(*columns, strict=True), strict=True):
            click.echo(" ".join([label, *cells]).rstrip())
    click.echo()


def _wrapped_columns(alignment: Alignment, line_width: int) -> Iterator[list[list[str]]]:
    columns: list[list[str]] = []
    used = len(_ROW_LABELS[0])
    for edit, ref, hyp in alignment.steps():
        colour = _EDIT_COLOURS.get(edit)
        texts = [printable(ref) or "*", printable(hyp) or "*", edit if colour else ""]
        width = max(map(display_width, texts))
        if columns and used + 1 + width > line_width:
            yield columns
            columns, used = [], len(_ROW_LABELS[0])
        cells = [text + " " * (width - display_width(text)) for text in texts]
        columns.append([click.style(cell, fg=colour) if colour else cell for cell in cells])
        used += 1 + width
    if columns:
        yield columns
