"""Tables as people and spreadsheets save them, and CSV that a spreadsheet can open safely."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from lmtool.errors import InputError, excerpt
from lmtool.files import FilePath
from lmtool.files.reading import MAX_LINE_BYTES
from lmtool.files.writing import open_output
from lmtool.progress import note

MAX_TITLE_LINES = 10
_MAX_HEADER_CHARACTERS = 100_000
_DELIMITERS = "\t;, "
_NUMBER = re.compile(
    r"[-+\u2212]?(?:(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity|nan)",
    re.IGNORECASE,
)
_MAYBE_THOUSANDS = re.compile(r"[-+\u2212]?[1-9][0-9]{0,2},[0-9]{3}")
_TSV_FIELD = r'(?: *"(?:[^"]|"")*+" *|[^"\t]*+)'
_WELL_QUOTED_TSV = re.compile(rf"{_TSV_FIELD}(?:\t{_TSV_FIELD})*+")
TOTAL_LABEL = re.compile(r"(?:(?:grand )?totals?|sum|average|avg|mean|overall):?", re.IGNORECASE)
_MARKDOWN_RULE = re.compile(r"[ |]*:?-+:?(?: *\| *:?-+:?)+[ |]*")
_FORMULA_STARTS = ("=", "+", "-", "@")


@dataclass(frozen=True)
class Header:
    """`index` counts the lines above it, and `names` are as `column_name` spells them.

    A table that starts with its first row gets a header for which `is_written` is false.
    """

    index: int
    delimiter: str
    names: list[str]
    is_written: bool = True


@dataclass(frozen=True)
class Table:
    """The trimmed cells of each named column, and the line on which each row starts."""

    source: str
    delimiter: str
    columns: dict[str, list[str]]
    line_numbers: list[int]

    def numbers(self, name: str) -> list[float]:
        # Semicolons are what spreadsheets write where the comma is the decimal mark.
        is_decimal = self.delimiter == ";"
        return parse_numbers(self.columns[name], self.line_numbers, name, self.source, is_decimal)


def find_header(
    lines: Sequence[str], required: Collection[str], aliases: Mapping[str, str]
) -> Header | None:
    """The first line near the top that names all the `required` columns, if there is one.

    `aliases` maps other names to the usual ones. A sentence could pass for a header with spaces
    between its names, so such a header must hold only usual names (those required and the targets
    of aliases), or hold three of them and both start and end with a required one.
    """
    usual_names = {*required, *aliases.values()}
    for header in header_candidates(lines):
        is_usual = usual_names.issuperset(header.names)
        names = _resolve_aliases(header.names, aliases)
        is_framed = len(usual_names & {*names}) > 2 and {names[0], names[-1]} <= {*required}
        is_prose = header.delimiter == " " and not (is_usual or is_framed)
        if all(name in names for name in required) and not is_prose:
            return Header(header.index, header.delimiter, names)
    return None


def header_candidates(lines: Sequence[str], delimiters: str = _DELIMITERS) -> Iterator[Header]:
    """Each line near the top, split in each way that a header could be."""
    filled = ((index, line) for index, line in enumerate(lines) if line.strip(_DELIMITERS))
    for index, line in islice(filled, MAX_TITLE_LINES + 1):
        if len(line) > _MAX_HEADER_CHARACTERS:
            return
        for delimiter in delimiters:
            cells = line.split() if delimiter == " " else line.split(delimiter)
            if cells:
                yield Header(index, delimiter, list(map(column_name, cells)))


def column_name(cell: str) -> str:
    """A header cell in lower case, with _ for spaces and hyphens."""
    return re.sub(r"[\s-]+", "_", cell.strip().strip('"#').strip()).lower()


def _resolve_aliases(names: list[str], aliases: Mapping[str, str]) -> list[str]:
    for alias, name in aliases.items():
        if alias in names and name not in names:
            names[names.index(alias)] = name
    return names


def read_table(lines: Sequence[str], header: Header, source: str, text_column: str) -> Table:
    """Read the rows under `header`. A `text_column` that comes last may be empty or hold tabs."""
    names = list(header.names)
    while not names[-1]:
        names.pop()
    if repeated := next((name for name in names if name and names.count(name) > 1), None):
        finding = f"two columns are named {excerpt(repeated)}"
        raise InputError(finding, "Rename or remove one", source, header.index + 1)
    if title := " ".join(lines[: header.index]).strip(_DELIMITERS):
        above = "header" if header.is_written else "rows"
        note(f"{source}: the text above the {above}, {excerpt(title)}, was taken for a title.")
    rows, line_numbers = [], []
    ends_in_text = names[-1] == text_column
    for number, cells in _split_rows(lines, header, source):
        # Files joined with `cat` repeat their header.
        if not any(cells) or (header.is_written and lines[number - 1] == lines[header.index]):
            continue
        if number == header.index + 2 and _MARKDOWN_RULE.fullmatch(lines[number - 1]):
            continue
        if len(cells) != len(names):
            cells = _fit_row(cells, len(names), header.delimiter, ends_in_text)
        if len(cells) != len(names):
            finding = f"the row has {len(cells)} fields and the header has {len(names)}"
            remedy = "Give every column, and put quotes around a field that holds the separator"
            raise InputError(finding, remedy, source, number)
        rows.append(cells)
        line_numbers.append(number)
    if _ends_in_totals(rows):
        note(f"{source}, line {line_numbers.pop()}: the {excerpt(rows.pop()[0])} row was left out.")
    columns = {name: [row[at] for row in rows] for at, name in enumerate(names) if name}
    return Table(source, header.delimiter, columns, line_numbers)


def _ends_in_totals(rows: list[list[str]]) -> bool:
    """A spreadsheet's last row: a label that no other row has, sums, and no text."""
    if len(rows) < 2:
        return False
    label, *cells = rows[-1]
    is_label = TOTAL_LABEL.fullmatch(label) and all(row[0] != label for row in rows[:-1])
    has_text = any(not is_number(cell.removesuffix("%")) for cell in cells if cell)
    return bool(is_label) and not all(cells) and not has_text


def _split_rows(
    lines: Sequence[str], header: Header, source: str
) -> Iterator[tuple[int, list[str]]]:
    body = lines[header.index + header.is_written :]
    first_number = len(lines) - len(body) + 1
    if header.delimiter == " ":
        yield from enumerate((line.split() for line in body), first_number)
    elif header.delimiter in "\t|" and not _uses_csv_quotes(body, header.delimiter):
        for number, line in enumerate(body, first_number):
            yield number, [cell.strip() for cell in line.split(header.delimiter)]
    else:
        yield from _split_csv(body, first_number, header, source)


def _uses_csv_quotes(lines: Sequence[str], delimiter: str) -> bool:
    """Programs write TSV with no quoting, and one stray quote then shows that quotes are text."""
    with_quotes = [line.replace(delimiter, "\t") for line in lines if '"' in line]
    return bool(with_quotes) and all(map(_WELL_QUOTED_TSV.fullmatch, with_quotes))


def _split_csv(
    body: Sequence[str], first_number: int, header: Header, source: str
) -> Iterator[tuple[int, list[str]]]:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
    padding = " \t".replace(header.delimiter, "")
    trimmed = (line.strip(padding) + "\n" for line in body)
    reader = csv.reader(trimmed, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    start = 0
    try:
        for cells in reader:
            swallowed = body[start + 1 : reader.line_num]
            if any(line.count(header.delimiter) >= len(header.names) - 1 for line in swallowed):
                raise csv.Error
            yield first_number + start, [cell.strip() for cell in cells]
            start = reader.line_num
    except csv.Error:
        finding = "a quoted field does not end at its closing quote"
        remedy = 'Put quotes around the whole field, and write a quote inside it as ""'
        raise InputError(finding, remedy, source, first_number + start) from None


def _fit_row(cells: list[str], width: int, delimiter: str, ends_in_text: bool) -> list[str]:
    """Fix stray separators, where that leaves no doubt about which cell is which."""
    while len(cells) > width and not cells[-1]:
        cells = cells[:-1]
    if len(cells) > width and delimiter.isspace():
        cells = [cell for cell in cells if cell]
        if ends_in_text:
            cells = [*cells[: width - 1], " ".join(cells[width - 1 :])]
    return [*cells, ""] if ends_in_text and len(cells) == width - 1 else cells


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def parse_numbers(
    cells: Sequence[str],
    line_numbers: Sequence[int],
    name: str,
    source: str,
    comma_is_decimal: bool = False,
) -> list[float]:
    """Read a column with decimal points or decimal commas. NaN and infinities pass."""
    for cell, line in zip(cells, line_numbers, strict=True):
        if not is_number(cell):
            finding = f"{excerpt(cell)} stands where the {name} should be"
            raise InputError(finding, "Write a number such as -12.5", source, line)
    with_comma = [cell for cell in cells if "," in cell]
    if with_comma and (
        any("." in cell for cell in cells)
        or (not comma_is_decimal and all(map(_MAYBE_THOUSANDS.fullmatch, with_comma)))
    ):
        finding = f"the comma in {excerpt(with_comma[0])} could mark decimals or thousands"
        remedy = "Write the numbers with a decimal point and no thousands separator"
        raise InputError(finding, remedy, source, line_numbers[cells.index(with_comma[0])])
    return [float(cell.replace(",", ".").replace("\u2212", "-")) for cell in cells]


def write_csv(path: FilePath, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write CSV for a spreadsheet. Pass numbers as numbers, and None for an empty cell.

    A string that would run as a formula gets an apostrophe in front. A file that is not ASCII
    gets a byte-order mark, without which Excel reads it in a legacy encoding.
    """
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(
        [_as_text(cell) if isinstance(cell, str) else cell for cell in row]
        for row in (header, *rows)
    )
    text = buffer.getvalue()
    with open_output(path) as stream:
        stream.write(text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace"))


def _as_text(cell: str) -> str:
    cell = cell.replace("\r", " ")  # The csv module would leave it unquoted, to end the row.
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) else cell
