"""The flags that `rescore` and `tune` take for lattices."""

import functools
from typing import Any

import click

from lmtool.cli.options import INPUT, Callback, stacked
from lmtool.lattices.options import DEFAULT_NBEST, LatticeOptions

_flags = stacked(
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
        "--lattice-nbest",
        type=int,
        default=DEFAULT_NBEST,
        show_default=True,
        metavar="N",
        help="Distinct word sequences to draw from each lattice.",
    ),
    click.option(
        "--lattice-beam",
        type=float,
        metavar="NATS",
        help="Prune the search of lattices by this beam.  [default: exact]",
    ),
    click.option(
        "--frame-shift",
        type=float,
        metavar="SECONDS",
        help="The length of a frame, for word times.  [default: 0.01, or as the model says]",
    ),
)


def lattice_options(callback: Callback) -> Callback:
    """Add the flags, and pass them on as one argument, `lattice_options`."""

    @functools.wraps(callback)
    def with_options(**arguments: Any) -> Any:
        options = LatticeOptions(
            words=arguments.pop("words"),
            old_lm=arguments.pop("old_lm"),
            nbest=arguments.pop("lattice_nbest"),
            beam=arguments.pop("lattice_beam"),
            frame_shift_seconds=arguments.pop("frame_shift"),
        )
        return callback(lattice_options=options, **arguments)

    return _flags(with_options)
