"""`lmtool tune`: find the rescoring weights that minimise word error rate."""

from typing import Literal

import click

import lmtool
from lmtool.cli.input_options import decoding_options, list_and_lattice_options, search_options
from lmtool.cli.options import OUTPUT, Command
from lmtool.cli.rescoring_options import SharedFlags, shared_options
from lmtool.cli.rescoring_summary import print_sentences, print_systems
from lmtool.cli.terminal import print_json


@click.command("tune", cls=Command)
@shared_options
@click.option("-o", "--output", type=OUTPUT, metavar="FILE", help="Write the weights here.")
@click.option(
    "--objective",
    type=click.Choice(["risk", "errors"]),
    default="risk",
    show_default=True,
    help="Minimise the expected errors, which holds up better on unseen data, or the errors "
    "themselves (MERT).",
)
@click.option(
    "--folds",
    type=click.IntRange(0, 100),
    default=5,
    metavar="N",
    show_default=True,
    help="Folds of the cross-validation, or 0 for none.",
)
@list_and_lattice_options
@decoding_options
@search_options
def command(
    shared: SharedFlags,
    output: str | None,
    objective: Literal["risk", "errors"],
    folds: int,
) -> None:
    """Tune the weights of `rescore` or `decode` for word error rate.

    INPUT is n-best lists, lattices, emissions or audio.

    The WER on the lists that were tuned on is optimistically biased. The cross-validated one is
    what to expect of similar lists, and the one to report if you have no test set.

    \b
    Example:
      lmtool tune dev.tsv --lm model.arpa --ref dev.ref -o weights.json
      lmtool rescore test.tsv --lm model.arpa --weights weights.json
      lmtool tune dev.npz --tokens vocab.json --lm model.arpa --ref dev.ref -o weights.json
    """
    space, references = shared.open()
    tuning = lmtool.tune(
        space,
        shared.models(),
        references,
        mix_weights=shared.mix_weights,
        rules=shared.rules,
        cache_by=shared.cache_by or shared.group_by,
        missing=shared.missing,
        join=shared.join,
        objective=objective,
        folds=folds,
        seed=shared.seed,
    )
    if output:
        tuning.weights.save(output)
    if shared.html:
        rescoring, assessment = tuning.rescoring, tuning.assessment
        lmtool.write_rescoring_report(shared.html, rescoring, assessment, seed=shared.seed)
    if shared.as_json:
        print_json(tuning.to_dict())
        return
    err = "-" in (output, shared.html)
    print_systems(tuning.systems, err=err)
    saving = f"Wrote {output}, for --weights." if output else "-o FILE saves them."
    print_sentences(
        [tuning.assessment.describe_gap(), *tuning.rescoring.describe(), saving], err=err
    )
