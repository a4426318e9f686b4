"""`lmtool identify`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

import lmtool
from lmtool.cli.options import (
    INPUT,
    Command,
    drop_ids_option,
    encoding_option,
    json_option,
    normaliser_options,
    threads_option,
)
from lmtool.cli.terminal import print_json, print_table, printable
from lmtool.errors import OptionError


@click.command("identify", cls=Command)
@click.argument("paths", metavar="MODEL...", nargs=-1, required=True, type=INPUT)
@click.option("--text", type=INPUT, metavar="FILE", help="The text.  [default: standard input]")
@click.option("--per-line", is_flag=True, help="Choose a model for each line.")
@normaliser_options
@drop_ids_option
@encoding_option
@threads_option
@json_option
def command(
    paths: tuple[str, ...],
    text: str | None,
    per_line: bool,
    normaliser: lmtool.Normaliser,
    drop_ids: bool,
    encoding: str | None,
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
    with _models_and_text(paths, text) as (model_files, text_file):
        models = {
            name: lmtool.load_model(path, encoding=encoding) for name, path in model_files.items()
        }
        files = lmtool.TextFiles(text_file, encoding=encoding, drop_ids=drop_ids)
        if per_line:
            _print_lines(lmtool.identify_lines(models, files, normaliser=normaliser), as_json)
        else:
            _print_ranking(lmtool.identify(models, files, normaliser=normaliser), as_json)


@contextmanager
def _models_and_text(
    paths: tuple[str, ...], text: str | None
) -> Iterator[tuple[dict[str, str], str]]:
    """The file of each model by its name, and that of the text, which may be the last path."""
    from lmtool.explore.model_files import is_model_file, rereadable

    earlier = {path: path for path in paths[:-1]}
    if text is not None:
        yield earlier | {paths[-1]: paths[-1]}, text
    elif paths[-1] == "-":
        yield earlier, "-"
    else:
        with rereadable(paths[-1]) as last:
            if not is_model_file(last):
                yield earlier, last
            elif "-" in earlier:
                raise OptionError("A model is on standard input. Name the text with --text.")
            else:
                yield earlier | {paths[-1]: last}, "-"


def _print_ranking(result: lmtool.Identification, as_json: bool) -> None:
    if as_json:
        print_json(_figures(result))
        return
    rows = [
        [name, f"{own.perplexity:,.3f}", own.oovs, own.zero_probs]
        for name, own in result.ranking.items()
    ]
    print_table(["model", "perplexity", "OOVs", "zeros"], rows)
    margin = "" if math.isnan(result.margin) else f", by a margin of {result.margin:.3f}"
    click.echo(f"Best: {printable(result.best)}{margin}.")


def _print_lines(results: Iterator[tuple[int, str, lmtool.Identification]], as_json: bool) -> None:
    if as_json:
        entries = [{"line": line, "text": text, **_figures(own)} for line, text, own in results]
        print_json({"per_line": entries})
        return
    for number, (line, text, own) in enumerate(results):
        if number == 0:
            click.echo("line\tmodel\tperplexity\tmargin\ttext")
        figures = f"{own.ranking[own.best].perplexity:.3f}\t{own.margin:.3f}"
        click.echo(printable(f"{line}\t{own.best}\t{figures}\t{' '.join(text.split())}"))


def _figures(result: lmtool.Identification) -> dict[str, Any]:
    names = "perplexity", "log10_prob", "tokens", "oovs", "zero_probs"
    ranking = [
        {"model": model} | {name: getattr(own, name) for name in names}
        for model, own in result.ranking.items()
    ]
    return {"best": result.best, "margin": result.margin, "ranking": ranking}
