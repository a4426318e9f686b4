"""icefall's recogs files: `id:<TAB>ref=[...]` and `id:<TAB>hyp=[...]`, as lists or as text."""

import ast
import re
from collections.abc import Iterator
from dataclasses import replace

from lmtool.transcripts.request import Entry, Request
from lmtool.transcripts.utterances import Transcripts

_LINE = re.compile(r"\s*(\S+):\s+(ref|hyp|timestamp_ref|timestamp_hyp)=(.*)")
_STRING = r"""(?:'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+")"""
_LIST = re.compile(rf"\[\s*(?:{_STRING}\s*,?\s*)*+\]")


def fits(request: Request) -> bool:
    return bool(_LINE.match(next(filter(str.strip, request.lines), "")))


def read(request: Request) -> Transcripts:
    return replace(request.collect("icefall", _entries(request)), column=request.side[:3])


def _entries(request: Request) -> Iterator[Entry]:
    for number, line in enumerate(request.lines, 1):
        if not line.strip():
            continue
        if not (match := _LINE.match(line)):
            remedy = "Write `id: ref=...` and `id: hyp=...`"
            raise request.error("the line has neither ref= nor hyp=", remedy, number)
        if match[2] == request.side[:3]:
            yield Entry(number, match[1], _words(request, match[3].strip(), number))


def _words(request: Request, value: str, number: int) -> str:
    if value != "[]" and not value.startswith(("['", '["')):
        return value
    try:
        if _LIST.fullmatch(value):
            return " ".join(ast.literal_eval(value)).encode().decode()
    except (SyntaxError, ValueError):
        pass
    raise request.error("the list of words is broken", "Write it as ['turn', 'on']", number)
