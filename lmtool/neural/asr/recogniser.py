"""From audio to what a search or rescoring takes, through a pretrained recogniser."""

import re
from collections.abc import Callable, Iterable

from lmtool.ctc.emissions import Emissions
from lmtool.errors import OptionError, excerpt
from lmtool.files import FilePath
from lmtool.nbest.lists import NbestLists
from lmtool.neural.asr.audio import open_audio
from lmtool.neural.model_settings import setting
from lmtool.neural.pretrained import Pretrained, choose_device, find_pretrained, quiet_transformers
from lmtool.progress import Advance, stage

WHISPER_BEAM = 8

_PURPOSE = "Recognising audio"


def recognise(
    audio: FilePath | Iterable[FilePath],
    asr: FilePath,
    *,
    beam: int | None = None,
    language: str | None = None,
    device: str | None = None,
) -> Emissions | NbestLists:
    """Run a recogniser: a CTC model gives emissions, and Whisper gives n-best lists with scores.

    Args:
        audio: Files, or folders to search. A file's name without its suffix is its id.
        asr: The name of a model on Hugging Face, or its folder.
        beam: Whisper's beam, which is also the length of its lists. The default is 8.
        language: Whisper's language, such as "en", which it otherwise guesses for each file; or
            the language of an MMS adapter, such as "eng".
        device: As torch names it. By default, a GPU if there is one.
    """
    if beam is not None and beam < 1:
        raise OptionError(f"The beam is {beam}. Give 1 or more.")
    if language is not None and not re.fullmatch(r"[\w-]+", language):
        raise OptionError(f"{excerpt(language)} is not a language code. Give one such as en.")
    files = open_audio(audio)
    model = find_pretrained(asr, _PURPOSE)
    with quiet_transformers():
        # These import torch, so they wait until the audio and the model have been found.
        from lmtool.neural.asr.ctc_network import CtcNetwork
        from lmtool.neural.asr.whisper import Whisper

        recogniser: Whisper | CtcNetwork
        if _is_whisper(model):
            recogniser = Whisper(model, choose_device(device), beam or WHISPER_BEAM, language)
        else:
            if language is not None and setting(model, "adapter_attn_dim"):
                model = find_pretrained(asr, _PURPOSE, [f"adapter.{language}.safetensors"])
            recogniser = CtcNetwork(model, choose_device(device), language)
        seconds = round(sum(file.seconds for file in files.values()))
        with stage("Recognising audio (seconds)", seconds) as advance:
            return recogniser.recognise(files, _in_whole_steps(advance))


def is_whisper(asr: FilePath) -> bool:
    """Whether `recognise` will give n-best lists. It does not load the model."""
    return _is_whisper(find_pretrained(asr, _PURPOSE))


def _is_whisper(model: Pretrained) -> bool:
    return bool(setting(model, "model_type") == "whisper")


def _in_whole_steps(advance: Advance) -> Callable[[float], None]:
    done = 0.0

    def advance_by(seconds: float) -> None:
        nonlocal done
        advance(round(done + seconds) - round(done))
        done += seconds

    return advance_by
