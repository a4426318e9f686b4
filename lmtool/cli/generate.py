"""`lmtool generate`."""

from typing import Any

import click

import lmtool
from lmtool.cli.options import INPUT, Command, encoding_option, json_option, seed_option
from lmtool.cli.terminal import print_json, printable


@click.command("generate", cls=Command)
@click.argument("model_path", metavar="MODEL", type=INPUT)
@click.option(
    "-n", "--sentences", type=click.IntRange(0), default=10, show_default=True, help="How many."
)
@click.option("--prefix", default="", metavar="TEXT", help="Start each sentence with this.")
@click.option(
    "--temperature",
    default=1.0,
    show_default=True,
    help="Below 1 favours likely words, above 1 rare ones; 0 takes the likeliest.",
)
@click.option(
    "--max-length",
    type=click.IntRange(1),
    default=100,
    show_default=True,
    help="Cut a sentence off after this many drawn tokens.",
)
@click.option("--skip-unknown", is_flag=True, help="Never draw the unknown word.")
@seed_option
@encoding_option
@json_option
def command(model_path: str, encoding: str | None, as_json: bool, **sampling: Any) -> None:
    """Sample sentences from MODEL, one per line. The same seed gives the same sentences.

    \b
    Example:
      lmtool generate model.arpa -n 5 --prefix "how long" --temperature 0.8 --seed 1
    """
    sentences = lmtool.generate(lmtool.load_scorer(model_path, encoding=encoding), **sampling)
    if as_json:
        print_json({"sentences": list(sentences)})
    else:
        for sentence in sentences:
            click.echo(printable(sentence))
