"""`lmtool mix`."""

from __future__ import annotations

from dataclasses import asdict, astuple

import click

import lmtool
from lmtool.cli.model_output import ModelOutput, Table, output_options, print_figures, size_figures
from lmtool.cli.options import (
    INPUT,
    Command,
    NumberList,
    drop_ids_option,
    encoding_option,
    json_option,
    normaliser_options,
    threads_option,
)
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
@normaliser_options
@drop_ids_option
@encoding_option
@threads_option
@json_option
def command(
    paths: tuple[str, ...],
    output: ModelOutput,
    dev: str | None,
    weights: tuple[float, ...] | None,
    normaliser: lmtool.Normaliser,
    drop_ids: bool,
    encoding: str | None,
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
    mixed = lmtool.mix_models(
        [lmtool.load_model(path, encoding=encoding) for path in paths],
        weights=weights,
        dev=None if dev is None else lmtool.TextFiles(dev, encoding=encoding, drop_ids=drop_ids),
        normaliser=normaliser,
    )
    output.write(mixed.model)
    if dev is None and weights is None:
        note("The weights are equal. Give --dev to fit them, or --weights.")
    if output.is_empty:
        note("The merged model was not written. Give --arpa or --binary to keep it.")
    if as_json:
        print_json(_as_json(paths, mixed))
    else:
        print_figures(_as_table(paths, mixed), outputs=output)


def _as_json(paths: tuple[str, ...], mixed: lmtool.Mixed) -> dict[str, object]:
    parts: list[dict[str, object]] = [
        {"model": path, "weight": weight}
        for path, weight in zip(paths, mixed.mixture.weights, strict=True)
    ]
    for part, figures in zip(parts, mixed.parts, strict=False):
        part |= asdict(figures)
    return {
        "weights": mixed.mixture.weights,
        "parts": parts,
        "exact": mixed.exact and asdict(mixed.exact),
        "merged": mixed.merged and asdict(mixed.merged),
        **size_figures(mixed.model),
    }


def _as_table(paths: tuple[str, ...], mixed: lmtool.Mixed) -> Table:
    header: list[object] = ["model", "weight", "n-grams"]
    parts = zip(paths, mixed.mixture.weights, mixed.mixture.models, strict=True)
    rows: Table = [
        [path, f"{weight:.4f}", sum(model.ngram_counts)] for path, weight, model in parts
    ]
    rows.append(["merged model", "", sum(mixed.model.ngram_counts)])
    if mixed.exact and mixed.merged:
        header += ["perplexity", "without OOVs", "shared words", "OOVs", "zeros"]
        rows.insert(-1, ["exact mixture", "", ""])
        for row, figures in zip(rows, [*mixed.parts, mixed.exact, mixed.merged], strict=True):
            row += astuple(figures)
    return [header, *rows]
