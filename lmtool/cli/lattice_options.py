"""The flags that `rescore` and `tune` take for lattices."""

from typing import Any

import click

from lmtool.cli.options import INPUT, bundled
from lmtool.lattices.options import DEFAULT_NBEST, LatticeOptions

_OWN_FLAGS = (
    click.option(
        "--words",
        type=INPUT,
        metavar="FILE",
        help="The words.txt of Kaldi's lattices.  [default: found near them]",
    ),
    click.option(
        "--old-lm",
        type=INPUT,
        metavar="MODEL",
        help="The first-pass model of the lattices. Its score is subtracted, and --lm replaces it.",
    ),
    click.option(
        "--lattice-beam",
        "beam_nats",
        type=float,
        metavar="NATS",
        help="Prune the search of lattices by this beam.  [default: exact]",
    ),
)


def _options(beam_nats: float | None, **others: Any) -> LatticeOptions:
    return LatticeOptions(beam=beam_nats, **others)


lattice_options = bundled(
    "lattice_options",
    _options,
    *_OWN_FLAGS,
    click.option(
        "--nbest",
        type=int,
        default=DEFAULT_NBEST,
        show_default=True,
        metavar="N",
        help="Distinct word sequences to draw from each lattice.",
    ),
    click.option(
        "--frame-seconds",
        type=float,
        metavar="X",
        help="Time between a lattice's frames, for word times.  [default: detected, or 0.01]",
    ),
)

lattice_options_beside_decoding = bundled("lattice_options", _options, *_OWN_FLAGS)
"""For a command that has --nbest and --frame-seconds among its `decoding_options`."""
