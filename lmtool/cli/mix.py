"""`lmtool mix`."""

from __future__ import annotations

from dataclasses import astuple

import click

import lmtool
from lmtool.cli.model_output import ModelOutput, Table, output_options, print_figures
from lmtool.cli.options import INPUT, Command, NumberList, Reader, text_options
from lmtool.cli.terminal import print_json
from lmtool.errors import OptionError
from lmtool.progress import note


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
    if as_json:
        print_json(mixed.as_dict(paths))
    else:
        print_figures(_as_table(paths, models, mixed), outputs=output)


def _as_table(
    paths: tuple[str, ...], models: list[lmtool.BackoffModel], mixed: lmtool.Mixed
) -> Table:
    header: list[object] = ["model", "weight", "n-grams"]
    parts = zip(paths, mixed.mixture.weights, models, strict=True)
    rows: Table = [
        [path, f"{weight:.4f}", sum(model.ngram_counts)] for path, weight, model in parts
    ]
    rows.append(["merged model", "", sum(mixed.model.ngram_counts)])
    if mixed.exact and mixed.merged:
        header += ["perplexity", "without OOVs", "shared words", "OOVs", "zeros"]
        rows.insert(-1, ["exact mixture", "", ""])
        for row, metrics in zip(rows, [*mixed.parts, mixed.exact, mixed.merged], strict=True):
            row += astuple(metrics)
    return [header, *rows]
