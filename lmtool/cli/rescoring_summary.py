"""Rescoring as the flags ask, and its outcome as `rescore`, `decode` and `tune` print it."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, cast

import click

import lmtool
from lmtool.cli.rescoring_options import ChoiceFlags, SharedFlags
from lmtool.cli.terminal import print_json, print_result, print_table, printable
from lmtool.errors import OptionError
from lmtool.transcripts.output import SUBTITLE_FORMATS, check_destination, format_for

if TYPE_CHECKING:
    from lmtool.wer.aligned_set import WordErrors


def rescore_and_report(command: str, shared: SharedFlags, choice: ChoiceFlags) -> None:
    from lmtool.rescoring.saved_weights import ALREADY_SET

    if choice.explain and "-" in (choice.output, choice.nbest_out, shared.html, choice.csv):
        raise OptionError("Two results want standard output. Name a file for one of them.")
    if choice.weights and choice.weight:
        raise OptionError(ALREADY_SET)
    model_files, options = shared.model_files(), shared.options
    tuned = choice.weights and lmtool.Weights.load(choice.weights, encoding=options.encoding)
    if tuned and tuned.lower_is_better and command == "rescore":
        shared = shared._replace(options=replace(options, lower_is_better=True))
    space, references = shared.open(command)
    if references is None and (shared.html or choice.csv):
        raise OptionError("--html and --csv report errors, so they need references. Give --ref.")
    if (format := format_for(choice.output, choice.output_format)) in SUBTITLE_FORMATS:
        # Before the search, which may take hours.
        check_destination(choice.output or "-", format, len(space.ids))
    rescoring = lmtool.rescore(
        space,
        shared.models(model_files),
        weights=tuned or choice.weight,
        lm_weight=choice.lm_weight,
        word_bonus=choice.word_bonus,
        mix_weights=shared.mix_weights,
        rules=shared.rules if shared.rules.describe() else None,
        cache_by=shared.cache_by or shared.group_by,
        mbr=choice.mbr,
        posterior_scale=choice.posterior_scale,
    )
    assessment = None
    if references is not None:
        assessment = rescoring.assess(
            references, missing=shared.missing, join=shared.join, seed=shared.seed
        )
    explanation = rescoring.explain(choice.explain) if choice.explain else None
    _write_files(rescoring, assessment, shared, choice)
    if shared.as_json:
        metrics = (assessment.to_dict() if assessment else {}) | rescoring.to_dict()
        metrics |= {"explanation": asdict(explanation)} if explanation else {}
        print_json(metrics if choice.output else metrics | {"hypotheses": rescoring.best})
    elif explanation:
        from lmtool.report.rescoring_tables import explanation_tables

        is_known = rescoring.lists.has_ids and isinstance(references, lmtool.Transcripts)
        known = cast("Mapping[str, str]", references if is_known else {})
        print_result({}, explanation_tables(explanation, known), as_json=False)
    else:
        is_stdout_free = "-" not in (choice.output, choice.nbest_out, shared.html, choice.csv)
        if is_stdout_free and not choice.output:
            print_transcripts(rescoring.transcript_lines(choice.output_format or "kaldi"))
        err = not (is_stdout_free and choice.output)
        if assessment:
            print_systems(assessment.systems, err=err)
        print_sentences(
            [*(assessment.describe() if assessment else []), *rescoring.describe()], err=err
        )


def _write_files(
    rescoring: lmtool.Rescoring,
    assessment: lmtool.Assessment | None,
    shared: SharedFlags,
    choice: ChoiceFlags,
) -> None:
    if choice.output:
        rescoring.write_transcripts(choice.output, choice.output_format)
    if choice.nbest_out:
        rescoring.write_lists(choice.nbest_out)
    if assessment and shared.html:
        lmtool.write_rescoring_report(shared.html, rescoring, assessment, seed=shared.seed)
    if assessment and choice.csv:
        from lmtool.report.spreadsheet import write_utterance_csv

        write_utterance_csv(choice.csv, assessment.systems)


def print_transcripts(lines: Iterable[str]) -> None:
    text = "\n".join(lines)
    print(printable(text) if sys.stdout.isatty() else text, flush=True)


def print_systems(systems: dict[str, WordErrors], *, err: bool = False) -> None:
    from lmtool.report.error_text import counts_table

    rules = next(iter(systems.values())).rules
    totals = {name: errors.total for name, errors in systems.items()}
    print_table(*counts_table("", rules.rate_name, totals)[:2], err=err)
    click.echo(err=err)


def print_sentences(sentences: list[str], *, err: bool = False) -> None:
    click.echo(printable("\n".join(sentences)), err=err)
