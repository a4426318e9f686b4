"""`lmtool convert`."""

from __future__ import annotations

from typing import Literal

import click

import lmtool
from lmtool.cli.model_change import Change
from lmtool.cli.model_output import print_figures
from lmtool.cli.options import INPUT, OUTPUT, Command, encoding_option, json_option, threads_option
from lmtool.cli.terminal import print_json


@click.command("convert", cls=Command)
@click.argument("model_path", metavar="IN", type=INPUT)
@click.argument("out", type=OUTPUT)
@click.option(
    "--output-format",
    type=click.Choice(["arpa", "binary"]),
    help="The format of OUT.  [default: binary for .lmb, otherwise arpa]",
)
@click.option("--renormalise", "--renormalize", is_flag=True, help="Make each context sum to one.")
@click.option(
    "--order",
    type=int,
    metavar="N",
    help="Cut off n-grams longer than N. `prune --order` also refits the rest.",
)
@click.option("--vocab", type=INPUT, metavar="FILE", help="Keep only these words, one per line.")
@click.option("--unknown-word", metavar="WORD", help="Respell the unknown word, e.g. <UNK>.")
@encoding_option
@threads_option
@json_option
def command(
    model_path: str,
    out: str,
    output_format: Literal["arpa", "binary"] | None,
    renormalise: bool,
    order: int | None,
    vocab: str | None,
    unknown_word: str | None,
    encoding: str | None,
    as_json: bool,
) -> None:
    """Write the model IN, which may be any toolkit's ARPA, as clean ARPA or in the binary format.

    Without options, no score changes. The suffixes .gz, .bz2 and .xz compress.

    \b
    Examples:
      lmtool convert foreign.lm.gz model.lmb
      lmtool convert model.arpa small.arpa --order 3 --vocab lexicon.txt --unknown-word "<UNK>"
    """
    model = lmtool.load_model(model_path, encoding=encoding)
    converted = lmtool.convert_model(
        model,
        order=order,
        words=None if vocab is None else lmtool.TextFiles(vocab, encoding=encoding),
        renormalise=renormalise,
        unknown_word=unknown_word,
    )
    lmtool.save_model(converted, out, format=output_format)
    change = Change(model, converted)
    if as_json:
        print_json(change.as_json())
    else:
        print_figures(change.as_table(), outputs=[out])
