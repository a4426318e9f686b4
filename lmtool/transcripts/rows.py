"""From named columns to transcripts: what tables and JSON Lines share."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import repeat

from lmtool.files.tables import is_number
from lmtool.progress import note
from lmtool.transcripts.columns import (
    ID_NAMES,
    PATH_NAMES,
    Columns,
    audio_stems,
    id_column,
    named_column,
    text_column,
)
from lmtool.transcripts.request import FOR_LISTS, Entry, Request
from lmtool.transcripts.utterances import Span, Transcripts
from lmtool.transcripts.words import Word

START_NAMES = ("offset", "start", "start_time", "begin", "begin_time")
END_NAMES = ("end", "end_time", "stop")
_RECORDING_NAMES = ("recording_id", "recording", "session_id", "meeting_id", *PATH_NAMES)
_SPEAKER_NAMES = ("speaker", "speaker_id", "spk_id", "spk", "client_id")
_WHISPER_COLUMNS = ["start", "end", "text"]
_MAX_SECONDS_PER_CHARACTER = 10  # Speech takes about 0.07, or 70 if these are milliseconds.


def chosen_column(request: Request, columns: Columns) -> str:
    if request.column:
        return named_column(columns, request.column, request.source)
    return text_column(columns, request.side, request.source)


def read_rows(
    request: Request,
    format: str,
    columns: Columns,
    text_name: str,
    lines: Sequence[int | None],
    words: Sequence[tuple[Word, ...]] = (),
) -> Transcripts:
    if request.drops_ids:
        id_name = None
    elif request.id_column:
        id_name = named_column(columns, request.id_column, request.source)
    else:
        id_name = id_column(columns, text_name)
    nothing = [None] * len(lines)
    ids: Sequence[str | None] = nothing
    spans = _spans(request, columns, text_name, lines)
    if id_name:
        ids = columns[id_name] if id_name in ID_NAMES else audio_stems(columns[id_name])
    elif spans and all(span.recording for span in spans) and len(set(spans)) == len(spans):
        ids = list(map(span_id, spans))
    if id_name and "score" in columns and len(set(ids)) < len(ids):
        raise request.error("these are n-best lists, with several rows for an id", FOR_LISTS)
    speakers = next((columns[name] for name in _SPEAKER_NAMES if name in columns), nothing)
    entries = map(
        Entry, lines, ids, columns[text_name], spans or nothing, speakers, words or repeat(())
    )
    return replace(request.collect(format, entries), column=text_name, id_column=id_name)


def span_id(span: Span) -> str:
    """An id that two files give to the same segment."""
    times = (f"{span.start_seconds:.2f}", f"{span.end_seconds:.2f}")
    return "-".join(filter(None, [span.recording, span.channel, *times]))


def _spans(
    request: Request, columns: Columns, text_name: str, lines: Sequence[int | None]
) -> list[Span]:
    def times(names: Sequence[str]) -> list[float]:
        cells = next((columns[name] for name in names if name in columns), [])
        if not any(cells) or not all(map(is_number, filter(None, cells))):
            return []
        return [request.seconds(cell or "0", line) for cell, line in zip(cells, lines, strict=True)]

    if not (starts := times(START_NAMES)):
        return []
    durations = times(["duration"]) or [0.0] * len(starts)
    ends = times(END_NAMES) or [a + b for a, b in zip(starts, durations, strict=True)]
    name = next((name for name in _RECORDING_NAMES if all(columns.get(name, [""]))), None)
    if name is None and any(name in columns for name in ID_NAMES):
        return []  # The times may be of many recordings, which only the ids tell apart.
    recordings = audio_stems(columns[name]) if name else [""] * len(starts)
    spans = list(map(Span, starts, ends, recordings))
    if not _are_milliseconds(spans, columns[text_name]):
        return spans
    if list(columns) != _WHISPER_COLUMNS:
        note(
            f"{request.source}: the times are too long for seconds, and were read as milliseconds."
        )
    return [Span(start / 1000, end / 1000, recording) for start, end, recording, _ in spans]


def _are_milliseconds(spans: Sequence[Span], texts: Sequence[str]) -> bool:
    total = sum(span.end_seconds - span.start_seconds for span in spans)
    are_whole = all(float(time).is_integer() for span in spans for time in span[:2])
    return are_whole and total > _MAX_SECONDS_PER_CHARACTER * max(sum(map(len, texts)), 1)
