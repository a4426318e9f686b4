"""HTK's master label files: a quoted file name, a label on each line, then a full stop."""

import re
from collections.abc import Iterator
from pathlib import PureWindowsPath

from lmtool.files.tables import is_number
from lmtool.transcripts.request import Entry, Request
from lmtool.transcripts.utterances import Transcripts

_FIRST_LINE = "#!MLF!#"
_ESCAPE = re.compile(rb"\\(?:([0-3][0-7]{2})|(.))")


def fits(request: Request) -> bool:
    return next(filter(str.strip, request.lines), "").strip() == _FIRST_LINE


def read(request: Request) -> Transcripts:
    files = list(_label_files(request))
    paths = [PureWindowsPath(name) for _, name, _ in files]
    ids = [path.stem for path in paths]
    if len(set(ids)) < len(ids):
        ids = [(path.parent / path.stem).as_posix().removeprefix("*/") for path in paths]
    # After a forced alignment each line is a phone, and a word's first phone also has the word.
    has_levels = any(len(labels) > 1 for _, _, rows in files for labels in rows)
    entries = []
    for key, (number, _, rows) in zip(ids, files, strict=True):
        words = [labels[-1] for labels in rows if len(labels) > has_levels]
        entries.append(Entry(number, key, " ".join(_unescaped(request, w, number) for w in words)))
    return request.collect("mlf", entries)


def _label_files(request: Request) -> Iterator[tuple[int, str, list[list[str]]]]:
    name, first_line, is_alternative = None, 0, False
    rows: list[list[str]] = []
    for number, line in enumerate(map(str.strip, request.lines), 1):
        if line in ("", _FIRST_LINE):
            continue
        is_name = len(line) > 2 and line[0] == line[-1] == '"'
        if name is None:
            if not is_name:
                remedy = 'Start each utterance with a line such as "*/utt1.lab"'
                raise request.error("there is no file name in quotes", remedy, number)
            name, first_line, rows, is_alternative = line[1:-1], number, [], False
        elif line == ".":
            yield first_line, name, rows
            name = None
        elif is_name and line.endswith(('.lab"', '.rec"')):
            break
        elif line == "///":
            is_alternative = True  # The best transcription comes first.
        elif not is_alternative:
            rows.append(_labels(line.split()))
    if name is not None:
        remedy = "End each utterance with a line that holds only a full stop"
        raise request.error("the utterance does not end", remedy, first_line)


def _labels(fields: list[str]) -> list[str]:
    """The labels of `[start [end]] label [score] [label [score]]...`. A label may be a number."""
    for _ in range(2):
        fields = fields[1:] if len(fields) > 1 and fields[0].isdigit() else fields
    return [fields[0], *(field for field in fields[1:] if not is_number(field))]


def _unescaped(request: Request, word: str, number: int) -> str:
    """HTK puts a backslash before a quote, and writes the bytes of other scripts in octal."""
    if len(word) > 2 and word[0] == word[-1] == '"':
        word = word[1:-1]
    try:
        return _ESCAPE.sub(lambda m: m[2] or bytes([int(m[1], 8)]), word.encode()).decode()
    except UnicodeDecodeError:
        remedy = "Convert the labels to UTF-8"
        raise request.error("an octal escape is not UTF-8", remedy, number) from None
