"""Showing what an edit did to a model."""

from __future__ import annotations

import math
from collections.abc import Sequence

import click

import lmtool
from lmtool.cli.model_output import Table
from lmtool.cli.options import INPUT, Reader, stacked, text_options

change_options = stacked(
    click.option(
        "--dev", type=INPUT, metavar="TEXT", help="Show this text's perplexity before and after."
    ),
    text_options,
)


def read_dev(path: str | None, normaliser: lmtool.Normaliser, read: Reader) -> list[str]:
    """Read before the work, so that a bad file wastes none; and once, since it may be a pipe."""
    from lmtool.text.sources import read_sentences

    return [] if path is None else read_sentences(read.text(path), normaliser)


class Change:
    def __init__(
        self, before: lmtool.BackoffModel, after: lmtool.BackoffModel, dev: Sequence[str] = ()
    ) -> None:
        from lmtool.editing.change import ModelChange

        self._change = ModelChange(before, after, dev)
        self.as_json = self._change.as_dict

    def as_table(self) -> Table:
        table: Table = [["", "before", "after", "change"]]
        for label, before, after in self._change.rows():
            has_change = after != before and before > 0 and before + after < math.inf
            table.append([label, before, after, f"{after / before - 1:+.1%}" if has_change else ""])
        return table
