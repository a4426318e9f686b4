"""`lmtool rescore`: choose the best hypothesis from n-best lists or lattices."""

import click

from lmtool.cli.input_options import list_and_lattice_options, search_options
from lmtool.cli.options import Command
from lmtool.cli.rescoring_options import ChoiceFlags, SharedFlags, choice_options, shared_options
from lmtool.cli.rescoring_summary import rescore_and_report


@click.command("rescore", cls=Command)
@shared_options
@choice_options
@list_and_lattice_options
@search_options
def command(shared: SharedFlags, choice: ChoiceFlags) -> None:
    """Choose the best hypothesis from the n-best lists or lattices in INPUT (files or a folder).

    With --ref, it also reports the WER of the first pass, the new choice and the oracle. The
    hypotheses go to standard output and that report to standard error; with -o, the hypotheses
    go to the file and the report to standard output.

    \b
    Example:
      lmtool rescore nbest.tsv --lm model.arpa --ref references.txt -o best.txt
      lmtool rescore nbest.tsv --lm model.arpa --weights weights.json > best.txt
    """
    rescore_and_report("rescore", shared, choice)
