"""Where a command that edits a model writes it, and where its figures go."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import click

import lmtool
from lmtool.cli.options import OUTPUT, bundled
from lmtool.cli.terminal import print_table
from lmtool.errors import OptionError
from lmtool.files import STANDARD_OUTPUT

Table = list[list[object]]
"""A header, then rows."""


class ModelOutput(NamedTuple):
    arpa: str | None
    binary: str | None

    @property
    def is_empty(self) -> bool:
        return self.arpa is None and self.binary is None

    def require(self) -> None:
        if self.is_empty:
            raise OptionError("There is nowhere to write the model. Give --arpa or --binary.")

    def write(self, model: lmtool.BackoffModel) -> None:
        if self.arpa is not None:
            lmtool.save_model(model, self.arpa, format="arpa")
        if self.binary is not None:
            lmtool.save_model(model, self.binary, format="binary")


output_options = bundled(
    "output",
    ModelOutput,
    click.option(
        "--arpa", type=OUTPUT, metavar="OUT", help="Write ARPA; .gz, .bz2 and .xz compress."
    ),
    click.option("--binary", type=OUTPUT, metavar="OUT", help="Write the binary format, .lmb."),
)


def print_figures(*tables: Table, outputs: Iterable[str | None]) -> None:
    """On standard output, unless the model went there."""
    err = any(path in STANDARD_OUTPUT for path in outputs)
    for number, (header, *rows) in enumerate(tables):
        if number:
            click.echo(err=err)
        cells = [[f"{c:.2f}" if isinstance(c, float) else c for c in row] for row in rows]
        print_table(list(map(str, header)), cells, err=err)
