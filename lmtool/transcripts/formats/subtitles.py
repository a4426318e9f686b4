"""SRT and WebVTT: cues of a time line and some lines of text, without their styling."""

import html
import re
from itertools import pairwise
from typing import NamedTuple

from lmtool.progress import note
from lmtool.transcripts.request import Entry, Request
from lmtool.transcripts.utterances import Span, Transcripts

_TIME = r"((?:[0-9]{1,4}:)?[0-9]{1,3}:[0-9]{1,2}(?:[.,][0-9]{1,6})?)"
TIMES = re.compile(rf"\s*{_TIME}\s*-+>\s*{_TIME}")
_STYLING = re.compile(
    r"<rt>[^<]*</rt>|</?(?:[biuc]|v|font|lang|ruby|span)(?:[ .][^<>]*)?>|<[0-9:.]+>|\{\\[^{}]*\}",
    re.IGNORECASE,
)
_LINE_BREAK = re.compile(r"<br ?/?>|\\N")
_VTT_BLOCK = re.compile(r"(?:WEBVTT|NOTE|STYLE|REGION)(?:\s|$)")


class _Cue(NamedTuple):
    line: int
    span: Span
    rows: list[str]


def is_vtt(request: Request) -> bool:
    return next(filter(str.strip, request.lines), "").lstrip().startswith("WEBVTT")


def is_srt(request: Request) -> bool:
    return any(map(TIMES.match, request.lines[:20]))


def read(request: Request) -> Transcripts:
    format = "vtt" if is_vtt(request) else "srt"
    cues = _cues(request, format)
    texts = _unrolled([cue.rows for cue in cues], request.source)
    entries = (Entry(c.line, None, " ".join(t), c.span) for c, t in zip(cues, texts, strict=True))
    return request.collect(format, entries if cues else [Entry(None, None, "", Span(0, 0))])


def span_of(times: re.Match[str]) -> Span:
    start, end = (
        sum(float(part) * 60**power for power, part in enumerate(reversed(clock.split(":"))))
        for clock in (times[1].replace(",", "."), times[2].replace(",", "."))
    )
    return Span(start, end)


def _cues(request: Request, format: str) -> list[_Cue]:
    cues: list[_Cue] = []
    lines = ["", *(line.strip() for line in request.lines), "", ""]
    is_comment = False
    for number, line in enumerate(lines[:-2]):
        starts_block = not lines[number - 1]
        if times := TIMES.match(line):
            cues.append(_Cue(number, span_of(times), []))
            is_comment = False
        elif format == "vtt" and (_VTT_BLOCK.match(line) if starts_block else is_comment):
            is_comment = bool(line)
        elif "-->" in line and re.match(r"[0-9]+:", line):
            remedy = "Write them as 00:01:02,500 --> 00:01:04,000"
            raise request.error("the times cannot be read", remedy, number)
        elif line and not _is_cue_label(lines, number, format):
            if not cues:
                raise request.error("there is text before any cue", "Give it times", number)
            text = _STYLING.sub("", _LINE_BREAK.sub(" ", line))
            cues[-1].rows.append(re.sub(r"&#?\w{1,10};", lambda m: html.unescape(m[0]), text))
    return cues


def _is_cue_label(lines: list[str], number: int, format: str) -> bool:
    """The line above the times. SRT numbers its cues, and WebVTT may give them any name."""
    starts_block = not lines[number - 1]
    if TIMES.match(lines[number + 1]):
        return starts_block if format == "vtt" else lines[number].isdigit()
    is_double_spaced = starts_block and not lines[number + 1] and TIMES.match(lines[number + 2])
    return bool(is_double_spaced) and lines[number].isdigit()


def _unrolled(cues: list[list[str]], source: str) -> list[list[str]]:
    """In roll-up captions, such as YouTube's, each cue shows the last line of the one before."""
    repeats = [bool(after) and before[-1:] == after[:1] for before, after in pairwise(cues)]
    if sum(repeats) <= max(1, len(repeats) / 2) or all(len(rows) < 2 for rows in cues):
        return cues
    note(f"{source} has roll-up captions. A line that stays for the next cue was read once.")
    return [rows[skip:] for rows, skip in zip(cues, [False, *repeats], strict=True)]
