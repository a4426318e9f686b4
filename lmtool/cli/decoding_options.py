"""The flags for emissions and audio, which `decode` and `tune` share."""

import click

from lmtool.cli.options import INPUT, OUTPUT, bundled
from lmtool.ctc.options import (
    DEFAULT_BEAM,
    DEFAULT_FRAME_SECONDS,
    DEFAULT_HOTWORD_FACTOR,
    DEFAULT_NBEST,
    DecodingOptions,
)
from lmtool.lattices.options import DEFAULT_NBEST as DEFAULT_LATTICE_NBEST

decoding_options = bundled(
    "decoding",
    DecodingOptions,
    click.option(
        "--tokens",
        type=INPUT,
        metavar="FILE",
        help="The recogniser's tokens: vocab.json, `token id` lines, or one on each line.",
    ),
    click.option(
        "--blank", metavar="TOKEN", help="The blank, or its column from 0.  [default: detected]"
    ),
    click.option(
        "--frame-seconds",
        type=float,
        metavar="X",
        help=f"Time between frames, for word times.  [default: {DEFAULT_FRAME_SECONDS} for "
        "emissions]",
    ),
    click.option(
        "--beam",
        type=click.IntRange(1),
        metavar="N",
        help=f"Hypotheses that the search keeps.  [default: {DEFAULT_BEAM}; 8 for Whisper]",
    ),
    click.option(
        "--nbest",
        type=click.IntRange(1),
        metavar="N",
        help="Hypotheses that the search lists for the second pass.  "
        f"[default: {DEFAULT_NBEST} for emissions, {DEFAULT_LATTICE_NBEST} for lattices]",
    ),
    click.option(
        "--hotwords",
        type=INPUT,
        metavar="FILE",
        help="Words and phrases to favour, one on each line, perhaps with a tab and a factor.  "
        f"[default factor: {DEFAULT_HOTWORD_FACTOR:g}]",
    ),
    click.option(
        "--closed-vocab",
        "closed_vocabulary",
        is_flag=True,
        help="Allow only the model's words and the hotwords.",
    ),
    click.option(
        "--asr",
        metavar="NAME_OR_FOLDER",
        help="Run this CTC or Whisper model of transformers on INPUT, which is audio.",
    ),
    click.option("--language", metavar="CODE", help="The language, for Whisper or MMS."),
    click.option(
        "--save-emissions",
        type=OUTPUT,
        metavar="OUT.npz",
        help="Save the emissions that --asr computes.",
    ),
)
