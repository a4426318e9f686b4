"""Kaldi's `text`: an id, then the words."""

from collections.abc import Iterator, Sequence

from lmtool.transcripts.request import Entry, Request
from lmtool.transcripts.utterances import Transcripts


def kaldi_entries(lines: Sequence[str]) -> Iterator[tuple[int, str, str]]:
    for number, line in enumerate(lines, 1):
        if fields := line.split(maxsplit=1):
            yield number, fields[0], fields[1].rstrip() if len(fields) > 1 else ""


def read(request: Request) -> Transcripts:
    return request.collect("kaldi", (Entry(*fields) for fields in kaldi_entries(request.lines)))
