"""Options of the commands that compare hypotheses with references: wer, rescore and tune."""

import functools
from typing import Any

import click

import lmtool
from lmtool.cli.options import INPUT, OUTPUT, Callback, normaliser_options, stacked
from lmtool.errors import OptionError
from lmtool.transcripts.choices import FORMATS

Flags = dict[str, Any]
"""The values of a command's options, by name."""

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


def reference_options(callback: Callback) -> Callback:
    """Add `--ref` and how to read it, and pass them on as one argument, `references`."""

    @functools.wraps(callback)
    def with_references(
        *,
        ref: str | None,
        ref_format: str | None,
        ref_column: str | None,
        id_column: str | None,
        **arguments: Any,
    ) -> Any:
        from lmtool.transcripts.transcript_file import TranscriptFile

        if ref is None:
            if ref_format or ref_column or id_column:
                raise OptionError("--ref-format, --ref-column and --id-column need --ref. Add it.")
            return callback(references=None, **arguments)
        encoding = arguments.get("encoding")
        references = TranscriptFile(
            ref, format=ref_format, encoding=encoding, column=ref_column, id_column=id_column
        )
        return callback(references=references, **arguments)

    ref_option = click.option("--ref", type=INPUT, metavar="REF", help="The references.")
    flags = stacked(ref_option, ref_format_option, ref_column_option, id_column_option)
    return flags(with_references)


def join_options(callback: Callback) -> Callback:
    """Add `--join` and `--join-by`, and pass them on as one argument, `join`."""

    @functools.wraps(callback)
    def with_join(*, join: bool, join_by: str | None, **arguments: Any) -> Any:
        return callback(join=join if join_by is None else join_by, **arguments)

    return stacked(
        click.option("--join", is_flag=True, help="Score each recording whole, however it is cut."),
        click.option("--join-by", metavar="REGEX", help="--join, by this part of each id."),
    )(with_join)
