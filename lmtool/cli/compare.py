"""`lmtool compare`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

import lmtool
from lmtool.cli.corpus_options import corpus_options
from lmtool.cli.options import (
    INPUT,
    OUTPUT,
    Command,
    NumberList,
    check_output,
    json_option,
    seed_option,
    threads_option,
)
from lmtool.cli.scoring_options import Flags
from lmtool.cli.terminal import print_json, print_table
from lmtool.errors import OptionError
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
@corpus_options
@seed_option
@threads_option
@json_option
def command(
    texts: tuple[str, ...], csv: str | None, plot: str | None, as_json: bool, **flags: Any
) -> None:
    """Count TEXT once, then tabulate perplexity, size and WER for each method and order.

    \b
    Examples:
      lmtool compare train.txt --test test.txt --plot methods.png
      lmtool compare train.txt --test test.txt --methods katz --shares 0.25,0.5,1
      lmtool compare train.txt --dev-nbest dev.tsv --dev-ref dev.ref \\
          --test-nbest test.tsv --test-ref test.ref
    """
    if plot:
        check_plot_path(plot)
    comparison = _compare(texts or ("-",), flags, [path for path in (csv, plot) if path])
    if as_json:
        print_json(comparison.to_dict())
    elif csv != "-":
        _print_comparison(comparison)
    if csv:
        comparison.write_csv(csv)
    if plot:
        lmtool.plot_comparison(comparison, plot)


def _compare(texts: tuple[str, ...], flags: Flags, outputs: list[str]) -> lmtool.Comparison:
    def files(*paths: str) -> lmtool.TextFiles:
        return lmtool.TextFiles(*paths, encoding=flags["encoding"], drop_ids=flags["drop_ids"])

    def held_out(role: str, references: lmtool.Transcripts | None) -> Any:
        if flags[role]:
            return files(flags[role])
        return None if references is None else list(references.values())

    test_lists, test_references = _read_lists(flags, "test", outputs)
    dev_lists, dev_references = _read_lists(flags, "dev", outputs)
    trial = None
    if test_lists is not None:
        trial = lmtool.WerTrial(
            test_lists,
            test_references,
            dev_lists=dev_lists,
            dev_references=dev_references,
            seed=flags["seed"],
        )
    elif dev_lists is not None:
        raise OptionError("--dev-nbest only tunes the weights. Give --test-nbest to report on.")
    if (test := held_out("test", test_references)) is None:
        raise OptionError("There is no test text. Give --test; `lmtool split` can set one aside.")
    options = {
        name: flags[name] for name in ["orders", "shares", "cutoffs", "vocabulary", "text_format"]
    }
    if methods := flags["methods"].replace(",", " ").split():
        options["methods"] = list(dict.fromkeys(methods))
    return lmtool.compare_models(
        files(*texts),
        test,
        dev=held_out("dev", dev_references),
        models={
            path: lmtool.load_model(path, encoding=flags["encoding"]) for path in flags["model"]
        },
        wer=trial,
        **options,
    )


def _read_lists(
    flags: Flags, role: str, outputs: list[str]
) -> tuple[lmtool.NbestLists | None, lmtool.Transcripts | None]:
    from lmtool.transcripts.transcript_file import TranscriptFile

    nbest, ref, encoding = flags[f"{role}_nbest"], flags[f"{role}_ref"], flags["encoding"]
    if nbest is None:
        if ref is not None:
            raise OptionError(f"--{role}-ref goes with --{role}-nbest. For text, use --{role}.")
        return None, None
    lists = lmtool.read_nbest(nbest, encoding=encoding, manifest=ref)
    for output in outputs:
        check_output(output, list(lists.files))
    if ref is None or lists.format == "nemo":
        return lists, lists.references
    return lists, TranscriptFile.open(ref, None, encoding).parse(lists.ids if lists.has_ids else ())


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
