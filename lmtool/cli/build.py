"""`lmtool build`."""

from __future__ import annotations

from dataclasses import asdict
from functools import partial
from typing import Any

import click

import lmtool
from lmtool.cli.corpus_options import corpus_options
from lmtool.cli.model_output import ModelOutput, output_options
from lmtool.cli.options import INPUT, OUTPUT, Command, NumberList, json_option, threads_option
from lmtool.cli.terminal import print_json, print_table
from lmtool.errors import OptionError
from lmtool.smoothing.registry import DEFAULT_METHOD, METHODS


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
@click.option(
    "--smoothing",
    "method",
    type=click.Choice(list(METHODS)),
    default=DEFAULT_METHOD,
    show_default=True,
    metavar="NAME",
    help=f"One of {', '.join(METHODS)}.",
)
@click.option("--dev", type=INPUT, metavar="TEXT", help="Held-out text to fit the method to.")
@click.option(
    "--cutoffs",
    type=NumberList(int),
    default=(),
    metavar="0,N,...",
    help="Per order from 1, drop n-grams seen N times or fewer.",
)
@click.option("--k", type=float, help="add-k: the added count.  [default: tuned]")
@click.option("--plot", type=OUTPUT, metavar="OUT", help="add-k: plot its tuning, as PNG or SVG.")
@click.option(
    "--lambdas",
    type=NumberList(float),
    metavar="W,W,...",
    help="interpolation: weights, highest order first.  [default: fitted]",
)
@click.option("--buckets", is_flag=True, help="interpolation: fit weights per context count.")
@click.option("--discount", type=float, help="absolute, kneser-ney: the discount.")
@click.option("--simple-good-turing", is_flag=True, help="katz: discounts from Simple Good-Turing.")
@click.option("--backoff-factor", type=float, help="stupid-backoff: the factor.  [default: 0.4]")
@click.option("--seed", type=click.IntRange(0), help="learned: seed of random choices.")
@corpus_options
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
    plot: str | None,
    dev: str | None,
    cutoffs: tuple[int, ...],
    vocabulary: lmtool.VocabularyOptions,
    text_format: lmtool.TextFormat,
    drop_ids: bool,
    encoding: str | None,
    memory: str | None,
    temp_dir: str | None,
    cluster: str | None,
    as_json: bool,
    **smoothing: Any,
) -> None:
    """Build an n-gram model from TEXT: one sentence per line, from standard input if none is named.

    \b
    Examples:
      lmtool build corpus.txt --arpa model.arpa
      lmtool build a.txt.gz b.txt.xz --order 4 --smoothing learned --dev dev.txt --binary model.lmb
    """
    method = lmtool.Smoothing(**smoothing)
    if plot is not None:
        _check_plot(plot, method)
    files = partial(lmtool.TextFiles, encoding=encoding, drop_ids=drop_ids)
    build = partial(
        lmtool.build_file,
        arpa=output.arpa,
        binary=output.binary,
        order=order,
        smoothing=method,
        dev=None if dev is None else files(dev),
        cutoffs=cutoffs,
        memory=memory,
        temp_dir=temp_dir,
        cluster=cluster,
    )
    options: dict[str, Any] = {"vocabulary": vocabulary, "text_format": text_format}
    if counts and texts:
        raise OptionError("Give TEXT or --counts, not both. `lmtool count` makes counts of a text.")
    if counts:
        summary = build(lmtool.read_counts(*counts, order=order, encoding=encoding, **options))
    else:
        summary = build(files(*texts or ["-"]), **options)
    if plot is not None:
        lmtool.plot_tuning_curve(summary, plot)
    if as_json:
        print_json(asdict(summary))
    else:
        _print_summary(summary, text_format.unit)


def _check_plot(path: str, method: lmtool.Smoothing) -> None:
    from lmtool.report.plots import check_plot_path

    if method.method != "add-k" or method.k is not None:
        raise OptionError("--plot shows how k was tuned. Give --smoothing add-k, and no --k.")
    check_plot_path(path)


def _print_summary(summary: lmtool.BuildSummary, unit: str) -> None:
    """On stderr, since the model itself may be on stdout."""
    sizes = {
        "Sentences": summary.sentences,
        "words" if unit == "word" else "characters": summary.words,
        "vocabulary": summary.vocabulary_size,
        "shards": summary.shards,
    }
    listed = "; ".join(f"{name}: {size:,}" for name, size in sizes.items() if size)
    click.echo(f"{listed}; smoothing: {summary.smoothing}", err=True)
    rows = [
        [row.order, row.seen, row.ngrams, "; ".join(map(_describe, row.parameters.items()))]
        for row in summary.orders
    ]
    print_table(["order", "seen", "n-grams", "parameters"], rows, ">>><", err=True)


def _describe(parameter: tuple[str, float | list[float]]) -> str:
    name, value = parameter
    numbers = value if isinstance(value, list) else [value]
    return " ".join([name.replace("_", " "), *(f"{number:.4g}" for number in numbers)])
