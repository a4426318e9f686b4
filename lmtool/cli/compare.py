"""`lmtool compare`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

import lmtool
from lmtool.cli.corpus_options import training_options
from lmtool.cli.options import (
    INPUT,
    OUTPUT,
    Command,
    NumberList,
    Reader,
    json_option,
    seed_option,
    threads_option,
)
from lmtool.cli.terminal import print_json, print_table
from lmtool.files.writing import check_outputs
from lmtool.report.plots import check_plot_path
from lmtool.wer.counts import percent


@click.command("compare", cls=Command)
@click.argument("texts", metavar="[TEXT]...", nargs=-1, type=INPUT)
@click.option("--test", type=INPUT, metavar="TEXT", help="Test text.  [default: --test-ref's]")
@click.option(
    "--dev", type=INPUT, metavar="TEXT", help="Text to fit methods to.  [default: --dev-ref's]"
)
@click.option(
    "--methods",
    default="",
    metavar="NAME,...",
    help="The smoothing methods.  [default: all but learned]",
)
@click.option(
    "--orders",
    type=NumberList(int),
    default="1,2,3",
    show_default=True,
    metavar="N,...",
    help="The orders.",
)
@click.option(
    "--shares",
    type=NumberList(float),
    default="1",
    metavar="F,...",
    help="A learning curve: train on these leading fractions of TEXT, such as 0.25,0.5,1.",
)
@click.option(
    "--cutoffs", type=NumberList(int), default=(), metavar="0,N,...", help="As for `build`."
)
@click.option(
    "--model", type=INPUT, multiple=True, metavar="MODEL", help="Also measure this. Repeatable."
)
@click.option("--test-nbest", type=INPUT, metavar="NBEST", help="Report WER on these lists.")
@click.option("--test-ref", type=INPUT, metavar="REF", help="Their references.")
@click.option("--dev-nbest", type=INPUT, metavar="NBEST", help="Tune the weights on these lists.")
@click.option("--dev-ref", type=INPUT, metavar="REF", help="Their references.")
@click.option("--csv", type=OUTPUT, metavar="OUT", help="Write the table for a spreadsheet.")
@click.option("--plot", type=OUTPUT, metavar="OUT", help="Write a plot, as .png or .svg.")
@training_options
@seed_option
@threads_option
@json_option
def command(
    texts: tuple[str, ...],
    test: str | None,
    dev: str | None,
    methods: str,
    orders: tuple[int, ...],
    shares: tuple[float, ...],
    cutoffs: tuple[int, ...],
    model: tuple[str, ...],
    test_nbest: str | None,
    test_ref: str | None,
    dev_nbest: str | None,
    dev_ref: str | None,
    csv: str | None,
    plot: str | None,
    vocabulary: lmtool.VocabularyOptions,
    text_format: lmtool.TextFormat,
    read: Reader,
    seed: int,
    as_json: bool,
) -> None:
    """Count TEXT once, then tabulate perplexity, size and WER for each method and order.

    \b
    Examples:
      lmtool compare train.txt --test test.txt --plot methods.png
      lmtool compare train.txt --test test.txt --methods katz --shares 0.25,0.5,1
      lmtool compare train.txt --dev-nbest dev.tsv --dev-ref dev.ref \\
          --test-nbest test.tsv --test-ref test.ref
    """
    from lmtool.explore.comparison import DEFAULT_METHODS
    from lmtool.explore.wer_trial import read_trial

    if plot:
        check_plot_path(plot)
    trial = read_trial(test_nbest, test_ref, dev_nbest, dev_ref, read.encoding, seed)
    check_outputs([csv, plot], trial.files if trial else ())
    comparison = lmtool.compare_models(
        read.text(*texts),
        read.optional_text(test),
        methods=methods.replace(",", " ").split() or DEFAULT_METHODS,
        orders=orders,
        shares=shares,
        dev=read.optional_text(dev),
        cutoffs=cutoffs,
        vocabulary=vocabulary,
        text_format=text_format,
        models={path: read.model(path) for path in model},
        wer=trial,
    )
    if as_json:
        print_json(comparison.to_dict())
    elif csv != "-":
        _print_comparison(comparison)
    if csv:
        comparison.write_csv(csv)
    if plot:
        lmtool.plot_comparison(comparison, plot)


def _print_comparison(comparison: lmtool.Comparison) -> None:
    columns: dict[str, tuple[str, Callable[[Any], object]]] = {
        "name": ("model", str),
        "order": ("order", int),
        "train_words": ("words", int),
        "train_perplexity": ("train ppl", "{:,.2f}".format),
        "perplexity": ("test ppl", "{:,.2f}".format),
        "perplexity_without_oov": ("without OOV", "{:,.2f}".format),
        "oov_rate": ("OOV", percent),
        "ngrams": ("n-grams", int),
        "size_bytes": ("MB", lambda size: f"{size / 1e6:,.2f}"),
        "wer": ("WER", percent),
        "errors": ("errors", int),
    }
    records = [row.to_dict() for row in comparison.rows]
    for record in records:
        record["name"] += "" if record["is_distribution"] else "*"
    if len({row.share for row in comparison.rows} - {None}) == 1:
        del columns["train_words"]
    if assessment := comparison.rows[0].assessment:
        records.insert(0, {"name": "first pass", **assessment.first_pass.total.to_dict()})
        records.append({"name": "oracle", **assessment.oracle.total.to_dict()})
    else:
        del columns["wer"], columns["errors"]
    rows = [
        ["" if record.get(key) is None else show(record[key]) for key, (_, show) in columns.items()]
        for record in records
    ]
    print_table([title for title, _ in columns.values()], rows)
    if any(row.test.oovs for row in comparison.rows):
        click.echo("Methods price unknown words differently: compare their perplexity without OOV.")
    if not all(row.is_distribution for row in comparison.rows):
        click.echo("* Its scores are not a distribution, so its perplexities cannot be compared.")
