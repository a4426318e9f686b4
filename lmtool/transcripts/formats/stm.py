"""NIST's STM: `file channel speaker start end [<labels>] words`."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from lmtool.files.tables import is_number
from lmtool.transcripts.formats.trn import is_content
from lmtool.transcripts.request import Entry, Request
from lmtool.transcripts.rows import span_id
from lmtool.transcripts.utterances import Span, Transcripts

_NOT_SCORED = "ignore_time_segment_in_scoring"
_LABELS = re.compile(r"^<\S*>(?:\s+|$)")


def fits(request: Request) -> bool:
    rows = [line.split(maxsplit=5) for line in islice(filter(is_content, request.lines), 50)]
    timed = [row for row in rows if len(row) > 4 and is_number(row[3]) and is_number(row[4])]
    # Spoken digits have numbers there too, but they are whole and the words before them are too.
    has_times = any("." in row[3] + row[4] or not row[2].isdigit() for row in timed)
    is_ctm = all(is_number(row[2]) for row in timed) and any("." in row[2] for row in timed)
    has_channels = len({row[1] for row in timed}) <= 4 or all(len(row[1]) < 3 for row in timed)
    is_sure = len(timed) > 1 or any("." in row[4] or len(row[1]) == 1 for row in timed)
    return len(timed) > len(rows) / 2 and has_times and has_channels and is_sure and not is_ctm


def read(request: Request) -> Transcripts:
    return request.collect("stm", _entries(request))


def _entries(request: Request) -> Iterator[Entry]:
    seen: Counter[str] = Counter()
    for number, line in enumerate(request.lines, 1):
        if not is_content(line):
            continue
        if len(fields := line.split(maxsplit=5)) < 5:
            remedy = "Write `file channel speaker start end words`"
            raise request.error(f"the line has only {len(fields)} fields", remedy, number)
        recording, channel, speaker, start, end, *rest = fields
        span = Span(
            request.seconds(start, number), request.seconds(end, number), recording, channel
        )
        # As in sclite, a first word in angle brackets is the labels, even if it is <unk>.
        text = _LABELS.sub("", "".join(rest)).strip()
        key = span_id(span)
        seen[key] += 1  # Two speakers can have the same times.
        key += f"-{seen[key]}" if seen[key] > 1 else ""
        yield Entry(number, key, None if _NOT_SCORED in text.lower() else text, span, speaker)
