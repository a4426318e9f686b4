"""`lmtool prepare`."""

from typing import Any

import click

import lmtool
from lmtool.cli.options import (
    INPUT,
    OUTPUT,
    Command,
    Reader,
    json_option,
    normaliser_options,
    reader_options,
    seed_option,
)
from lmtool.cli.terminal import print_result
from lmtool.report.terminal_text import TextTable

_EXAMPLE_COLUMNS = 64


@click.command("prepare", cls=Command)
@click.argument("texts", metavar="[TEXT]...", nargs=-1, type=INPUT)
@click.option(
    "-o",
    "--output",
    type=OUTPUT,
    default="-",
    metavar="OUT",
    help="Write the sentences here.  [default: standard output]",
)
@click.option("--language", metavar="CODE", help="Of the text, such as nl or en-GB.  [default: en]")
@click.option(
    "--numbers",
    type=click.Choice(["spoken", "keep"]),
    help="Write numbers, symbols and abbreviations as words, or not.  [default: spoken, unless "
    "the tokens have digits]",
)
@click.option(
    "--tokens",
    type=INPUT,
    metavar="FILE",
    help="Fit the text to this recogniser's case and alphabet, with no punctuation.",
)
@click.option("--keep-repeats", is_flag=True, help="Keep repeated headings and long sentences.")
@click.option("--templates", is_flag=True, help="TEXT is templates, as in Rhasspy's sentences.ini.")
@click.option(
    "--sample",
    type=click.IntRange(1),
    metavar="N",
    help="Draw N sentences from the templates.  [default: make them all]",
)
@seed_option
@normaliser_options
@reader_options
@json_option
def command(
    texts: tuple[str, ...], output: str, read: Reader, as_json: bool, **options: Any
) -> None:
    """Turn prose, transcripts or templates into sentences as a recogniser would write them.

    TEXT is files or folders of plain text, Markdown, HTML, subtitles or other transcripts. A
    summary counts all that was changed or dropped.

    \b
    Example:
      lmtool prepare reports/ --language en --tokens vocab.json -o text.txt
      lmtool prepare sentences.ini --templates --case lower --strip-punctuation -o text.txt
    """
    result = lmtool.prepare(read.text(*texts), output, **options).to_dict()
    settings = ", ".join(
        f"{key} {result[key]}" for key in ("language", "numbers", "case", "punctuation")
    )
    tables = [
        TextTable(
            None,
            [
                ["sentences", f"{result['sentences']:,}"],
                ["words", f"{result['words']:,}"],
                ["settings", settings],
            ],
            "<<",
        )
    ]
    if changes := sorted(result["changes"].items()):
        rows = [(kind, own["count"], _examples(own["examples"])) for kind, own in changes]
        tables.append(TextTable(["change", "count", "examples"], rows, "<><"))
    if result["unspellable"]:
        tables.append(TextTable(["cannot be spelt", "count"], result["unspellable"].items()))
    print_result(result, tables, as_json, [output])


def _examples(examples: dict[str, str]) -> str:
    text = "; ".join(f"{old} -> {new}" if new else old for old, new in examples.items())
    return text if len(text) <= _EXAMPLE_COLUMNS else text[: _EXAMPLE_COLUMNS - 3] + "..."
