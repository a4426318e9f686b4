"""`lmtool info`."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

import click

import lmtool
from lmtool.cli.corpus_options import corpus_options
from lmtool.cli.options import INPUT, OUTPUT, Command, json_option, threads_option
from lmtool.cli.terminal import print_json, print_table
from lmtool.errors import OptionError
from lmtool.smoothing.registry import METHODS

Figures = dict[str, Any]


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
@corpus_options
@threads_option
@json_option
def command(
    paths: tuple[str, ...],
    write_vocab: str | None,
    context: str | None,
    top: int,
    encoding: str | None,
    as_json: bool,
    **text_flags: Any,
) -> None:
    """Describe a model, or a text with its counts of counts and their Good-Turing estimates.

    With no file, it reads standard input. The options of vocabulary and normalising are for text.

    \b
    Examples:
      lmtool info model.arpa --context "set a" --write-vocab words.txt
      lmtool info corpus.txt --order 2 --words "set a timer" --smoothing laplace
    """
    source, figures = _describe(paths or ("-",), encoding, text_flags)
    if context is not None:
        listed = lmtool.continuations(source, context)
        figures["continuation_count"] = len(listed)
        figures["continuations"] = [continuation._asdict() for continuation in listed[:top]]
    if write_vocab:
        lmtool.write_vocabulary(source, write_vocab)
    if as_json:
        print_json(figures)
    elif write_vocab != "-":
        _print_sizes(figures)
        _print_good_turing(figures)
        _print_matrices(figures)
        _print_continuations(figures)


def _describe(
    paths: tuple[str, ...], encoding: str | None, text_flags: dict[str, Any]
) -> tuple[lmtool.BackoffModel | lmtool.NgramCounts, Figures]:
    from lmtool.explore.model_files import is_model_file, rereadable

    if len(paths) > 1:
        return _describe_text(paths, encoding, **text_flags)
    with rereadable(paths[0]) as path:
        if not is_model_file(path):
            return _describe_text((path,), encoding, **text_flags)
        _refuse_text_flags(**text_flags)
        model = lmtool.load_model(path, encoding=encoding)
        return model, lmtool.describe(model)


def _refuse_text_flags(
    vocabulary: lmtool.VocabularyOptions, text_format: lmtool.TextFormat, **others: object
) -> None:
    is_default = vocabulary == lmtool.VocabularyOptions() and text_format.is_plain
    if any(others.values()) or not is_default:
        raise OptionError(
            "This is a model, and some of the options are for a text. "
            "A model takes --context, --top and --write-vocab."
        )


def _describe_text(
    paths: tuple[str, ...],
    encoding: str | None,
    drop_ids: bool,
    order: int | None,
    words: str | None,
    smoothing: str | None,
    k: float | None,
    **counting: Any,
) -> tuple[lmtool.NgramCounts, Figures]:
    method = lmtool.Smoothing(smoothing or "mle", k=k)
    if smoothing and words is None:
        raise OptionError("--smoothing is for the matrices. Choose their words with --words.")
    text = lmtool.TextFiles(*paths, encoding=encoding, drop_ids=drop_ids)
    counts = lmtool.count_ngrams(text, order=3 if order is None else order, **counting)
    figures = lmtool.describe(counts)
    figures["counts_of_counts"] = [row._asdict() for row in lmtool.good_turing_table(counts)]
    if words is not None:
        matrices = lmtool.bigram_matrices(counts, words.split(), smoothing=method)
        figures["matrices"] = asdict(matrices) | {"smoothing": method.method}
    return counts, figures


def _print_sizes(figures: Figures) -> None:
    labels = {
        "sentences": "Sentences",
        "words": "Words" if figures["unit"] == "word" else "Characters",
        "order": "Order",
        "unit": "Unit",
        "vocabulary_size": "Vocabulary, with 3 symbols",
        "size_bytes": "Bytes in memory",
    }
    rows = [(label, figures[key]) for key, label in labels.items() if key in figures]
    rows.append(("Unknown word", "none" if figures["is_closed"] else figures["unknown_word"]))
    rows.append(("Normalising", ", ".join(figures["normalising"]) or "none"))
    if not figures.get("is_distribution", True):
        rows.append(("Scores", "not a distribution"))
    rows += [(f"{order}-grams", size) for order, size in enumerate(figures["ngrams"], 1)]
    print_table(None, [*rows, ("All n-grams", sum(figures["ngrams"]))], "<<")


def _print_good_turing(figures: Figures) -> None:
    if table := figures.get("counts_of_counts"):
        click.echo(f"\nCounts of counts of the {figures['order']}-grams")
        rows = [list(map(_number, row.values())) for row in table]
        print_table(["c", "N(c)", "Good-Turing c*", "Simple Good-Turing c*"], rows, ">")


def _print_matrices(figures: Figures) -> None:
    if matrices := figures.get("matrices"):
        titles = {
            "counts": "Counts of a row's word followed by a column's",
            "probs": f"Probabilities ({matrices['smoothing']})",
            "reconstructed_counts": "Reconstructed counts",
        }
        for key, title in titles.items():
            click.echo(f"\n{title}")
            rows = zip(matrices["words"], matrices[key].tolist(), strict=True)
            print_table(["", *matrices["words"]], [[w, *map(_number, row)] for w, row in rows])


def _print_continuations(figures: Figures) -> None:
    if listed := figures.get("continuations"):
        click.echo(f"\nContinuations: {len(listed):,} of {figures['continuation_count']:,}")
        header = ["word", "probability", *(["count"] if listed[0]["occurrences"] else [])]
        rows = [[own["word"], _number(own["prob"]), own["occurrences"]] for own in listed]
        print_table(header, [row[: len(header)] for row in rows])


def _number(value: float) -> str:
    if isinstance(value, int):
        return f"{value:,}"
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
