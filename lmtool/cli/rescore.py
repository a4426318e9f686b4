"""`lmtool rescore`: choose the best hypothesis from n-best lists."""

from __future__ import annotations

import sys
from dataclasses import asdict
from typing import Any

import click

import lmtool
from lmtool.cli import nbest_inputs
from lmtool.cli import rescoring_summary as summary
from lmtool.cli.nbest_inputs import nbest_options
from lmtool.cli.options import (
    INPUT,
    OUTPUT,
    Command,
    encoding_option,
    json_option,
    seed_option,
    threads_option,
)
from lmtool.cli.scoring_options import Flags, csv_option, html_option, word_rules_options
from lmtool.cli.terminal import print_json, printable
from lmtool.errors import OptionError
from lmtool.progress import note

_OUTPUT_FLAGS = ("output", "nbest_out", "html", "csv")


def _named_weights(ctx: click.Context, param: click.Parameter, given: list[str]) -> object:
    try:
        return {name: float(value) for name, _, value in (g.rpartition("=") for g in given)}
    except ValueError:
        raise click.BadParameter("Write NAME=NUMBER, such as lm_oovs=-4.") from None


@click.command("rescore", cls=Command)
@nbest_options
@click.option("--weights", type=INPUT, metavar="FILE", help="Weights from `lmtool tune`.")
@click.option("--lm-weight", type=float, help="Weight of each model's natural-log probability.")
@click.option("--word-bonus", type=float, help="Added to the score for each word.  [default: 0]")
@click.option(
    "--weight",
    multiple=True,
    callback=_named_weights,
    metavar="NAME=X",
    help="Weight of any feature, such as first_pass_lm=0.",
)
@click.option("--mbr", is_flag=True, help="Choose the fewest expected word errors.")
@click.option("--posterior-scale", type=float, help="Factor from totals to log posteriors.")
@click.option("-o", "--output", type=OUTPUT, metavar="OUT", help="Write the hypotheses here.")
@click.option(
    "--output-format",
    type=click.Choice(["kaldi", "trn", "plain"]),
    default="kaldi",
    help="`id words` (the default), `words (id)` or only the words.",
)
@click.option(
    "--nbest-out", type=OUTPUT, metavar="OUT", help="Write the reranked lists with every feature."
)
@click.option("--explain", metavar="ID", help="Show how one utterance was decided, word by word.")
@html_option
@csv_option
@word_rules_options
@seed_option
@threads_option
@encoding_option
@json_option
def command(**flags: Any) -> None:
    """Choose the best hypothesis from each of the n-best lists in NBEST (files or a folder).

    With --ref, it also reports the WER of the first pass, the new choice and the oracle. The
    hypotheses go to standard output and that report to standard error; with -o, the hypotheses
    go to the file and the report to standard output.

    \b
    Example:
      lmtool rescore nbest.tsv --lm model.arpa --ref references.txt -o best.txt
      lmtool rescore nbest.tsv --lm model.arpa --weights weights.json > best.txt
    """
    from lmtool.rescoring.explanation import explain

    outputs = [flags[name] for name in _OUTPUT_FLAGS]
    if outputs.count("-") + bool(flags["explain"]) > 1:
        raise OptionError("Two results want standard output. Name a file for one of them.")
    tuned = _tuned_weights(flags) if flags["weights"] else None
    lists = nbest_inputs.read_lists(flags, outputs)
    references = nbest_inputs.read_references(flags, lists)
    if references is None and (flags["html"] or flags["csv"]):
        raise OptionError("--html and --csv report errors, so they need references. Give --ref.")
    rescoring = lmtool.rescore(
        lists,
        nbest_inputs.load_models(flags),
        weights=tuned or _given_weights(flags),
        rules=flags["rules"] if flags["rules"].describe() else None,
        group_by=flags["group_by"],
        mbr=flags["mbr"],
        posterior_scale=flags["posterior_scale"],
    )
    assessment = None
    if references is not None:
        assessment = rescoring.assess(references, missing=flags["missing"], seed=flags["seed"])
    _note_how_it_was_ranked(rescoring, flags)
    explanation = explain(rescoring, flags["explain"]) if flags["explain"] else None
    _write_files(rescoring, assessment, flags)
    if flags["as_json"]:
        figures = (assessment.to_dict() if assessment else {}) | summary.figures(rescoring)
        figures |= {"explanation": asdict(explanation)} if explanation else {}
        print_json(figures if flags["output"] else figures | {"hypotheses": rescoring.best})
    elif explanation:
        said = references.get(explanation.id) if references and lists.has_ids else None
        summary.print_explanation(explanation, said)
    else:
        _print_results(rescoring, assessment, flags, is_stdout_free="-" not in outputs)


def _given_weights(flags: Flags) -> dict[str, float]:
    from lmtool.rescoring.features import WORDS, default_names

    weights = {}
    if flags["lm_weight"] is not None:
        if not flags["lm"]:
            raise OptionError("--lm-weight has no model to weight. Give one with --lm.")
        names = default_names(1 if flags["mix_weights"] else len(flags["lm"]))
        weights = dict.fromkeys(names, flags["lm_weight"])
    if flags["word_bonus"] is not None:
        weights[WORDS] = flags["word_bonus"]
    return {**weights, **flags["weight"]}


def _tuned_weights(flags: Flags) -> lmtool.Weights:
    """Load the weights, and put into `flags` how their lists and models were read."""
    if flags["lm_weight"] is not None or flags["word_bonus"] is not None or flags["weight"]:
        raise OptionError(
            "--weights sets every weight. Drop it, or drop --lm-weight, --word-bonus and --weight."
        )
    weights = lmtool.Weights.load(flags["weights"], encoding=flags["encoding"])
    for name in ("mix_weights", "lower_is_better"):
        if flags[name] and flags[name] != getattr(weights, name):
            flag = "--" + name.replace("_", "-")
            raise OptionError(f"The weights were not tuned with this {flag}. Drop it, or retune.")
        flags[name] = getattr(weights, name)
    tuned, given = weights.model_files, nbest_inputs.model_files(flags)
    if tuned and tuned != given:
        finding = f"The weights were tuned with --lm {' --lm '.join(tuned)}."
        if len(tuned) != len(given) or sorted(tuned) == sorted(given):
            raise OptionError(f"{finding} Give those models in that order, or tune again.")
        note(f"{finding} If this is not the same model under another name, tune again.")
    return weights


def _note_how_it_was_ranked(rescoring: lmtool.Rescoring, flags: Flags) -> None:
    if not flags["lm"]:
        note("With no --lm, the hypotheses are ranked by the file's own scores.")
    elif not flags["weights"] and flags["lm_weight"] is None and not flags["weight"]:
        note("The LM weight is a default. `lmtool tune` finds better weights.")


def _write_files(
    rescoring: lmtool.Rescoring, assessment: lmtool.Assessment | None, flags: Flags
) -> None:
    from lmtool.files.writing import write_lines
    from lmtool.report.spreadsheet import write_utterance_csv
    from lmtool.transcripts.layouts import transcript_lines

    if flags["output"]:
        write_lines(flags["output"], transcript_lines(rescoring.best, flags["output_format"]))
    if flags["nbest_out"]:
        rescoring.write_lists(flags["nbest_out"])
    if assessment and flags["html"]:
        lmtool.write_rescoring_report(flags["html"], rescoring, assessment, seed=flags["seed"])
    if assessment and flags["csv"]:
        write_utterance_csv(flags["csv"], assessment.systems)


def _print_results(
    rescoring: lmtool.Rescoring,
    assessment: lmtool.Assessment | None,
    flags: Flags,
    *,
    is_stdout_free: bool,
) -> None:
    from lmtool.transcripts.layouts import transcript_lines

    if is_stdout_free and not flags["output"]:
        text = "\n".join(transcript_lines(rescoring.best, flags["output_format"]))
        print(printable(text) if sys.stdout.isatty() else text, flush=True)
    err = not (is_stdout_free and flags["output"])
    if assessment:
        summary.print_systems(assessment.systems, err=err)
    outcome = assessment.describe() if assessment else []
    summary.print_sentences([*outcome, *rescoring.describe()], err=err)
