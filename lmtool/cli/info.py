"""`lmtool info`."""

from __future__ import annotations

import click

import lmtool
from lmtool.cli.corpus_options import training_options
from lmtool.cli.options import INPUT, OUTPUT, Command, Reader, json_option, threads_option
from lmtool.cli.terminal import print_result
from lmtool.report.model_tables import description_tables
from lmtool.smoothing.registry import METHODS


@click.command("info", cls=Command)
@click.argument("paths", metavar="MODEL | [TEXT]...", nargs=-1, type=INPUT)
@click.option("--write-vocab", type=OUTPUT, metavar="OUT", help="Write the words, one per line.")
@click.option("--context", metavar="WORDS", help="List the words that follow these.")
@click.option(
    "-n",
    "--top",
    type=click.IntRange(1),
    default=20,
    show_default=True,
    help="How many of them to show.",
)
@click.option("--order", type=int, metavar="N", help="Text: the longest n-gram.  [default: 3]")
@click.option("--words", metavar="WORDS", help="Text: show bigram matrices for these words.")
@click.option(
    "--smoothing",
    type=click.Choice(list(METHODS)),
    metavar="NAME",
    help="Text: the method behind the matrices.  [default: mle]",
)
@click.option("--k", type=float, help="add-k: the added count.  [default: tuned]")
@training_options
@threads_option
@json_option
def command(
    paths: tuple[str, ...],
    write_vocab: str | None,
    context: str | None,
    top: int,
    order: int | None,
    words: str | None,
    smoothing: str | None,
    k: float | None,
    vocabulary: lmtool.VocabularyOptions,
    text_format: lmtool.TextFormat,
    read: Reader,
    as_json: bool,
) -> None:
    """Describe a model, or a text with its counts of counts and their Good-Turing estimates.

    With no file, it reads standard input. The options of vocabulary and normalising are for text.

    \b
    Examples:
      lmtool info model.arpa --context "set a" --write-vocab words.txt
      lmtool info corpus.txt --order 2 --words "set a timer" --smoothing laplace
    """
    from lmtool.explore.file_description import TextQuestions, describe_files

    questions = TextQuestions(order, words, smoothing, k, vocabulary, text_format)
    source, facts = describe_files(read.text(*paths), questions, context, top)
    if write_vocab:
        lmtool.write_vocabulary(source, write_vocab)
    print_result(facts, [] if write_vocab == "-" else description_tables(facts), as_json)
