"""Each format's reader, and the one place that tells which of them a file is in."""

from collections.abc import Callable

from lmtool.transcripts.formats import (
    ctm,
    delimited,
    fairseq,
    icefall,
    json_lines,
    kaldi_text,
    mlf,
    numbered,
    plain_lines,
    stm,
    subtitles,
    trn,
    whisper_json,
)
from lmtool.transcripts.request import Request
from lmtool.transcripts.utterances import Transcripts

READERS: dict[str, Callable[[Request], Transcripts]] = {
    "kaldi": kaldi_text.read,
    "trn": trn.read,
    "plain": plain_lines.read,
    "table": delimited.read,
    "jsonl": json_lines.read,
    "stm": stm.read,
    "ctm": ctm.read,
    "srt": subtitles.read,
    "vtt": subtitles.read,
    "whisper": whisper_json.read,
    "mlf": mlf.read,
    "icefall": icefall.read,
    "fairseq": fairseq.read,
    "numbered": numbered.read,
}

# Formats with the clearest marks come first, since STM's labels, say, could pass for CSV.
_TESTS: dict[str, Callable[[Request], bool]] = {
    "mlf": mlf.fits,
    "vtt": subtitles.is_vtt,
    "whisper": whisper_json.fits,
    "jsonl": json_lines.fits,
    "srt": subtitles.is_srt,
    "icefall": icefall.fits,
    "fairseq": fairseq.fits,
    "table": delimited.has_header,
    "ctm": ctm.fits,
    "stm": stm.fits,
    "trn": trn.fits,
    "numbered": numbered.fits,
}


def evident_format(request: Request) -> str | None:
    """None for lines that could be Kaldi text or plain: `id_detection` tells those apart."""
    format = next((format for format, fits in _TESTS.items() if fits(request)), None)
    return format or ("table" if delimited.has_columns(request) else None)
