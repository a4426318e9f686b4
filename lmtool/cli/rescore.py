"""`lmtool rescore`: choose the best hypothesis from n-best lists or lattices."""

from dataclasses import replace

import click

from lmtool.cli.lattice_options import lattice_options
from lmtool.cli.options import Command
from lmtool.cli.rescoring_options import (
    ChoiceFlags,
    SharedFlags,
    choice_options,
    list_options,
    shared_options,
)
from lmtool.cli.rescoring_summary import load_weights, rescore_and_report
from lmtool.lattices.options import LatticeOptions
from lmtool.nbest.list_options import ListOptions


@click.command("rescore", cls=Command)
@shared_options
@choice_options
@list_options
@lattice_options
def command(
    shared: SharedFlags,
    choice: ChoiceFlags,
    list_options: ListOptions,
    lattice_options: LatticeOptions,
) -> None:
    """Choose the best hypothesis from the n-best lists or lattices in INPUT (files or a folder).

    With --ref, it also reports the WER of the first pass, the new choice and the oracle. The
    hypotheses go to standard output and that report to standard error; with -o, the hypotheses
    go to the file and the report to standard output.

    \b
    Example:
      lmtool rescore nbest.tsv --lm model.arpa --ref references.txt -o best.txt
      lmtool rescore nbest.tsv --lm model.arpa --weights weights.json > best.txt
    """
    model_files = shared.model_files()
    tuned = load_weights(shared, choice)
    if tuned and tuned.lower_is_better:
        list_options = replace(list_options, lower_is_better=True)
    inputs = shared.files().read(list_options, lattice_options)
    rescore_and_report(inputs, tuned, shared, choice, model_files)
