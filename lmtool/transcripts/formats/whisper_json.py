"""Whisper's output for one recording: its JSON, or the lines that it prints.

WhisperX, faster-whisper, whisper.cpp and the pipeline of transformers write much the same.
"""

import re
from collections.abc import Iterator

from lmtool.files.json_records import JsonRecord, looks_like_json
from lmtool.transcripts.columns import ID_NAMES, PATH_NAMES
from lmtool.transcripts.formats.json_words import read_words
from lmtool.transcripts.formats.subtitles import TIMES, span_of, without_speakers
from lmtool.transcripts.request import Entry, Request
from lmtool.transcripts.utterances import NO_TIMES, Span, Transcripts

_SEGMENT_KEYS = ("segments", "chunks", "transcription")
_PRINTED = re.compile(rf"\s*\[(?:{TIMES.pattern}|([0-9]+\.[0-9]+)s -> ([0-9]+\.[0-9]+)s)\](.*)")


def fits(request: Request) -> bool:
    if not looks_like_json(request.lines):
        return any(map(_PRINTED.match, request.lines[:20]))
    if len(request.records) != 1 or request.column:
        return False
    [record] = request.records
    if not (key := _segment_key(record)) or any(n in record for n in (*ID_NAMES, *PATH_NAMES)):
        return False
    return all(isinstance(one, dict) and "text" in one for one in record.fields[key][:1])


def read(request: Request) -> Transcripts:
    if looks_like_json(request.lines):
        return request.collect("whisper", _json_entries(request))
    return request.collect("whisper", without_speakers(_printed_entries(request), request.source))


def _segment_key(record: JsonRecord) -> str | None:
    return next((key for key in _SEGMENT_KEYS if isinstance(record.fields.get(key), list)), None)


def _printed_entries(request: Request) -> Iterator[Entry]:
    for number, line in enumerate(request.lines, 1):
        if match := _PRINTED.match(line):
            yield Entry(number, None, match[5].strip(), span_of(*filter(None, match.groups()[:4])))
        elif line.strip() and not line.startswith(("Detecting language", "Detected language")):
            raise request.error("the line has no times", "Keep only the transcript", number)


def _json_entries(request: Request) -> Iterator[Entry]:
    if len(request.records) != 1:
        raise request.error("this is not one JSON object", "Give a file for each recording")
    [record] = request.records
    key = _segment_key(record)
    if not key or not (segments := record.records(key)):
        has_text = "text" in record or not key
        yield Entry(None, None, record.text("text").strip() if has_text else "", NO_TIMES)
        return
    for segment in segments:
        words = read_words(segment.fields.get("words"))
        yield Entry(None, None, segment.text("text").strip(), _span(segment), words=words)


def _span(segment: JsonRecord) -> Span:
    if "offsets" in segment:
        milliseconds = segment.record("offsets")
        start, end = (milliseconds.finite_number(key) / 1000 for key in ("from", "to"))
        return Span(start, end)
    if "timestamp" in segment:
        times = dict(zip(("start", "end"), segment.get("timestamp", list), strict=False))
        segment = JsonRecord(times, segment.source, segment.line)
    start = segment.finite_number("start")
    # The last segment has no end if the audio stops within a word.
    return Span(start, segment.finite_number("end") if "end" in segment else start)
