"""`lmtool mix`."""

from __future__ import annotations

import click

import lmtool
from lmtool.cli.model_output import ModelOutput, output_options
from lmtool.cli.options import INPUT, Command, NumberList, Reader, text_options
from lmtool.cli.terminal import print_result
from lmtool.errors import OptionError
from lmtool.progress import note
from lmtool.report.model_tables import mix_table


@click.command("mix", cls=Command)
@click.argument("paths", metavar="MODEL...", nargs=-1, required=True, type=INPUT)
@output_options
@click.option("--dev", type=INPUT, metavar="TEXT", help="Held-out text to fit and compare on.")
@click.option(
    "--weights",
    type=NumberList(float),
    metavar="W,W,...",
    help="One per model, summing to 1.  [default: fitted to --dev, or equal]",
)
@text_options
def command(
    paths: tuple[str, ...],
    output: ModelOutput,
    dev: str | None,
    weights: tuple[float, ...] | None,
    normaliser: lmtool.Normaliser,
    read: Reader,
    as_json: bool,
) -> None:
    """Interpolate models of any orders and vocabularies into one.

    With --dev it prints the perplexity of each part, of the exact mixture and of the merged model:
    on all tokens, on those that some part knows, and on those that all parts share. Normalising
    applies to the dev text.

    \b
    Examples:
      lmtool mix general.arpa domain.arpa --dev dev.txt --arpa mixed.arpa
      lmtool mix a.arpa b.lmb c.arpa.gz --weights 0.5,0.3,0.2 --binary mixed.lmb
    """
    if len(paths) < 2:
        raise OptionError("There is only one model. Name two or more to mix.")
    if dev is None:
        output.require()
    models = list(map(read.model, paths))
    mixed = lmtool.mix_models(
        models, weights=weights, dev=read.optional_text(dev), normaliser=normaliser
    )
    output.write(mixed.model)
    if output.is_empty:
        note("The merged model was not written. Give --arpa or --binary to keep it.")
    print_result(mixed.to_dict(paths), [mix_table(mixed, paths, models)], as_json, output)
