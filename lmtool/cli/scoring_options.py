"""Options of the commands that compare hypotheses with references: wer, rescore and tune."""

import functools
from typing import Any

import click

import lmtool
from lmtool.cli.options import OUTPUT, Callback, normaliser_options, stacked
from lmtool.transcripts.choices import FORMATS

TRANSCRIPT_FORMAT = click.Choice(FORMATS)

ref_format_option = click.option(
    "--ref-format",
    type=TRANSCRIPT_FORMAT,
    metavar="NAME",
    help=f"Format of the references: {', '.join(FORMATS)}.  [default: detected]",
)
ref_column_option = click.option(
    "--ref-column", metavar="NAME", help="The column or JSON key of the references, or its number."
)
id_column_option = click.option(
    "--id-column", metavar="NAME", help="The column or JSON key of the ids, or its number."
)
missing_option = click.option(
    "--missing",
    type=click.Choice(["error", "empty", "skip"]),
    default="error",
    show_default=True,
    help="A reference with no hypothesis is an error, counts as empty, or is skipped.",
)
html_option = click.option(
    "--html", type=OUTPUT, metavar="OUT", help="Write a report as one web page."
)
csv_option = click.option(
    "--csv", type=OUTPUT, metavar="OUT", help="Write each utterance's errors for a spreadsheet."
)

_word_flags = stacked(
    click.option("--ignore", multiple=True, metavar="TOKEN", help="Drop a token such as [noise]."),
    click.option("--split-multiwords", is_flag=True, help="Read going_to as two words."),
    click.option("--join-subwords", is_flag=True, help="Join subword pieces into words."),
    click.option(
        "--unit",
        type=click.Choice(["word", "char", "mixed"]),
        default="word",
        show_default=True,
        help="What errors are counted in. mixed: Chinese and Japanese characters, other words.",
    ),
)


def word_rules_options(callback: Callback) -> Callback:
    """Add the flags that say what a word is, and pass them on as one argument, `rules`."""

    @functools.wraps(callback)
    def with_rules(**arguments: Any) -> Any:
        fields = ("join_subwords", "ignore", "split_multiwords", "normaliser", "unit")
        rules = lmtool.WordRules(**{field: arguments.pop(field) for field in fields})
        return callback(rules=rules, **arguments)

    return _word_flags(normaliser_options(with_rules))


def join_options(callback: Callback) -> Callback:
    """Add `--join` and `--join-by`, and pass them on as one argument, `join`."""

    @functools.wraps(callback)
    def with_join(*, join: bool, join_by: str | None, **arguments: Any) -> Any:
        return callback(join=join if join_by is None else join_by, **arguments)

    return stacked(
        click.option("--join", is_flag=True, help="Score each recording whole, however it is cut."),
        click.option(
            "--join-by",
            metavar="REGEX",
            help="As --join. REGEX picks the recording out of each utterance id.",
        ),
    )(with_join)
