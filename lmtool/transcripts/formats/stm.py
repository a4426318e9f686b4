"""NIST's STM: `file channel speaker start end [<labels>] words`."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from lmtool.files.tables import is_number
from lmtool.transcripts.formats.line_layouts import is_content
from lmtool.transcripts.request import Entry, Request
from lmtool.transcripts.rows import span_id
from lmtool.transcripts.utterances import Span, Transcripts

_NOT_SCORED = "ignore_time_segment_in_scoring"
_LABELS = re.compile(r"^<\S*>(?:\s+|$)")


def fits(request: Request) -> bool:
    rows = [line.split(maxsplit=5) for line in islice(filter(is_content, request.lines), 50)]
    timed = [row for row in rows if len(row) > 4 and is_number(row[3]) and is_number(row[4])]
    if len(timed) <= len(rows) / 2:
        return False
    # Kaldi text can have numbers there too, and CTM has a time where the speaker would be.
    if all(is_number(row[2]) for row in timed) and any("." in row[2] for row in timed):
        return False
    has_fractions = all("." in row[3] + row[4] or row[3] == "0" for row in timed[:10])
    if all(re.fullmatch("[A-Za-z0-9]", row[1]) for row in timed):
        return has_fractions or not all(row[2].isdigit() for row in timed)
    return has_fractions and len(timed) > 1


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
