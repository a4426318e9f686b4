"""`lmtool info`."""

from __future__ import annotations

import math
from typing import Any

import click

import lmtool
from lmtool.cli.corpus_options import training_options
from lmtool.cli.options import INPUT, OUTPUT, Command, Reader, json_option, threads_option
from lmtool.cli.terminal import print_json, print_table
from lmtool.smoothing.registry import METHODS

Facts = dict[str, Any]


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
    if as_json:
        print_json(facts)
    elif write_vocab != "-":
        _print_sizes(facts)
        _print_good_turing(facts)
        _print_matrices(facts)
        _print_continuations(facts)


def _print_sizes(facts: Facts) -> None:
    labels = {
        "sentences": "Sentences",
        "words": "Words" if facts["unit"] == "word" else "Characters",
        "order": "Order",
        "unit": "Unit",
        "vocabulary_size": "Vocabulary, with 3 symbols",
        "size_bytes": "Bytes in memory",
    }
    rows = [(label, facts[key]) for key, label in labels.items() if key in facts]
    rows.append(("Unknown word", "none" if facts["is_closed"] else facts["unknown_word"]))
    rows.append(("Normalising", ", ".join(facts["normalising"]) or "none"))
    if not facts.get("is_distribution", True):
        rows.append(("Scores", "not a distribution"))
    rows += [(f"{order}-grams", size) for order, size in enumerate(facts["ngrams"], 1)]
    print_table(None, [*rows, ("All n-grams", sum(facts["ngrams"]))], "<<")


def _print_good_turing(facts: Facts) -> None:
    if table := facts.get("counts_of_counts"):
        click.echo(f"\nCounts of counts of the {facts['order']}-grams")
        rows = [list(map(_number, row.values())) for row in table]
        print_table(["c", "N(c)", "Good-Turing c*", "Simple Good-Turing c*"], rows, ">")


def _print_matrices(facts: Facts) -> None:
    if matrices := facts.get("matrices"):
        titles = {
            "counts": "Counts of a row's word followed by a column's",
            "probs": f"Probabilities ({matrices['smoothing']})",
            "reconstructed_counts": "Reconstructed counts",
        }
        for key, title in titles.items():
            click.echo(f"\n{title}")
            rows = zip(matrices["words"], matrices[key].tolist(), strict=True)
            print_table(["", *matrices["words"]], [[w, *map(_number, row)] for w, row in rows])


def _print_continuations(facts: Facts) -> None:
    if listed := facts.get("continuations"):
        click.echo(f"\nContinuations: {len(listed):,} of {facts['continuation_count']:,}")
        header = ["word", "probability", *(["count"] if listed[0]["occurrences"] else [])]
        rows = [[own["word"], _number(own["prob"]), own["occurrences"]] for own in listed]
        print_table(header, [row[: len(header)] for row in rows])


def _number(value: float) -> str:
    if isinstance(value, int):
        return f"{value:,}"
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
