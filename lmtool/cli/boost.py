"""`lmtool boost`."""

from __future__ import annotations

from dataclasses import asdict

import click

import lmtool
from lmtool.cli.model_output import ModelOutput, change_options, output_options
from lmtool.cli.options import INPUT, Command, Reader
from lmtool.cli.terminal import print_result
from lmtool.editing.change import ModelChange
from lmtool.errors import OptionError
from lmtool.report.model_tables import change_table, phrase_table


@click.command("boost", cls=Command)
@click.argument("model_path", metavar="MODEL", type=INPUT)
@click.argument("list_path", metavar="[LIST]", type=INPUT, required=False)
@output_options
@click.option(
    "--phrase",
    "phrases",
    multiple=True,
    metavar="TEXT",
    help="A word or phrase, in place of LIST. Repeatable.",
)
@click.option(
    "--factor", type=float, default=10, show_default=True, help="How many times likelier."
)
@change_options
def command(
    model_path: str,
    list_path: str | None,
    output: ModelOutput,
    phrases: tuple[str, ...],
    factor: float,
    normaliser: lmtool.Normaliser,
    dev: str | None,
    read: Reader,
    as_json: bool,
) -> None:
    """Make the words and phrases in LIST likelier, and add those that MODEL lacks.

    LIST has one per line, which may end in a tab and its own factor. What is new, or rarer than
    the model's median word, starts from that word's probability.
    Normalising applies to LIST and the dev text.

    \b
    Examples:
      lmtool boost model.arpa names.txt --arpa boosted.arpa
      lmtool boost model.arpa --phrase "miso paste" --phrase yuzu --factor 50 --arpa boosted.arpa
    """
    if (list_path is None) == (not phrases):
        raise OptionError("Name what to boost in one way: a LIST file, or --phrase.")
    output.require()
    sentences = read.sentences(dev, normaliser)
    model = read.model(model_path)
    listed = phrases if list_path is None else lmtool.TextFiles(list_path, encoding=read.encoding)
    boosted = lmtool.boost_model(model, listed, factor=factor, normaliser=normaliser)
    output.write(boosted.model)
    change = ModelChange(model, boosted.model, sentences)
    result = change.to_dict() | {"phrases": list(map(asdict, boosted.phrases))}
    print_result(result, [phrase_table(boosted.phrases), change_table(change)], as_json, output)
