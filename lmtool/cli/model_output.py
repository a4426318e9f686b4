"""The options of commands that make or edit a model."""

from __future__ import annotations

from typing import NamedTuple

import click

import lmtool
from lmtool.cli.options import INPUT, OUTPUT, bundled, stacked, text_options
from lmtool.errors import OptionError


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


change_options = stacked(
    click.option(
        "--dev", type=INPUT, metavar="TEXT", help="Show this text's perplexity before and after."
    ),
    text_options,
)
