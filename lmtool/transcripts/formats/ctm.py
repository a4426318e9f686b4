"""NIST's CTM: `file channel start duration word [confidence]`, a word on each line."""

from collections.abc import Iterator
from itertools import islice

from lmtool.files.tables import is_number
from lmtool.transcripts.formats.line_layouts import is_content
from lmtool.transcripts.recordings import whole_recordings
from lmtool.transcripts.request import Request
from lmtool.transcripts.utterances import Segment, Span, Transcripts
from lmtool.transcripts.words import Word

_ALTERNATION = {"<ALT_BEGIN>": "{", "<ALT>": "/", "<ALT_END>": "}"}
_LAYOUT = "Write `file channel start duration word`, with one word on each line"


def fits(request: Request) -> bool:
    rows = [line.split() for line in islice(filter(is_content, request.lines), 50)]
    rows = [row for row in rows if row[-1].upper() not in _ALTERNATION]
    timed = [row for row in rows if 4 < len(row) < 9 and is_number(row[2]) and is_number(row[3])]
    is_stm = all(is_number(row[4]) for row in timed) and not any("." in row[2] for row in timed)
    has_fractions = any("." in row[2] + row[3] or "," in row[3] for row in timed)
    has_repeats = len({(row[0], row[1]) for row in timed}) < len(timed)
    return len(timed) > len(rows) / 2 and (has_fractions or has_repeats) and not is_stm


def read(request: Request) -> Transcripts:
    if not (words := tuple(_words(request))):
        raise request.error("there are no words", _LAYOUT)
    return whole_recordings(Transcripts({}, request.source, "ctm", segments=words))


def _words(request: Request) -> Iterator[Segment]:
    """Alternatives become one `{ a / b }`, at the time of their latest word, as in sclite."""
    tokens: list[str] = []
    spans: list[Span] = []
    depth = 0
    for number, line in enumerate(request.lines, 1):
        if not is_content(line):
            continue
        fields = line.split()
        if len(fields) < 5 or (len(fields) > 5 and not _is_confidence(fields[5])):
            raise request.error("the line is not one timed word", _LAYOUT, number)
        recording, channel, start, duration, word = fields[:5]
        if symbol := _ALTERNATION.get(word.upper()):
            depth += {"{": 1, "}": -1}.get(symbol, 0)
            if depth < 0 or (symbol == "/" and not depth):
                raise request.error(f"{word} has no <ALT_BEGIN>", "Add one", number)
        else:
            start_seconds = request.seconds(start, number)
            end_seconds = start_seconds + request.seconds(duration, number)
            spans.append(Span(start_seconds, end_seconds, recording, channel))
        tokens.append(symbol or word)
        if not depth:
            if spans:
                span, text = max(spans, key=lambda s: s.middle_seconds), " ".join(tokens)
                word_record = Word(text, *span[:2], _confidence(fields[5:6]))
                yield Segment("", span, text, (word_record,))
            tokens, spans = [], []
    if depth:
        raise request.error("an <ALT_BEGIN> has no <ALT_END>", "Add one")


def _confidence(fields: list[str]) -> float | None:
    """Some tools write a log score there, which is no probability."""
    number = (
        float(fields[0].replace(",", ".").replace("\u2212", "-"))
        if fields and is_number(fields[0])
        else -1
    )
    return number if 0 <= number <= 1 else None


def _is_confidence(field: str) -> bool:
    return is_number(field) or field.upper() in ("NA", "<NA>", "-", "*")
