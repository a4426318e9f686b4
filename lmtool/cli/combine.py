"""`lmtool combine`: vote word by word across recognisers."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

import lmtool
from lmtool.cli.options import INPUT, OUTPUT, Command, NumberList, encoding_option, json_option
from lmtool.cli.rescoring_options import output_format_option
from lmtool.cli.rescoring_summary import print_sentences, print_systems, print_transcripts
from lmtool.cli.scoring_options import (
    TRANSCRIPT_FORMAT,
    html_option,
    id_column_option,
    join_options,
    ref_column_option,
    ref_format_option,
    word_rules_options,
)
from lmtool.cli.terminal import print_json
from lmtool.errors import OptionError

if TYPE_CHECKING:
    from lmtool.transcripts.pairing import Missing


def _weights(ctx: click.Context, param: click.Parameter, given: str | None) -> Any:
    return given if given == "fit" else NumberList(float).convert(given, param, ctx)


@click.command("combine", cls=Command)
@click.argument("hyps", metavar="HYP HYP...", type=INPUT, nargs=-1, required=True)
@click.option("-o", "--output", type=OUTPUT, metavar="OUT", help="Write the vote here.")
@output_format_option
@click.option("--ref", type=INPUT, metavar="REF", help="Score each system and the vote.")
@click.option(
    "--system-weights",
    callback=_weights,
    metavar="X,...|fit",
    help="A weight for each system, such as 1,1,0.5; or `fit`, for the fewest errors on REF.",
)
@click.option("--hyp-format", type=TRANSCRIPT_FORMAT, metavar="NAME", help="Format of each HYP.")
@ref_format_option
@ref_column_option
@click.option(
    "--hyp-column",
    metavar="NAME",
    multiple=True,
    help="The same for the hypotheses. Repeat it for the systems of one table.",
)
@id_column_option
@click.option(
    "--missing",
    type=click.Choice(["error", "empty", "skip"]),
    default="error",
    show_default=True,
    help="An utterance that a system lacks is an error, a vote for no words, or no vote.",
)
@join_options
@html_option
@word_rules_options
@encoding_option
@json_option
def command(
    *,
    hyps: tuple[str, ...],
    output: str | None,
    output_format: str | None,
    ref: str | None,
    system_weights: Any,
    hyp_format: str | None,
    ref_format: str | None,
    ref_column: str | None,
    hyp_column: tuple[str, ...],
    id_column: str | None,
    missing: Missing,
    join: bool | str,
    html: str | None,
    rules: lmtool.WordRules,
    encoding: str | None,
    as_json: bool,
) -> None:
    """Vote word by word across the transcripts of several recognisers (ROVER).

    Each HYP is anything that `lmtool wer` reads, and needs no times. The vote keeps the voters'
    case and punctuation, and a word's confidence is its share of the vote. It goes to standard
    output and the report to standard error; with -o, the report goes to standard output.

    \b
    Example:
      lmtool combine whisper.txt parakeet.ctm cloud.srt -o vote.txt
      lmtool combine a/ b/ c/ --ref ref/ --normalise english --system-weights fit -o vote.txt
    """
    from lmtool.cli.wer import files_and_columns
    from lmtool.files.writing import check_outputs

    def file(path: str, format: str | None, column: str | None) -> lmtool.TranscriptFile:
        return lmtool.TranscriptFile(
            path, format=format, encoding=encoding, column=column, id_column=id_column
        )

    if html and not ref:
        raise OptionError("--html reports errors, so it needs references. Give --ref.")
    check_outputs([html], [])
    result = lmtool.combine(
        [file(path, hyp_format, column) for path, column in files_and_columns(hyps, hyp_column)],
        file(ref, ref_format, ref_column) if ref else None,
        weights=system_weights,
        rules=rules,
        missing=missing,
        join=join,
    )
    if output:
        result.write_transcripts(output, output_format)
    if html:
        lmtool.write_error_report(html, result.systems)
    if as_json:
        print_json(result.to_dict() | ({} if output else {"hypotheses": result.best}))
        return
    if not output and html != "-":
        print_transcripts(result.transcript_lines(output_format))
    err = not output or "-" in (output, html)
    if result.systems:
        print_systems(result.systems, err=err)
    print_sentences(result.describe(), err=err)
