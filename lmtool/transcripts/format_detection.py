"""Each format's reader, and the one place that tells which of them a file is in."""

from collections.abc import Callable
from functools import partial

from lmtool.errors import InputError
from lmtool.transcripts.choices import SERVICE_FORMATS
from lmtool.transcripts.formats import (
    ctm,
    delimited,
    fairseq,
    icefall,
    json_lines,
    line_layouts,
    mlf,
    stm,
    subtitles,
    tiers,
    whisper_json,
)
from lmtool.transcripts.id_detection import starts_with_ids, surely_start_with_ids
from lmtool.transcripts.request import Request
from lmtool.transcripts.utterances import Transcripts

# The test and the reader of each. Those with the clearest marks come first, since STM's labels,
# say, could pass for CSV.
_DETECTED: dict[str, tuple[Callable[[Request], bool], Callable[[Request], Transcripts]]] = {
    "mlf": (mlf.fits, mlf.read),
    "textgrid": (tiers.is_textgrid, tiers.read_textgrid),
    "elan": (tiers.is_elan, tiers.read_elan),
    "nlp": (line_layouts.is_nlp, line_layouts.read_nlp),
    "vtt": (subtitles.is_vtt, subtitles.read),
    "whisper": (whisper_json.fits, whisper_json.read),
    "jsonl": (json_lines.fits, json_lines.read),
    "srt": (subtitles.is_srt, subtitles.read),
    "sbv": (subtitles.is_sbv, subtitles.read),
    "icefall": (icefall.fits, icefall.read),
    "fairseq": (fairseq.fits, fairseq.read),
    "table": (delimited.has_header, delimited.read),
    "ctm": (ctm.fits, ctm.read),
    "stm": (stm.fits, stm.read),
    "trn": (line_layouts.is_trn, line_layouts.read_trn),
    "timed": (line_layouts.is_timed, line_layouts.read_timed),
    "numbered": (line_layouts.is_numbered, line_layouts.read_numbered),
    "dialogue": (line_layouts.is_dialogue, line_layouts.read_dialogue),
}

READERS: dict[str, Callable[[Request], Transcripts]] = {
    **{format: read for format, (_, read) in _DETECTED.items()},
    **{service: partial(json_lines.read_service, service) for service in SERVICE_FORMATS},
    "kaldi": line_layouts.read_kaldi,
    "plain": line_layouts.read_plain,
}


def evident_format(request: Request) -> str | None:
    """None for lines that could be Kaldi text or plain: `id_detection` tells those apart.

    A service's JSON counts as "jsonl", whose reader tells which service it is from.
    """
    format = next((format for format, (fits, _) in _DETECTED.items() if fits(request)), None)
    return format or ("table" if delimited.has_columns(request) else None)


def corpus_format(head: list[str], source: str, column: str | None = None) -> tuple[str, bool]:
    """The format that the first lines of a text to train on suggest, and whether it is certain."""
    request = Request(source, head or [""], column=column)
    try:
        format = evident_format(request)
    except InputError:
        return "jsonl", True  # The lines stop within a JSON value.
    if format is None and starts_with_ids(head, ()):
        return "kaldi", surely_start_with_ids(head)
    if format == "table":
        return format, bool(column) or delimited.has_header(request)
    return format or "plain", format != "numbered"
