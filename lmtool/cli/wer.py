"""`lmtool wer`: count word errors against references."""

from __future__ import annotations

from typing import Any

import click

import lmtool
from lmtool.cli import error_tables
from lmtool.cli.options import INPUT, Command, encoding_option, json_option, seed_option
from lmtool.cli.scoring_options import (
    TRANSCRIPT_FORMAT,
    Flags,
    csv_option,
    html_option,
    missing_option,
    ref_format_option,
    word_rules_options,
)
from lmtool.cli.terminal import print_json, printable
from lmtool.errors import OptionError
from lmtool.wer.counts import percent


@click.command("wer", cls=Command)
@click.argument("ref", type=INPUT)
@click.argument("hyp", type=INPUT)
@click.argument("hyp2", type=INPUT, required=False)
@click.option("--format", type=TRANSCRIPT_FORMAT, help="Format of all files.  [default: detected]")
@ref_format_option
@click.option("--hyp-format", type=TRANSCRIPT_FORMAT, help="Format of the hypotheses.")
@missing_option
@click.option("--sclite", is_flag=True, help="Align as `sclite -D`, with { a / b } and (optional).")
@click.option("--case-sensitive", is_flag=True, help="With --sclite: tell A from a.")
@click.option("--no-optional-words", is_flag=True, help="With --sclite: (uh) is an ordinary word.")
@click.option("--alignments", is_flag=True, help="Show each utterance that has errors.")
@click.option("--per-utterance", is_flag=True, help="Show the counts of each utterance.")
@click.option("--per-speaker", is_flag=True, help="Show counts by the id up to its first - or _.")
@click.option("--group-by", metavar="REGEX", help="Show counts by this part of the id.")
@click.option(
    "--confusions",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="Show the N commonest confusions, deletions and insertions.",
)
@click.option("--kaldi", is_flag=True, help="Print the summary as Kaldi's %WER lines.")
@html_option
@csv_option
@word_rules_options
@seed_option
@encoding_option
@json_option
def command(ref: str, hyp: str, hyp2: str | None, **flags: Any) -> None:
    """Count the word errors of HYP against REF. With HYP2, test whether the two differ.

    The files hold `id words` (Kaldi), `words (id)` (trn), plain lines in the same order, a table
    with id and text columns, or JSON Lines. By default, text is compared as written.

    \b
    Example:
      lmtool wer references.txt hypotheses.txt --confusions 10
      lmtool wer references.txt old.txt new.txt --html report.html
    """
    references, outputs = _read(ref, [hyp, hyp2] if hyp2 else [hyp], flags)
    flags["group_by"] = _group_pattern(flags, references.has_ids or outputs[0].has_ids)
    systems = _align(references, outputs, flags)
    comparison = lmtool.compare_systems(*systems.values(), seed=flags["seed"]) if hyp2 else None
    _write_files(systems, flags)
    if flags["as_json"]:
        figures, *more = (_figures(errors, flags) for errors in systems.values())
        if comparison:
            figures |= {"second": more[0], "comparison": comparison.to_dict()}
        print_json(figures)
    elif "-" not in (flags["html"], flags["csv"]):
        for name, errors in systems.items():
            _print_details(errors, flags, f"{name}: " if hyp2 else "")
        if flags["kaldi"]:
            _print_kaldi_summary(references, outputs, systems)
        else:
            _print_summary(systems, references, flags["seed"])
        if comparison:
            click.echo("\n".join(["", "The second against the first:", *comparison.describe()]))


def _read(
    ref: str, hyps: list[str], flags: Flags
) -> tuple[lmtool.Transcripts, list[lmtool.Transcripts]]:
    from lmtool.transcripts.pairing import parse_together
    from lmtool.transcripts.transcript_file import TranscriptFile

    def opened(path: str, format_flag: str) -> TranscriptFile:
        return TranscriptFile.open(path, flags[format_flag] or flags["format"], flags["encoding"])

    return parse_together(opened(ref, "ref_format"), [opened(hyp, "hyp_format") for hyp in hyps])


def _group_pattern(flags: Flags, has_ids: bool) -> str | None:
    from lmtool.transcripts.speakers import SPEAKER_PATTERN

    pattern = flags["group_by"] or (SPEAKER_PATTERN if flags["per_speaker"] else None)
    if pattern and not has_ids:
        raise OptionError("Speakers and groups come from ids, and these files have none. Add ids.")
    return pattern


def _align(
    references: lmtool.Transcripts, outputs: list[lmtool.Transcripts], flags: Flags
) -> dict[str, lmtool.WordErrors]:
    from lmtool.wer.spelling_mismatch import note_spelling_errors

    settings = {"rules": flags["rules"], "sclite": _sclite(flags), "missing": flags["missing"]}
    systems = {}
    for output in outputs:
        name = output.source if output.source not in systems else f"{output.source} (second)"
        systems[name] = lmtool.word_errors(references, output, **settings)
        note_spelling_errors(systems[name])
    return systems


def _sclite(flags: Flags) -> lmtool.Sclite | None:
    if flags["sclite"]:
        return lmtool.Sclite(
            optional_words=not flags["no_optional_words"], case_sensitive=flags["case_sensitive"]
        )
    if flags["case_sensitive"] or flags["no_optional_words"]:
        raise OptionError("--case-sensitive and --no-optional-words need --sclite. Add it.")
    return None


def _write_files(systems: dict[str, lmtool.WordErrors], flags: Flags) -> None:
    from lmtool.report.spreadsheet import write_utterance_csv

    if flags["html"]:
        lmtool.write_error_report(flags["html"], systems, seed=flags["seed"])
    if flags["csv"]:
        write_utterance_csv(flags["csv"], systems)


def _figures(errors: lmtool.WordErrors, flags: Flags) -> dict[str, object]:
    figures: dict[str, object] = {
        **errors.total.to_dict(),
        "cer": errors.cer,
        "interval": lmtool.wer_interval(errors, seed=flags["seed"]),
        "seed": flags["seed"],
        "settings": errors.describe(),
    }
    if flags["alignments"]:
        figures["alignments"] = {key: list(a.steps()) for key, a in errors.alignments.items()}
    if flags["per_utterance"]:
        figures["per_utterance"] = {key: c.to_dict() for key, c in errors.by_utterance().items()}
    if flags["group_by"]:
        groups = errors.by_group(flags["group_by"])
        figures["per_group"] = {name: counts.to_dict() for name, counts in groups.items()}
    if flags["confusions"]:
        common = errors.common_errors()._asdict()
        figures["commonest"] = {k: n.most_common(flags["confusions"]) for k, n in common.items()}
    return figures


def _print_details(errors: lmtool.WordErrors, flags: Flags, prefix: str) -> None:
    if flags["alignments"]:
        for key, alignment in errors.alignments.items():
            if (counts := alignment.counts).errors:
                title = f"{prefix}{key}  ({counts.errors} wrong of {counts.words})"
                error_tables.print_alignment(title, alignment)
    tables = {"utterance": errors.by_utterance()} if flags["per_utterance"] else {}
    tables |= {"group": errors.by_group(flags["group_by"])} if flags["group_by"] else {}
    for title, rows in tables.items():
        error_tables.print_counts(prefix + title, errors.rules.rate_name, rows)
        click.echo()
    if flags["confusions"]:
        error_tables.print_common_errors(errors, flags["confusions"], prefix)


def _print_summary(
    systems: dict[str, lmtool.WordErrors], references: lmtool.Transcripts, seed: int
) -> None:
    from lmtool.wer.significance import interval_text

    first, *_ = all_errors = list(systems.values())
    extra = {
        "95% interval": [interval_text(lmtool.wer_interval(e, seed=seed)) for e in all_errors],
        "SER": [percent(errors.total.ser) for errors in all_errors],
    }
    if first.rules.unit == "word":
        extra["CER"] = [percent(errors.cer) for errors in all_errors]
    totals = {name: errors.total for name, errors in systems.items()}
    error_tables.print_counts("", first.rules.rate_name, totals, extra)
    layout = "with ids" if references.has_ids else "without ids, paired in order"
    click.echo(f"\nUtterances: {first.total.utterances:,} ({references.format} format, {layout}).")
    click.echo(printable(first.describe()))


def _print_kaldi_summary(
    references: lmtool.Transcripts,
    outputs: list[lmtool.Transcripts],
    systems: dict[str, lmtool.WordErrors],
) -> None:
    for output, errors in zip(outputs, systems.values(), strict=True):
        by_id = references.has_ids and output.has_ids
        absent = len(references.keys() - output.keys()) if by_id else 0
        click.echo("\n".join(error_tables.kaldi_lines(errors.total, absent)))
