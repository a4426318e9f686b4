"""`lmtool tune`: find the rescoring weights that minimise word error rate."""

from dataclasses import replace
from typing import Any

import click

import lmtool
from lmtool.cli import nbest_inputs
from lmtool.cli import rescoring_summary as summary
from lmtool.cli.nbest_inputs import nbest_options
from lmtool.cli.options import (
    OUTPUT,
    Command,
    encoding_option,
    json_option,
    seed_option,
    threads_option,
)
from lmtool.cli.scoring_options import html_option, word_rules_options
from lmtool.cli.terminal import print_json
from lmtool.errors import OptionError


@click.command("tune", cls=Command)
@nbest_options
@click.option("-o", "--output", type=OUTPUT, metavar="FILE", help="Write the weights here.")
@click.option(
    "--folds",
    type=click.IntRange(0, 100),
    default=5,
    metavar="N",
    show_default=True,
    help="Folds of the cross-validation, or 0 for none.",
)
@html_option
@word_rules_options
@seed_option
@threads_option
@encoding_option
@json_option
def command(output: str | None, html: str | None, folds: int, seed: int, **flags: Any) -> None:
    """Find the weights that make the fewest word errors on the n-best lists in NBEST.

    The WER on the lists that were tuned on is optimistically biased. The cross-validated one is
    what to expect of similar lists, and the one to report if you have no test set.

    \b
    Example:
      lmtool tune dev.tsv --lm model.arpa --ref dev.ref -o weights.json
      lmtool rescore test.tsv --lm model.arpa --weights weights.json
    """
    lists = nbest_inputs.read_lists(flags, [output, html])
    if (references := nbest_inputs.read_references(flags, lists)) is None:
        raise OptionError("Tuning needs references. Give them with --ref.")
    tuning = lmtool.tune(
        lists,
        nbest_inputs.load_models(flags),
        references,
        rules=flags["rules"],
        group_by=flags["group_by"],
        missing=flags["missing"],
        folds=folds,
        seed=seed,
    )
    if output:
        replace(
            tuning.weights,
            model_files=nbest_inputs.model_files(flags),
            mix_weights=flags["mix_weights"] or (),
            lower_is_better=flags["lower_is_better"],
        ).save(output)
    if html:
        lmtool.write_rescoring_report(html, tuning.rescoring, tuning.assessment, seed=seed)
    if flags["as_json"]:
        print_json(_figures(tuning))
    else:
        _print_summary(tuning, output, err="-" in (output, html))


def _figures(tuning: "lmtool.Tuning") -> dict[str, object]:
    figures = tuning.assessment.to_dict() | summary.figures(tuning.rescoring)
    del figures["comparison"]  # A test of significance means nothing on the tuning set.
    held_out = tuning.cross_validated
    return figures | {"cross_validated": held_out.total.to_dict() if held_out else None}


def _print_summary(tuning: "lmtool.Tuning", output: str | None, *, err: bool) -> None:
    assessment = tuning.assessment
    systems = {"first pass": assessment.first_pass, "tuned": assessment.rescored}
    if tuning.cross_validated:
        systems["cross-validated"] = tuning.cross_validated
    summary.print_systems(systems | {"oracle": assessment.oracle}, err=err)
    saving = f"Wrote {output}, for `lmtool rescore --weights`." if output else "-o FILE saves them."
    sentences = [assessment.describe_room(), *tuning.rescoring.describe(), saving]
    summary.print_sentences(sentences, err=err)
