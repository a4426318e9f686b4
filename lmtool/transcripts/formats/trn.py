"""sclite's trn: the words, then the id in parentheses."""

import re
from collections.abc import Iterator

from lmtool.transcripts.request import Entry, Request
from lmtool.transcripts.utterances import Transcripts

_ID = re.compile(r"\(([^()\s]+)(?: -?[0-9]+)?\)\s*$")  # PocketSphinx adds a score.


def is_content(line: str) -> bool:
    """In all of NIST's formats, `;;` starts a comment."""
    return line.lstrip()[:2] not in ("", ";;")


def fits(request: Request) -> bool:
    filled = list(filter(is_content, request.lines))
    ids = [match[1] for line in filled if (match := _ID.search(line[-1000:]))]
    # A closing "(laughs)" is no id. Where only a few lines lack theirs, the reader names one.
    return len(ids) > len(filled) / 2 and (
        all(re.search(r"[0-9_-]", utterance_id) for utterance_id in ids)
        or len(set(ids)) == len(filled) > 1
    )


def read(request: Request) -> Transcripts:
    return request.collect("trn", entries(request))


def entries(request: Request) -> Iterator[Entry]:
    for number, line in enumerate(request.lines, 1):
        if is_content(line):
            if not (match := _ID.match(line, max(line.rfind("("), 0))):
                remedy = "End every trn line with its id, as in `turn it on (utt-1)`"
                raise request.error("the line has no id in parentheses", remedy, number)
            yield Entry(number, match[1], line[: match.start()].strip())
