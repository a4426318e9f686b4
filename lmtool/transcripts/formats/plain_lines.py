"""One utterance on each line, with no ids."""

from lmtool.transcripts.request import Entry, Request
from lmtool.transcripts.utterances import Transcripts


def read(request: Request) -> Transcripts:
    lines = enumerate(request.lines, 1)
    return request.collect("plain", (Entry(number, None, line.strip()) for number, line in lines))
