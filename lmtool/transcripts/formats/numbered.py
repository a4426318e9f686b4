"""Lines that take turns: a number, then that utterance's words."""

from collections.abc import Iterator

from lmtool.transcripts.id_detection import count_the_lines
from lmtool.transcripts.request import Entry, Request
from lmtool.transcripts.utterances import Transcripts


def fits(request: Request) -> bool:
    if request.lines[0].strip() not in ("0", "1"):
        return False
    numbers = [line.strip() for line in "\n".join(request.lines).rstrip().split("\n")[::2]]
    has_words = any(line.strip() and not line.strip().isdigit() for line in request.lines[1::2])
    return len(numbers) > 1 and count_the_lines(numbers) and has_words


def read(request: Request) -> Transcripts:
    return request.collect("numbered", _entries(request))


def _entries(request: Request) -> Iterator[Entry]:
    lines = [line.strip() for line in "\n".join(request.lines).rstrip().split("\n")]
    for index in range(0, len(lines), 2):
        if not lines[index].isdigit():
            remedy = "Put a number on one line and its words on the next"
            raise request.error("the line is not a number", remedy, index + 1)
        yield Entry(index + 1, lines[index], "".join(lines[index + 1 : index + 2]))
