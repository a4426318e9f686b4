"""From audio to what a search or rescoring takes, through a pretrained recogniser."""

from collections.abc import Iterable

from lmtool.ctc.emissions import Emissions
from lmtool.errors import OptionError
from lmtool.files import FilePath
from lmtool.nbest.lists import NbestLists
from lmtool.neural.asr.audio import open_audio
from lmtool.neural.asr.kinds import WHISPER, check_language, find_kind, load_recogniser


def recognise(
    audio: FilePath | Iterable[FilePath],
    asr: FilePath,
    *,
    beam: int | None = None,
    language: str | None = None,
    device: str | None = None,
) -> Emissions | NbestLists:
    """Run a recogniser: a CTC model gives emissions, and any other gives n-best lists.

    Args:
        audio: Files, or folders to search. A file's name without its suffix is its id.
        asr: The name of a model on Hugging Face, or its folder, or a folder of ONNX files.
        beam: That of Whisper or a transducer, which is also the length of its lists.
        language: Whisper's language, such as "en", which it otherwise guesses for each file; or
            the language of an MMS adapter, such as "eng".
        device: As torch names it. By default, a GPU if there is one.
    """
    if beam is not None and beam < 1:
        raise OptionError(f"The beam is {beam}. Give 1 or more.")
    check_language(language)
    recordings = open_audio(audio)
    return load_recogniser(asr, device, language).recognise(recordings, beam)


def is_whisper(asr: FilePath) -> bool:
    """Whether `recognise` will give n-best lists. It does not load the model."""
    return find_kind(asr)[0] is WHISPER
