"""fairseq's output: `words (None-7)` in hypo.word, or `T-7`, `H-7` and `D-7` lines in a log.

The number is the utterance's line in the input. The output comes in the order of the batches.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

from lmtool.transcripts.formats.line_layouts import trn_entries
from lmtool.transcripts.request import Entry, Request
from lmtool.transcripts.utterances import Transcripts

_LOG_LINE = re.compile(r"([THD])-([0-9]{1,18})(?:\t(.*)|$)")
_SCORED_LINE = re.compile(r"H-[0-9]+\t-?[0-9]+\.[0-9]")
_NUMBER = re.compile(r"-([0-9]{1,18})$")


def fits(request: Request) -> bool:
    filled = (line.rstrip() for line in request.lines if line.strip())
    is_hypo = re.search(r"\(None-[0-9]+\)$", next(filled, "")[-40:])
    return bool(is_hypo) or _is_log(request)


def read(request: Request) -> Transcripts:
    def position(entry: Entry) -> int:
        if not (match := _NUMBER.search(f"-{entry.utterance_id}")):
            remedy = "End each line as in `turn it on (None-7)`, or give the format trn"
            raise request.error("the id does not end in a number", remedy, entry.line)
        return int(match[1])

    if not _is_log(request):
        return request.collect("fairseq", sorted(trn_entries(request), key=position))
    # T is the reference, H a hypothesis in tokens, and D the same in words.
    has_words = any(line.startswith("D-") for line in request.lines)
    kind = "T" if request.side == "reference" else "D" if has_words else "H"
    entries = sorted(_log_entries(request, kind), key=position)
    return replace(request.collect("fairseq", entries), column=kind)


def _is_log(request: Request) -> bool:
    return any(map(_SCORED_LINE.match, request.lines[:1000]))


def _log_entries(request: Request, kind: str) -> Iterator[Entry]:
    """With `--nbest`, the best hypothesis comes first."""
    previous_id = None
    for number, line in enumerate(request.lines, 1):
        if (match := _LOG_LINE.match(line)) and match[1] == kind and match[2] != previous_id:
            _, previous_id, rest = match.groups("")
            text = rest if kind == "T" else rest.partition("\t")[2]
            yield Entry(number, previous_id, text.strip())
