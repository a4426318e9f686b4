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
    """Recognise the audio in INPUT with --asr, or decode the CTC emissions in it.

    --asr is Whisper, a transducer or a CTC model. Emissions are .npz or safetensors files, or a
    folder of .npy files. Every --lm and the hotwords act in the beam search (shallow fusion), and
    a neural LM rescores its n-best lists. With --ref, it also reports the WER of the recogniser
    alone (the first pass), of the new choice and of the oracle.

    \b
    Example:
      lmtool decode emissions.npz --tokens vocab.json --lm model.lmb --ref references.txt
      lmtool decode talk.flac --asr openai/whisper-small --lm model.lmb > talk.txt
      lmtool decode audio/ --asr zipformer/ --lm model.lmb --hotwords names.txt -o best.txt
    """
    rescore_and_report("decode", shared, choice)
