"""`lmtool build`."""

from __future__ import annotations

from dataclasses import asdict
from typing import Literal

import click

import lmtool
from lmtool.cli.corpus_options import training_options
from lmtool.cli.model_output import ModelOutput, output_options
from lmtool.cli.options import (
    INPUT,
    OUTPUT,
    Command,
    NumberList,
    Reader,
    bundled,
    json_option,
    threads_option,
)
from lmtool.cli.terminal import print_result
from lmtool.errors import OptionError
from lmtool.report.model_tables import build_table
from lmtool.smoothing.registry import DEFAULT_METHOD, METHODS, Smoothing

_smoothing_options = bundled(
    "smoothing",
    Smoothing,
    click.option(
        "--smoothing",
        "method",
        type=click.Choice(list(METHODS)),
        default=DEFAULT_METHOD,
        metavar="NAME",
        help=f"One of {', '.join(METHODS)}.  [default: {DEFAULT_METHOD}]",
    ),
    click.option("--k", type=float, help="add-k: the added count.  [default: tuned]"),
    click.option(
        "--lambdas",
        type=NumberList(float),
        metavar="W,W,...",
        help="interpolation: weights, highest order first.  [default: fitted]",
    ),
    click.option("--buckets", is_flag=True, help="interpolation: fit weights per context count."),
    click.option("--discount", type=float, help="absolute, kneser-ney: the discount."),
    click.option("--simple-good-turing", is_flag=True, help="katz: smooth all the discounts."),
    click.option("--backoff-factor", type=float, help="stupid-backoff: its factor, 0.4 if unset."),
    click.option("--seed", type=click.IntRange(0), help="learned: seed of random choices."),
)


@click.command("build", cls=Command)
@click.argument("texts", metavar="[TEXT]...", nargs=-1, type=INPUT)
@output_options
@click.option(
    "--counts",
    type=INPUT,
    multiple=True,
    metavar="FILE",
    help="Build from a count file in place of text. Repeatable.",
)
@click.option(
    "--order", type=int, metavar="N", help="Longest n-gram.  [default: 3, or the counts']"
)
@_smoothing_options
@click.option("--dev", type=INPUT, metavar="TEXT", help="Held-out text to fit the method to.")
@click.option(
    "--cutoffs",
    type=NumberList(int),
    default=(),
    metavar="0,N,...",
    help="Per order from 1, drop n-grams seen N times or fewer.",
)
@click.option("--plot", type=OUTPUT, metavar="OUT", help="add-k: plot its tuning, as PNG or SVG.")
@training_options
@click.option(
    "--tokeniser",
    "--tokenizer",
    metavar="FILE_OR_NAME",
    help="Build a model of subwords: tokenizer.json, a .model, or a name on Hugging Face.",
)
@click.option(
    "--subword-style",
    type=click.Choice(["pieces", "nemo"]),
    default="pieces",
    show_default=True,
    help="Write the subwords as they are, or as the code points that NeMo reads.",
)
@click.option(
    "--memory", metavar="SIZE", help="Cap on memory, such as 500M.  [default: what is free]"
)
@click.option(
    "--temp-dir", type=click.Path(), metavar="DIR", help="Where shards go, if any are needed."
)
@click.option(
    "--cluster", metavar="ADDRESS", help="Run the shards on a Dask cluster, or on `local`."
)
@threads_option
@json_option
def command(
    texts: tuple[str, ...],
    output: ModelOutput,
    counts: tuple[str, ...],
    order: int | None,
    smoothing: Smoothing,
    plot: str | None,
    dev: str | None,
    cutoffs: tuple[int, ...],
    vocabulary: lmtool.VocabularyOptions,
    text_format: lmtool.TextFormat,
    read: Reader,
    tokeniser: str | None,
    subword_style: Literal["pieces", "nemo"],
    memory: str | None,
    temp_dir: str | None,
    cluster: str | None,
    as_json: bool,
) -> None:
    """Build an n-gram model from TEXT: one sentence per line, from standard input if none is named.

    \b
    Examples:
      lmtool build corpus.txt --arpa model.arpa
      lmtool build a.txt.gz b.txt.xz --order 4 --smoothing learned --dev dev.txt --binary model.lmb
    """
    if plot is not None:
        from lmtool.report.plots import check_plot_path

        smoothing.require_tuning_curve()
        check_plot_path(plot)
    if counts and texts:
        raise OptionError("Give TEXT or --counts, not both. `lmtool count` makes counts of a text.")
    source: lmtool.TextFiles | lmtool.NgramCounts = read.text(*texts)
    if counts:
        source = lmtool.read_counts(
            *counts,
            order=order,
            encoding=read.encoding,
            vocabulary=vocabulary,
            text_format=text_format,
        )
    summary = lmtool.build_file(
        source,
        arpa=output.arpa,
        binary=output.binary,
        order=order,
        smoothing=smoothing,
        dev=read.optional_text(dev),
        cutoffs=cutoffs,
        vocabulary=None if counts else vocabulary,
        text_format=None if counts else text_format,
        tokeniser=tokeniser,
        subword_style=subword_style,
        memory=memory,
        temp_dir=temp_dir,
        cluster=cluster,
    )
    if plot is not None:
        lmtool.plot_tuning_curve(summary, plot)
    # The table always goes to stderr, as it would if the model were on stdout.
    print_result(asdict(summary), [build_table(summary, text_format.unit)], as_json, ["-"])
