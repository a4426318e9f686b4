"""Tables separated by tabs, commas, semicolons or bars, with or without a header."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from lmtool.files.tables import (
    MAX_TITLE_LINES,
    Header,
    column_name,
    find_header,
    header_candidates,
    is_number,
    read_table,
)
from lmtool.progress import note
from lmtool.transcripts.columns import (
    AUDIO_SUFFIX,
    ID_ALIASES,
    ID_NAMES,
    PATH_NAMES,
    is_id_like,
    is_text_name,
    may_name_text,
)
from lmtool.transcripts.request import Entry, Request
from lmtool.transcripts.rows import END_NAMES, START_NAMES, chosen_column, read_rows
from lmtool.transcripts.utterances import Transcripts

_DELIMITERS = "\t;,|"
_SAMPLE_ROWS = 100
_MAX_SPACED_NAMES = 30
_TABLE_SUFFIX = re.compile(r"\.[ct]sv(?:\.(?:gz|bz2|xz))?$", re.IGNORECASE)
_PREAMBLE = re.compile(r"\s*$|# |sep=.$")
_ID_THEN_TEXT = re.compile(r'"?[A-Za-z][\w/.-]*[0-9][\w/.-]*"?([,;|])\S', re.ASCII)
_OTHER_NAMES = (*ID_NAMES, *PATH_NAMES, *START_NAMES, *END_NAMES, "duration", "speaker", "wer")


def has_header(request: Request) -> bool:
    return bool(_named_header(request)) or _is_one_column(request)


def has_columns(request: Request) -> bool:
    return bool(_guessed_header(request))


def read(request: Request) -> Transcripts:
    header = _named_header(request)
    if not header and _is_one_column(request):
        return _read_one_column(request)
    if not (header := header or _guessed_header(request, is_table=True)):
        raise request.error("there is no header", "Name the columns id and text")
    # pandas leaves its index unnamed. It must still count when columns are chosen by number.
    last = max((at for at, name in enumerate(header.names) if name), default=0)
    names = [name or f"({at + 1})" for at, name in enumerate(header.names[: last + 1])]
    may_be_text = may_name_text(names[-1]) or len(names) == 2 or names[-1] in _asked(request)
    text_name = names[-1] if may_be_text else ""
    table = read_table(request.lines, replace(header, names=names), request.source, text_name)
    if not table.line_numbers:
        return request.collect("table", [])
    text_name = chosen_column(request, table.columns)
    return read_rows(request, "table", table.columns, text_name, table.line_numbers)


def _asked(request: Request) -> list[str]:
    names = map(column_name, filter(None, [request.column, request.id_column]))
    return [name for name in names if not name.isdigit()]


def _named_header(request: Request) -> Header | None:
    """A line that names a column of text, above rows that fit it."""
    asked = _asked(request)
    for header in header_candidates(request.lines, _DELIMITERS + " "):
        names, delimiter = header.names, header.delimiter
        if delimiter == " " and len(names) > _MAX_SPACED_NAMES:
            continue
        texts = [name for name in names if name in asked or may_name_text(name)]
        if len(names) < 2 or not texts:
            continue
        if delimiter == " ":
            if is_text_name(texts[0]) and find_header(
                [" ".join(names)], ["id", texts[0]], ID_ALIASES
            ):
                return header
            continue
        rows = _sample(request.lines[header.index + 1 :], delimiter)
        sure = {n for n in names if n in asked or n in _OTHER_NAMES or is_text_name(n)}
        if {*asked} & sure or (
            len(sure) > 1 and ({*ID_NAMES} & sure or _width(rows) > 1 or not rows)
        ):
            return header
        is_first = not any(map(str.strip, request.lines[: header.index]))
        is_prose = f"{delimiter} " in request.lines[header.index] and not _has_suffix(request)
        is_data = is_id_like(names[0]) and re.search("[0-9]", names[0])
        is_short = all(name.count("_") < 4 for name in names) and (sure or len(texts) > 1)
        if is_first and is_short and not is_prose and not is_data and _width(rows) == len(names):
            return header
    return None


def _is_one_column(request: Request) -> bool:
    name = column_name(request.lines[0])
    return name in _asked(request) or (is_text_name(name) and _has_suffix(request))


def _read_one_column(request: Request) -> Transcripts:
    """A blank row is an empty transcript, and a comma separates nothing."""
    cells = [line.strip() for line in request.lines[1:]]
    if all(re.fullmatch(r'"(?:[^"]|"")*+"|[^"]*+', cell) for cell in cells):
        cells = [cell[1:-1].replace('""', '"') if '"' in cell else cell for cell in cells]
    name = chosen_column(request, {column_name(request.lines[0]): cells})
    entries = (Entry(number, None, cell) for number, cell in enumerate(cells, 2))
    return replace(request.collect("table", entries), column=name)


def _guessed_header(request: Request, is_table: bool = False) -> Header | None:
    """The header of a table whose names we do not know, or numbers for one that has none."""
    index = next((at for at, line in enumerate(request.lines) if not _PREAMBLE.match(line)), 0)
    index += _title_lines(request.lines[index : index + _SAMPLE_ROWS])
    lines = request.lines[index : index + 10 * _SAMPLE_ROWS]
    delimiters = [d for d in _DELIMITERS if _width(_sample(lines, d)) > 1]
    evident = [d for d in delimiters if _is_evident_table(request, _sample(lines, d), d)]
    if not (choices := evident or (delimiters if is_table or request.column else [])):
        return None
    rows = _sample(lines, choices[0])
    if len(rows[0]) == _width(rows) and _starts_with_names(rows):
        if is_table:
            note(f"{request.source}: the first row was taken for the names of the columns.")
        return Header(index, choices[0], list(map(column_name, rows[0])))
    numbers = [str(number + 1) for number in range(_width(rows))]
    return Header(index, choices[0], numbers, is_written=False)


def _title_lines(lines: list[str]) -> int:
    """How many lines of one cell stand above rows that clearly start with ids."""
    filled = [(at, line.rstrip(",;| ")) for at, line in enumerate(lines) if line.strip(",;| \t")]
    if not filled or not (last := _ID_THEN_TEXT.match(filled[-1][1])):
        return 0
    top = next(place for place, (_, line) in enumerate(filled) if last[1] in line)
    has_ids = any(is_id_like(line.split()[0]) for _, line in filled[:top])
    rows = [_ID_THEN_TEXT.match(line) for _, line in filled[top + 1 :]]
    return filled[top][0] if top <= MAX_TITLE_LINES and rows and all(rows) and not has_ids else 0


def _is_evident_table(request: Request, rows: list[list[str]], delimiter: str) -> bool:
    body = rows[1:] if _starts_with_names(rows) else rows
    has_prose = any(" " in cell.strip() or not cell.isascii() for row in rows for cell in row)
    if delimiter == "\t":
        if _width([list(filter(None, row)) for row in rows]) > 2:
            return has_prose or _has_suffix(request)
        # One word, a tab and the text is also Kaldi's layout, whose rules then apply.
        is_kaldi = all(len(row[0].split()) < 2 for row in rows)
        return body is not rows or (not is_kaldi and (len(rows) > 1 or _has_suffix(request)))
    is_even = all(len(row) == len(rows[0]) for row in rows)
    is_punctuation = any(cell.startswith(" ") for row in body for cell in row[1:2])
    is_thousands = all(re.match(r"[0-9]{1,3},[0-9]{3}\b", delimiter.join(row)) for row in body)
    if all(_is_id(row[0].strip()) for row in body) and not is_thousands:
        return len(rows) > 1 or not is_punctuation or _has_suffix(request)
    if is_even and _has_suffix(request):
        return not is_punctuation or all(len(row[0].split()) == 1 for row in rows)
    if is_even and len(rows) > 1 and all(_is_id(r[-1]) and not is_number(r[-1]) for r in body):
        return True
    is_spaced = any(" " in row[-1].strip() for row in rows)
    has_ids = all(" " not in row[0] and row[0].isascii() for row in body)
    return is_even and len(rows) > 2 and is_spaced and not is_punctuation and has_ids


def _is_id(cell: str) -> bool:
    """In a script without spaces, a clause with a digit in it is one word too."""
    return is_id_like(cell) and (cell.isascii() or bool(AUDIO_SUFFIX.search(cell)))


def _starts_with_names(rows: list[list[str]]) -> bool:
    """Whether some column is all ids or numbers, but for its first cell, and no cell there is."""
    if len(rows) < 2 or any(re.search("^[0-9]|[0-9]$", c) and " " not in c for c in rows[0][:1]):
        return False
    columns = zip(*([cell.strip() for cell in row] for row in rows), strict=False)
    is_short = all(len(cell.split()) < 4 and not is_number(cell.strip()) for cell in rows[0])
    return is_short and any(
        not re.search("[0-9]", first)
        and not AUDIO_SUFFIX.search(first)
        and all(is_number(cell) or _is_id(cell) for cell in rest)
        and (at == 0 or len(rest) > 2)
        for at, (first, *rest) in enumerate(columns)
    )


def _sample(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    filled = [line[:10_000] for line in islice(filter(str.strip, lines), _SAMPLE_ROWS)]
    if delimiter in "\t|":
        return [[cell.strip('"') for cell in line.strip().split(delimiter)] for line in filled]
    try:
        return list(csv.reader(filled, delimiter=delimiter))
    except csv.Error:
        return []


def _width(rows: list[list[str]]) -> int:
    """The commonest number of cells, or 1 unless most rows have several."""
    widths = [len(row) for row in rows if len(row) > 1]
    return Counter(widths).most_common(1)[0][0] if len(widths) > 0.6 * len(rows) else 1


def _has_suffix(request: Request) -> bool:
    return _TABLE_SUFFIX.search(request.source) is not None
