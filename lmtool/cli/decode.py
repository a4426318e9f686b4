"""`lmtool decode`: from CTC emissions or audio to words."""

import click

from lmtool.cli.input_options import decoding_options, search_options
from lmtool.cli.options import Command
from lmtool.cli.rescoring_options import ChoiceFlags, SharedFlags, choice_options, shared_options
from lmtool.cli.rescoring_summary import rescore_and_report


@click.command("decode", cls=Command)
@decoding_options
@search_options
@shared_options
@choice_options
def command(shared: SharedFlags, choice: ChoiceFlags) -> None:
    """Find the best words for the CTC emissions in INPUT, or with --asr for the audio in it.

    Emissions are .npz or safetensors files, or a folder of .npy files. The first --lm guides a
    beam search, whose n-best lists are then rescored with all models. With --ref, it also reports
    the WER of the greedy path (the first pass), the new choice and the oracle.

    \b
    Example:
      lmtool decode emissions.npz --tokens vocab.json --lm model.lmb --ref references.txt
      lmtool decode talk.flac --asr facebook/wav2vec2-base-960h --lm model.lmb > talk.txt
      lmtool decode audio/ --asr zipformer/ --lm model.lmb --hotwords names.txt -o best.txt
    """
    rescore_and_report("decode", shared, choice)
