"""`lmtool count`."""

from __future__ import annotations

import click

import lmtool
from lmtool.cli.corpus_options import training_options
from lmtool.cli.options import INPUT, OUTPUT, Command, Reader, json_option, threads_option
from lmtool.cli.terminal import print_result
from lmtool.report.terminal_text import TextTable


@click.command("count", cls=Command)
@click.argument("texts", metavar="[TEXT]...", nargs=-1, type=INPUT)
@click.option(
    "-o",
    "--output",
    type=OUTPUT,
    default="-",
    metavar="OUT",
    help="Write here; .gz, .bz2 and .xz compress.  [default: standard output]",
)
@click.option("--order", default=3, show_default=True, metavar="N", help="Longest n-gram.")
@training_options
@threads_option
@json_option
def command(
    texts: tuple[str, ...],
    output: str,
    order: int,
    vocabulary: lmtool.VocabularyOptions,
    text_format: lmtool.TextFormat,
    read: Reader,
    as_json: bool,
) -> None:
    """Count the n-grams of TEXT, or of standard input, into a file of SRILM's form.

    \b
    Example:
      lmtool count corpus.txt --order 4 -o corpus.counts.gz
    """
    text = read.text(*texts)
    counts = lmtool.count_ngrams(text, order=order, vocabulary=vocabulary, text_format=text_format)
    lmtool.write_counts(counts, output)
    sizes = [len(level.word) for level in counts.levels]
    table = TextTable(["order", "n-grams"], enumerate(sizes, 1), ">")
    print_result({"ngrams": sizes}, [table], as_json, ["-"])
