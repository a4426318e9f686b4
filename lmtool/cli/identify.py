"""`lmtool identify`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Literal

import click

import lmtool
from lmtool.cli.options import INPUT, Command, Reader, lm_unit_option, text_options
from lmtool.cli.terminal import print_json, print_result, printable
from lmtool.report.model_tables import ranking_table


@click.command("identify", cls=Command)
@click.argument("paths", metavar="MODEL...", nargs=-1, required=True, type=INPUT)
@click.option("--text", type=INPUT, metavar="FILE", help="The text.  [default: standard input]")
@click.option("--per-line", is_flag=True, help="Choose a model for each line.")
@lm_unit_option
@text_options
def command(
    paths: tuple[str, ...],
    text: str | None,
    per_line: bool,
    lm_unit: Literal["word", "char"] | None,
    normaliser: lmtool.Normaliser,
    read: Reader,
    as_json: bool,
) -> None:
    """Rank models by their perplexity on a text, to tell its language, author or topic.

    The margin is the runner-up's perplexity over the best one's. The text may also be named last,
    without --text.

    \b
    Example:
      lmtool build english.txt --unit char --arpa en.arpa
      lmtool identify en.arpa de.arpa es.arpa --text letter.txt
    """
    from lmtool.explore.model_or_text import models_and_text

    with models_and_text(paths, text) as (model_files, text_file):
        models = {name: read.scorer(path, lm_unit) for name, path in model_files.items()}
        files = read.text(text_file)
        if per_line:
            _print_lines(lmtool.identify_lines(models, files, normaliser=normaliser), as_json)
            return
        result = lmtool.identify(models, files, normaliser=normaliser)
    print_result(result.to_dict(), [ranking_table(result)], as_json)
    if not as_json:
        margin = "" if math.isnan(result.margin) else f", by a margin of {result.margin:.3f}"
        click.echo(f"Best: {printable(result.best)}{margin}.")


def _print_lines(results: Iterator[tuple[int, str, lmtool.Identification]], as_json: bool) -> None:
    if as_json:
        entries = [{"line": line, "text": text, **own.to_dict()} for line, text, own in results]
        print_json({"per_line": entries})
        return
    for number, (line, text, own) in enumerate(results):
        if number == 0:
            click.echo("line\tmodel\tperplexity\tmargin\ttext")
        metrics = f"{own.ranking[own.best].perplexity:.3f}\t{own.margin:.3f}"
        click.echo(printable(f"{line}\t{own.best}\t{metrics}\t{' '.join(text.split())}"))
