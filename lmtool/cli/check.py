"""`lmtool check`."""

from __future__ import annotations

import click

import lmtool
from lmtool.cli.options import INPUT, Command, Reader, json_option, reader_options, threads_option
from lmtool.cli.terminal import print_result
from lmtool.report.terminal_text import TextTable


@click.command("check", cls=Command)
@click.argument("model", type=INPUT)
@click.option("--kenlm", type=INPUT, metavar="TEXT", help="Score TEXT with real KenLM and compare.")
@click.option(
    "--tolerance",
    type=click.FloatRange(0),
    help="How far from one a context may sum.  [default: 0.0005]",
)
@reader_options
@threads_option
@json_option
def command(
    model: str, kenlm: str | None, tolerance: float | None, read: Reader, as_json: bool
) -> None:
    """Check that MODEL is well formed and that every context sums to one, and say whether KenLM,
    Kaldi and PocketSphinx will load it.

    The exit status is 1 if the form or the sums are wrong, or if KenLM disagrees.

    \b
    Example:
      lmtool check model.arpa --kenlm test.txt
    """
    text = read.optional_text(kenlm)
    given = {} if tolerance is None else {"tolerance": tolerance}
    check = lmtool.check_model(model, kenlm_text=text, encoding=read.encoding, **given)
    print_result(check.to_dict(), [TextTable(None, check.findings(), "<<")], as_json)
    if not check.passed:
        raise click.exceptions.Exit(1)
