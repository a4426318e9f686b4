"""`lmtool wer`: count word errors against references."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import click

import lmtool
from lmtool.cli.options import INPUT, Command, encoding_option, json_option, seed_option
from lmtool.cli.scoring_options import (
    TRANSCRIPT_FORMAT,
    csv_option,
    html_option,
    id_column_option,
    join_options,
    missing_option,
    ref_column_option,
    ref_format_option,
    word_rules_options,
)
from lmtool.cli.terminal import print_json, print_table
from lmtool.errors import OptionError

if TYPE_CHECKING:
    from lmtool.transcripts.pairing import Missing

_EDIT_COLOURS = {"S": "yellow", "D": "red", "I": "cyan"}


@click.command("wer", cls=Command)
@click.argument("ref", type=INPUT)
@click.argument("hyp", type=INPUT, required=False)
@click.argument("hyp2", type=INPUT, required=False)
@click.argument("more", type=INPUT, nargs=-1, metavar="[HYP3]...")
@click.option("--format", type=TRANSCRIPT_FORMAT, metavar="NAME", help="Format of all files.")
@ref_format_option
@click.option("--hyp-format", type=TRANSCRIPT_FORMAT, metavar="NAME", help="Format of each HYP.")
@ref_column_option
@click.option(
    "--hyp-column",
    metavar="NAME",
    multiple=True,
    help="The same for the hypotheses. Repeat it to compare systems.",
)
@id_column_option
@missing_option
@join_options
@click.option("--sclite", is_flag=True, help="Align as `sclite -D`, with { a / b } and (optional).")
@click.option("--case-sensitive", is_flag=True, help="With --sclite: tell A from a.")
@click.option("--no-optional-words", is_flag=True, help="With --sclite: (uh) is an ordinary word.")
@click.option(
    "--keywords", type=INPUT, metavar="FILE", help="Show recall and precision of these phrases."
)
@click.option("--alignments", is_flag=True, help="Show each utterance that has errors.")
@click.option("--per-utterance", is_flag=True, help="Show the counts of each utterance.")
@click.option("--per-speaker", is_flag=True, help="Show the counts of each speaker.")
@click.option(
    "--group-by",
    metavar="REGEX",
    help="Show counts by group. REGEX picks the group out of each utterance id.",
)
@click.option(
    "--confusions",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="Show the N commonest confusions, deletions and insertions.",
)
@click.option("--kaldi", is_flag=True, help="Align as Kaldi does, and print its %WER lines.")
@html_option
@csv_option
@click.option(
    "--numbers",
    type=click.Choice(["spoken", "keep"]),
    default="keep",
    show_default=True,
    help="spoken: write numbers, symbols and abbreviations as words, on both sides.",
)
@click.option("--language", metavar="CODE", help="The language of those words.  [default: en]")
@word_rules_options
@seed_option
@encoding_option
@json_option
def command(
    *,
    ref: str,
    hyp: str | None,
    hyp2: str | None,
    more: tuple[str, ...],
    format: str | None,
    ref_format: str | None,
    hyp_format: str | None,
    ref_column: str | None,
    hyp_column: tuple[str, ...],
    id_column: str | None,
    missing: Missing,
    join: bool | str,
    sclite: bool,
    case_sensitive: bool,
    no_optional_words: bool,
    keywords: str | None,
    alignments: bool,
    per_utterance: bool,
    per_speaker: bool,
    group_by: str | None,
    confusions: int,
    kaldi: bool,
    html: str | None,
    csv: str | None,
    numbers: Literal["spoken", "keep"],
    language: str | None,
    rules: lmtool.WordRules,
    seed: int,
    encoding: str | None,
    as_json: bool,
) -> None:
    """Count the word errors of each HYP against REF, and test each against the first.

    Each is a file of transcripts, a table, subtitles, STM or CTM, or a folder with a file for each
    recording. A file that holds both sides needs no HYP. By default, text is compared as written.

    \b
    Example:
      lmtool wer references.txt hypotheses.txt --confusions 10
      lmtool wer references.txt old.txt new.txt --html report.html
      lmtool wer results.csv --hyp-column whisper --normalise english
    """
    from lmtool.files.writing import check_outputs
    from lmtool.report.error_text import ErrorReport
    from lmtool.report.spreadsheet import write_utterance_csv
    from lmtool.transcripts.transcript_file import TranscriptFile
    from lmtool.wer.aligned_set import files_behind
    from lmtool.wer.evaluation import errors_by_system

    def file(path: str, own_format: str | None, column: str | None) -> TranscriptFile:
        return TranscriptFile(
            path, format=own_format or format, encoding=encoding, column=column, id_column=id_column
        )

    paths = [hyp or ref, *([hyp2] if hyp2 else []), *more]
    systems = errors_by_system(
        file(ref, ref_format, ref_column),
        [file(path, hyp_format, column) for path, column in files_and_columns(paths, hyp_column)],
        rules=rules,
        sclite=_sclite(sclite, not no_optional_words, case_sensitive),
        missing=missing,
        join=join,
        kaldi_ties=kaldi,
        keywords=lmtool.TextFiles(keywords, encoding=encoding) if keywords else None,
        numbers=numbers,
        language=language,
    )
    first, *_ = results = list(systems.values())
    if hyp is None and first.origin and not first.origin.references.column:
        raise click.UsageError("REF holds only one side. Give HYP too.")
    check_outputs([html, csv], files_behind(results))
    if html:
        lmtool.write_error_report(html, systems, seed=seed)
    if csv:
        write_utterance_csv(csv, systems)
    report = ErrorReport(
        systems=systems,
        seed=seed,
        alignments=alignments,
        per_utterance=per_utterance,
        per_speaker=per_speaker,
        group_by=group_by,
        confusions=confusions,
        kaldi=kaldi,
    )
    if as_json:
        print_json(report.to_dict())
    elif "-" not in (html, csv):
        width = shutil.get_terminal_size((100, 0)).columns
        for part in report.parts(width, lambda cell, edit: click.style(cell, _EDIT_COLOURS[edit])):
            if isinstance(part, str):
                click.echo(part)
            else:
                print_table(part.header, part.rows)


def files_and_columns(
    paths: Sequence[str], columns: tuple[str, ...]
) -> list[tuple[str, str | None]]:
    """The file and column of each system. A single file or column serves for all."""
    if len(paths) > 1 and len(columns) > 1:
        if len(paths) != len(columns):
            raise OptionError(
                f"There are {len(paths)} files of hypotheses and {len(columns)} columns. "
                "Give --hyp-column once, or once for each file."
            )
        return list(zip(paths, columns, strict=True))
    return [(path, column) for path in paths for column in columns or [None]]


def _sclite(is_wanted: bool, optional_words: bool, case_sensitive: bool) -> lmtool.Sclite | None:
    if is_wanted:
        return lmtool.Sclite(optional_words=optional_words, case_sensitive=case_sensitive)
    if case_sensitive or not optional_words:
        raise OptionError("--case-sensitive and --no-optional-words need --sclite. Add it.")
    return None
