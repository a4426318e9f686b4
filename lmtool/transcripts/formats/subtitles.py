"""SRT, WebVTT and SBV: cues of a time line and some lines of text, less all that is not speech."""

import html
import re
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from lmtool.errors import excerpt
from lmtool.progress import note
from lmtool.transcripts.request import Entry, Request
from lmtool.transcripts.utterances import NO_TIMES, Span, Transcripts

_TIME = r"((?:[0-9]{1,4}:)?[0-9]{1,3}:[0-9]{1,2}(?:[.,][0-9]{1,6})?)"
TIMES = re.compile(rf"\s*{_TIME}\s*-+>\s*{_TIME}")
_SBV_TIME = r"([0-9]{1,4}:[0-9]{2}:[0-9]{2}\.[0-9]{1,3})"
_SBV_TIMES = re.compile(rf"\s*{_SBV_TIME},{_SBV_TIME}\s*$")
_STYLING = re.compile(
    r"<r[tp](?:\.[^<>]*)?>[^<]*|</?(?:[biuc]|v|font|lang|ruby|r[tp]|span)(?:[\s.][^<>]*)?>"
    r"|<[0-9:.]+>|\{\\[^{}]*\}",
    re.IGNORECASE,
)
_DIRECTION_MARK = re.compile("[\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]")
_LINE_BREAK = re.compile(r"<br ?/?>|\[br\]|\\N")
_HIGHLIGHT_END = re.compile(r"</(?:u|b|font)>", re.IGNORECASE)
_SPEAKER = r"(?:speaker|spk)(?:[ _]?[0-9]+|[ _][A-Z?])"
NUMBERED_SPEAKER = re.compile(
    rf"(?:[\[(]({_SPEAKER})[\])]:?|({_SPEAKER}):)(?:\s+|$)", re.IGNORECASE
)
_NAMED_SPEAKER = re.compile(r"(?:\[([^\[\]]{1,40})\]|((?:[^\W\d][\w.'-]* ?){1,4})):\s+")
_VTT_BLOCK = re.compile(r"(?:WEBVTT|NOTE|STYLE|REGION)(?:\s|$)")


class _Cue(NamedTuple):
    line: int
    span: Span
    rows: list[str]


def is_vtt(request: Request) -> bool:
    return next(filter(str.strip, request.lines), "").lstrip().startswith("WEBVTT")


def is_srt(request: Request) -> bool:
    return any(map(TIMES.match, request.lines[:20]))


def is_sbv(request: Request) -> bool:
    return bool(_SBV_TIMES.match(next(filter(str.strip, request.lines), "")))


def read(request: Request) -> Transcripts:
    format = "vtt" if is_vtt(request) else "sbv" if is_sbv(request) else "srt"
    cues = _unrolled(_unhighlighted(_cues(request, format), request.source), request.source)
    entries = (Entry(cue.line, None, " ".join(cue.rows), cue.span) for cue in cues)
    speech = without_speakers(entries, request.source)
    return request.collect(format, speech or [Entry(None, None, "", NO_TIMES)])


def span_of(*clocks: str) -> Span:
    start, end = (
        sum(float(part) * 60**power for power, part in enumerate(reversed(clock.split(":"))))
        for clock in (clock.replace(",", ".") for clock in clocks)
    )
    return Span(start, end)


def without_speakers(entries: Iterable[Entry], source: str) -> list[Entry]:
    """Drop labels such as `[SPEAKER_00]:`, and such as `Ann Lee:` if most entries have one."""
    entries = list(entries)
    labels = [NUMBERED_SPEAKER.match(entry.text or "") for entry in entries]
    names = [_NAMED_SPEAKER.match(entry.text or "") for entry in entries]
    names = [name if name and not name[0][0].islower() else None for name in names]
    if sum(map(bool, names)) > max(1, len(entries) / 2):
        labels = [label or name for label, name in zip(labels, names, strict=True)]
    if first := next(filter(None, labels), None):
        note(
            f"{source}: speaker labels such as {excerpt(first[0].strip())} were left out.",
            "speaker labels",
        )
    return [
        entry._replace(text=label.string[label.end() :], speaker=label[1] or label[2])
        if label
        else entry
        for entry, label in zip(entries, labels, strict=True)
    ]


def _cues(request: Request, format: str) -> list[_Cue]:
    cues: list[_Cue] = []
    lines = ["", *(line.strip() for line in request.lines), "", ""]
    is_comment = False
    for number, line in enumerate(lines[:-2]):
        starts_block = not lines[number - 1]
        if times := (_SBV_TIMES if format == "sbv" else TIMES).match(line):
            cues.append(_Cue(number, span_of(*times.groups()), []))
            is_comment = False
        elif format == "vtt" and (_VTT_BLOCK.match(line) if starts_block else is_comment):
            is_comment = bool(line)
        elif "-->" in line and re.match(r"[0-9]+:", line):
            remedy = "Write them as 00:01:02,500 --> 00:01:04,000"
            raise request.error("the times cannot be read", remedy, number)
        elif line and not _is_cue_label(lines, number, format):
            if not cues:
                raise request.error("there is text before any cue", "Give it times", number)
            cues[-1].rows.append(line)
    return cues


def _is_cue_label(lines: list[str], number: int, format: str) -> bool:
    """The line above the times. SRT numbers its cues, and WebVTT may give them any name."""
    starts_block = not lines[number - 1]
    if TIMES.match(lines[number + 1]):
        return starts_block if format == "vtt" else lines[number].isdigit()
    is_double_spaced = starts_block and not lines[number + 1] and TIMES.match(lines[number + 2])
    return bool(is_double_spaced) and lines[number].isdigit()


def _unstyled(row: str) -> str:
    """`>>` marks a change of speaker."""
    text = _STYLING.sub("", _LINE_BREAK.sub(" ", row))
    text = re.sub(r"&#?\w{1,10};", lambda entity: html.unescape(entity[0]), text)
    return _DIRECTION_MARK.sub("", text).strip().removeprefix(">>").lstrip()


def _unhighlighted(cues: list[_Cue], source: str) -> list[_Cue]:
    """The cues without their styling. Some, as Whisper's `--highlight_words` writes them, show a
    text again for each of its words: a run of those in which the highlight advances is one."""
    merged: list[_Cue] = []
    last_end = 0
    for cue in cues:
        rows = list(map(_unstyled, cue.rows))
        styled = " ".join(cue.rows)
        highlight = _HIGHLIGHT_END.search(styled)
        end = len(_unstyled(styled[: highlight.start()])) if highlight else 0
        text = " ".join(rows)
        is_unfinished = 0 < last_end < len(text) and " ".join(merged[-1].rows) == text
        if is_unfinished and not 0 < end <= last_end:  # A pause between words has no highlight.
            merged[-1] = merged[-1]._replace(span=Span(merged[-1].span[0], cue.span.end_seconds))
            last_end = end or last_end
        else:
            merged.append(cue._replace(rows=rows))
            last_end = end
    if len(merged) < len(cues):
        note(f"{source} highlights each word in turn. Each text was read once.", "highlights")
    return merged


def _unrolled(cues: list[_Cue], source: str) -> list[_Cue]:
    """In roll-up captions, such as YouTube's, each cue shows the last line of the one before."""
    repeats = [bool(b.rows) and a.rows[-1:] == b.rows[:1] for a, b in pairwise(cues)]
    if sum(repeats) <= max(1, len(repeats) / 2) or all(len(cue.rows) < 2 for cue in cues):
        return cues
    note(f"{source} has roll-up captions. A line that stays for the next cue was read once.")
    skips = [False, *repeats]
    return [cue._replace(rows=cue.rows[skip:]) for cue, skip in zip(cues, skips, strict=True)]
