"""Rescoring as the flags ask, and its outcome as `rescore`, `decode` and `tune` print it."""

from __future__ import annotations

import sys
from dataclasses import asdict
from typing import TYPE_CHECKING

import click

import lmtool
from lmtool.cli.rescoring_options import ChoiceFlags, SharedFlags
from lmtool.cli.terminal import print_json, print_result, print_table, printable
from lmtool.errors import OptionError
from lmtool.files.writing import check_outputs

if TYPE_CHECKING:
    from lmtool.inputs import Inputs
    from lmtool.storage.model_file import ModelFile
    from lmtool.wer.aligned_set import WordErrors


def load_weights(shared: SharedFlags, choice: ChoiceFlags) -> lmtool.Weights | None:
    """Also refuses flags that contradict each other, before any input is read."""
    from lmtool.rescoring.saved_weights import ALREADY_SET

    if choice.explain and "-" in (choice.output, choice.nbest_out, shared.html, choice.csv):
        raise OptionError("Two results want standard output. Name a file for one of them.")
    if choice.weights and choice.weight:
        raise OptionError(ALREADY_SET)
    return lmtool.Weights.load(choice.weights, encoding=shared.encoding) if choice.weights else None


def rescore_and_report(
    inputs: Inputs,
    tuned: lmtool.Weights | None,
    shared: SharedFlags,
    choice: ChoiceFlags,
    model_files: list[ModelFile] | None = None,
) -> None:
    if inputs.references is None and (shared.html or choice.csv):
        raise OptionError("--html and --csv report errors, so they need references. Give --ref.")
    rescoring = lmtool.rescore(
        inputs.hypotheses,
        shared.models(model_files),
        weights=tuned or choice.weight,
        lm_weight=choice.lm_weight,
        word_bonus=choice.word_bonus,
        mix_weights=shared.mix_weights,
        features=shared.features,
        rules=shared.rules if shared.rules.describe() else None,
        cache_by=shared.cache_by or shared.group_by,
        mbr=choice.mbr,
        posterior_scale=choice.posterior_scale,
    )
    assessment = None
    if inputs.references is not None:
        assessment = rescoring.assess(
            inputs.references, missing=shared.missing, join=shared.join, seed=shared.seed
        )
    explanation = rescoring.explain(choice.explain) if choice.explain else None
    _write_files(rescoring, assessment, shared, choice)
    if shared.as_json:
        metrics = (assessment.to_dict() if assessment else {}) | rescoring.to_dict()
        metrics |= {"explanation": asdict(explanation)} if explanation else {}
        print_json(metrics if choice.output else metrics | {"hypotheses": rescoring.best})
    elif explanation:
        from lmtool.report.rescoring_tables import explanation_tables

        references = inputs.references if rescoring.lists.has_ids else None
        print_result({}, explanation_tables(explanation, references or {}), as_json=False)
    else:
        is_stdout_free = "-" not in (choice.output, choice.nbest_out, shared.html, choice.csv)
        if is_stdout_free and not choice.output:
            text = "\n".join(rescoring.transcript_lines(choice.output_format))
            print(printable(text) if sys.stdout.isatty() else text, flush=True)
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
    check_outputs([choice.csv], assessment.files if assessment else ())
    if choice.output:
        rescoring.write_transcripts(choice.output, choice.output_format)
    if choice.nbest_out:
        rescoring.write_lists(choice.nbest_out)
    if assessment and shared.html:
        lmtool.write_rescoring_report(shared.html, rescoring, assessment, seed=shared.seed)
    if assessment and choice.csv:
        from lmtool.report.spreadsheet import write_utterance_csv

        write_utterance_csv(choice.csv, assessment.systems)


def print_systems(systems: dict[str, WordErrors], *, err: bool = False) -> None:
    from lmtool.report.error_text import counts_table

    rules = next(iter(systems.values())).rules
    totals = {name: errors.total for name, errors in systems.items()}
    print_table(*counts_table("", rules.rate_name, totals)[:2], err=err)
    click.echo(err=err)


def print_sentences(sentences: list[str], *, err: bool = False) -> None:
    click.echo(printable("\n".join(sentences)), err=err)
