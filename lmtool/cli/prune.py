"""`lmtool prune`."""

from __future__ import annotations

import click

import lmtool
from lmtool.cli.model_output import ModelOutput, change_options, output_options
from lmtool.cli.options import INPUT, Command, Reader
from lmtool.cli.terminal import print_result
from lmtool.editing.change import ModelChange
from lmtool.report.model_tables import change_table


@click.command("prune", cls=Command)
@click.argument("model_path", metavar="MODEL", type=INPUT)
@output_options
@click.option("--size", type=int, metavar="N", help="Keep N n-grams in all, 1-grams included.")
@click.option(
    "--threshold",
    type=float,
    metavar="X",
    help="Drop n-grams whose loss raises perplexity by less than this fraction, e.g. 1e-7.",
)
@click.option("--order", type=int, metavar="N", help="Drop all n-grams longer than N.")
@click.option(
    "--text",
    type=INPUT,
    metavar="TEXT",
    help="Training or in-domain text, to tell how often each context occurs.",
)
@click.option("--no-refit", is_flag=True, help="Leave the remaining probabilities as they are.")
@change_options
def command(
    model_path: str,
    output: ModelOutput,
    size: int | None,
    threshold: float | None,
    order: int | None,
    text: str | None,
    no_refit: bool,
    dev: str | None,
    normaliser: lmtool.Normaliser,
    read: Reader,
    as_json: bool,
) -> None:
    """Make MODEL smaller by dropping the n-grams that matter least, and refit those that remain.

    Every word stays, and every prefix and suffix of an n-gram. The result meets all the limits
    that are given. Normalising applies to the texts.

    \b
    Examples:
      lmtool prune model.arpa --size 200000 --dev dev.txt --arpa small.arpa
      lmtool prune model.lmb --threshold 1e-7 --order 3 --text corpus.txt --binary small.lmb
    """
    output.require()
    sentences = read.sentences(dev, normaliser)
    model = read.model(model_path)
    pruned = lmtool.prune_model(
        model,
        size=size,
        threshold=threshold,
        order=order,
        text=read.optional_text(text),
        normaliser=normaliser,
        refit=not no_refit,
    )
    output.write(pruned)
    change = ModelChange(model, pruned, sentences)
    print_result(change.to_dict(), [change_table(change)], as_json, output)
