"""`lmtool boost`."""

from __future__ import annotations

from dataclasses import asdict

import click

import lmtool
from lmtool.cli.model_change import Change, change_options, read_dev
from lmtool.cli.model_output import ModelOutput, output_options, print_figures
from lmtool.cli.options import INPUT, Command, Reader
from lmtool.cli.terminal import print_json
from lmtool.errors import OptionError

_MAX_ROWS = 20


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
    sentences = read_dev(dev, normaliser, read)
    model = read.model(model_path)
    listed = phrases if list_path is None else lmtool.TextFiles(list_path, encoding=read.encoding)
    boosted = lmtool.boost_model(model, listed, factor=factor, normaliser=normaliser)
    output.write(boosted.model)
    change = Change(model, boosted.model, sentences)
    if as_json:
        print_json(change.as_json() | {"phrases": list(map(asdict, boosted.phrases))})
    else:
        print_figures(_phrase_table(boosted.phrases), change.as_table(), outputs=output)


def _phrase_table(phrases: tuple[lmtool.BoostedPhrase, ...]) -> list[list[object]]:
    rows: list[list[object]] = [["phrase", "factor", "log10 before", "log10 after"]]
    for phrase in phrases[:_MAX_ROWS]:
        before = "new" if phrase.new_words else f"{phrase.log10_prob_before:.2f}"
        rows.append([phrase.text, f"{phrase.factor:g}", before, f"{phrase.log10_prob_after:.2f}"])
    if len(phrases) > _MAX_ROWS:
        rows.append([f"({len(phrases) - _MAX_ROWS:,} more in --json)", "", "", ""])
    return rows
