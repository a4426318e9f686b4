"""`lmtool convert`."""

from __future__ import annotations

from typing import Literal

import click

import lmtool
from lmtool.cli.options import (
    INPUT,
    OUTPUT,
    Command,
    encoding_option,
    json_option,
    lm_unit_option,
    threads_option,
)
from lmtool.cli.terminal import print_result
from lmtool.editing.change import ModelChange
from lmtool.report.model_tables import change_table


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
@click.option(
    "--quantise",
    "--quantize",
    type=int,
    metavar="BITS",
    help="Write a compact .lmb with 2 to 16 bits per value; 8 is usual.",
)
@lm_unit_option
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
    quantise: int | None,
    lm_unit: Literal["word", "char"] | None,
    encoding: str | None,
    as_json: bool,
) -> None:
    """Write the model IN as clean ARPA or in the binary format.

    IN is any toolkit's ARPA, a .lmb, a KenLM trie binary or a DeepSpeech scorer.

    Without options, no score changes. The suffixes .gz, .bz2 and .xz compress.

    \b
    Examples:
      lmtool convert foreign.lm.gz model.lmb
      lmtool convert model.arpa compact.lmb --quantise 8
      lmtool convert model.arpa small.arpa --order 3 --vocab lexicon.txt --unknown-word "<UNK>"
    """
    words = None if vocab is None else lmtool.TextFiles(vocab, encoding=encoding)
    model = lmtool.load_model(model_path, encoding=encoding, unit=lm_unit, words=words)
    converted = lmtool.convert_model(
        model, order=order, words=words, renormalise=renormalise, unknown_word=unknown_word
    )
    lmtool.save_model(converted, out, format=output_format, quantise=quantise)
    change = ModelChange(model, converted)
    print_result(change.to_dict(), [change_table(change)], as_json, [out])
