"""`lmtool compare`."""

from __future__ import annotations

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
from lmtool.cli.terminal import print_json, print_result
from lmtool.files.writing import check_outputs
from lmtool.report.plots import check_plot_path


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
    from lmtool.report.rescoring_tables import comparison_caveats, comparison_table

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
        models={path: read.scorer(path) for path in model},
        wer=trial,
    )
    if as_json:
        print_json(comparison.to_dict())
    elif csv != "-":
        print_result({}, [comparison_table(comparison)], as_json=False)
        for caveat in comparison_caveats(comparison):
            click.echo(caveat)
    if csv:
        comparison.write_csv(csv)
    if plot:
        lmtool.plot_comparison(comparison, plot)
