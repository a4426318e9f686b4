"""The flags for reading and searching an input: one for each field of `InputOptions`."""

import click

from lmtool.cli.options import INPUT, OUTPUT, stacked
from lmtool.ctc.options import (
    DEFAULT_BEAM,
    DEFAULT_FRAME_SECONDS,
    DEFAULT_NBEST,
)
from lmtool.lattices.formats.lattice_detection import LATTICE_FORMATS
from lmtool.lattices.options import DEFAULT_NBEST as DEFAULT_LATTICE_NBEST
from lmtool.nbest.list_options import FORMATS
from lmtool.text.hotword_matching import DEFAULT_HOTWORD_FACTOR

search_options = stacked(
    click.option(
        "--hotwords",
        type=INPUT,
        metavar="FILE",
        help="Words and phrases to favour, one on each line, perhaps with a tab and a factor; or a "
        f"folder with a file for each utterance.  [default factor: {DEFAULT_HOTWORD_FACTOR:g}]",
    ),
    click.option(
        "--nbest",
        type=click.IntRange(1),
        metavar="N",
        help="Hypotheses that the search lists for the second pass.  "
        f"[default: {DEFAULT_NBEST} for CTC, the beam for other recognisers, "
        f"{DEFAULT_LATTICE_NBEST} for lattices]",
    ),
    click.option(
        "--frame-seconds",
        type=float,
        metavar="X",
        help=f"Time between frames, for word times.  [default: {DEFAULT_FRAME_SECONDS} for "
        "emissions; for lattices, detected or 0.01]",
    ),
)

list_and_lattice_options = stacked(
    click.option(
        "--format",
        type=click.Choice(FORMATS + LATTICE_FORMATS, case_sensitive=False),
        metavar="NAME",
        help=f"Format of the input: {', '.join(FORMATS + LATTICE_FORMATS)}.  [default: detected]",
    ),
    click.option("--ac-cost", type=INPUT, metavar="FILE", help="Kaldi's acoustic costs."),
    click.option("--lm-cost", type=INPUT, metavar="FILE", help="Kaldi's LM costs."),
    click.option("--manifest", type=INPUT, metavar="FILE", help="The manifest of NeMo's beams."),
    click.option("--lower-is-better", is_flag=True, help="The scores in the lists are costs."),
    click.option("--hyp-column", metavar="NAME", help="The column of hypotheses in a table."),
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
        type=float,
        metavar="NATS",
        help="Prune the search of lattices by this beam.  [default: exact]",
    ),
)

decoding_options = stacked(
    click.option(
        "--tokens",
        type=INPUT,
        metavar="FILE",
        help="The recogniser's tokens: a file such as vocab.json or tokens.txt, its "
        "folder, or its name on Hugging Face.",
    ),
    click.option(
        "--blank", metavar="TOKEN", help="The blank, or its column from 0.  [default: detected]"
    ),
    click.option(
        "--beam",
        type=click.IntRange(1),
        metavar="N",
        help="Hypotheses that the search keeps.  "
        f"[default: {DEFAULT_BEAM} for CTC, 16 for a transducer, 8 for Whisper]",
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
        help="Run this recogniser on INPUT, which is audio: a folder of ONNX files, "
        "or a CTC, Parakeet or Whisper model of transformers.",
    ),
    click.option("--language", metavar="CODE", help="The language, for Whisper or MMS."),
    click.option(
        "--save-emissions",
        type=OUTPUT,
        metavar="OUT.npz",
        help="Save the emissions that --asr computes.",
    ),
)
