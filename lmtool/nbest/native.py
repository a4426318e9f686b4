"""lmtool's own formats: `id score words...`, tables with a header, and JSON Lines."""

import math
from collections.abc import Iterable
from dataclasses import replace

from lmtool.errors import InputError, excerpt
from lmtool.files.json_records import JsonRecord
from lmtool.files.tables import TOTAL_LABEL, Header, Table, is_number, read_table
from lmtool.nbest.builder import ListBuilder
from lmtool.nbest.document import Document
from lmtool.nbest.lists import RECOGNISER
from lmtool.nbest.plain_rows import read_plain_rows
from lmtool.nbest.table_columns import ROLES, find_list_header, names_by_role
from lmtool.progress import note
from lmtool.transcripts.columns import is_text_name, may_name_text
from lmtool.transcripts.input_checks import start_with_scores
from lmtool.transcripts.key_paths import with_paths

_LAST_ROW_BYTES = 1 << 12

MIN_KERNEL_BYTES = 1 << 15
"""A shorter file is read sooner than the kernels are loaded."""


def fits_line(line: str) -> bool:
    fields = line.split(maxsplit=2)
    return len(fields) > 1 and is_number(fields[1])


def read_text(document: Document, lists: ListBuilder) -> None:
    if table_header(document):
        read_columns(document, lists)
    elif not _read_if_plain(document, lists, 0, ["id", "score", "text"], is_tsv=False):
        _read_native_lines(document, lists)
    hypotheses = (line.split(maxsplit=2)[2:] for line in document.head.lines)
    if not table_header(document) and start_with_scores(text for own in hypotheses for text in own):
        note(
            f"Each hypothesis in {document.source} starts with a number, which was read as a "
            "word. If it is a column, name them all in a header, such as `id rank score text`."
        )


def _read_if_plain(
    document: Document, lists: ListBuilder, first_byte: int, names: list[str], *, is_tsv: bool
) -> bool:
    if len(document.content) < MIN_KERNEL_BYTES:
        return False
    names = [name if name in ROLES else _feature_name(name) for name in names]
    rows = read_plain_rows(document.content, first_byte, names, is_tsv=is_tsv)
    return rows is not None and lists.add_batch(*rows)


def _read_native_lines(document: Document, lists: ListBuilder) -> None:
    rows = [(number, line.split(maxsplit=2)) for number, line in document.filled_lines()]
    for number, fields in rows:
        if len(fields) < 2 or not is_number(fields[1]):
            raise document.wrong_line(number, "id score words...")
    scores = document.numbers([(number, fields[1]) for number, fields in rows])
    for (number, fields), score in zip(rows, scores, strict=True):
        lists.add(fields[0], "".join(fields[2:]), {RECOGNISER: score}, number)


def table_header(document: Document) -> Header | None:
    return find_list_header(document.head.lines, document.named_columns)


def read_columns(document: Document, lists: ListBuilder) -> None:
    if not (header := table_header(document)):
        remedy = "Name the columns id, score, text. If these are references, give them with --ref"
        raise InputError("there is no header", remedy, document.source)
    # The names alone settle a plain table, since all its other columns must be numbers.
    texts = [name for name in header.names if is_text_name(name)]
    is_named = any(document.named_columns)
    if len(texts) == 1 and not is_named and _may_be_plain(document, header):
        names = ["text" if name in texts else name for name in header.names]
        if _read_if_plain(document, lists, document.content.index(b"\n") + 1, names, is_tsv=True):
            return
    last = [name for name in header.names if name][-1]
    is_text = may_name_text(last) or last in ("words", document.named_columns.hypothesis)
    table = read_table(document.lines, header, document.source, last if is_text else "")
    roles = names_by_role(table.columns, document.named_columns, document.source)
    table = replace(table, columns={roles[name]: cells for name, cells in table.columns.items()})
    further = [name for name in table.columns if name not in ROLES]
    numeric = {name: table.numbers(name) for name in further if _is_numeric(table, name)}
    _note_unused(document, (name for name in further if name not in numeric))
    ids, texts = table.columns["id"], table.columns["text"]
    ranks = table.numbers("rank") if "rank" in table.columns else [0.0] * len(ids)
    for row, line in enumerate(table.line_numbers):
        if not math.isfinite(ranks[row]):
            raise InputError(f"the rank is {ranks[row]}", "Write 1, 2, 3...", table.source, line)
        scores = {_feature_name(name): column[row] for name, column in numeric.items()}
        lists.add(ids[row], texts[row], scores, line, ranks[row])
    for key, reference in zip(ids, table.columns.get("reference", []), strict=False):
        lists.references[key] = lists.references.get(key) or reference


def _may_be_plain(document: Document, header: Header) -> bool:
    """False for a table with a title, a repeated header, or a last row that could hold totals."""
    names, content = header.names, document.content
    last_row = content[-_LAST_ROW_BYTES:].rstrip(b"\0\n").rpartition(b"\n")[2]
    has_numbers = len(names) > 2
    return (
        (header.index, header.delimiter) == (0, "\t")
        and len({*names} - {"", "reference"}) == len(names)
        and not TOTAL_LABEL.match(last_row.decode(errors="ignore").lstrip())
        and (has_numbers or content.count(content[: content.index(b"\n") + 1]) == 1)
    )


def _is_numeric(table: Table, name: str) -> bool:
    """Mostly numbers is enough, so that a mistyped one is an error, not a column left out."""
    cells = [cell for cell in table.columns[name] if cell]
    return name == "score" or (bool(cells) and sum(map(is_number, cells)) >= len(cells) / 2)


def read_json_lines(document: Document, lists: ListBuilder) -> None:
    records = _with_standard_keys(document)
    keys = dict.fromkeys(key for r in records for key in r.fields if key not in ROLES)
    numeric = [
        key
        for key in keys
        if key == "score" or any(type(r.fields.get(key)) in (int, float) for r in records)
    ]
    _note_unused(document, (key for key in keys if key not in numeric))
    for record in records:
        scores = {_feature_name(key): record.number(key) for key in numeric}
        rank = record.finite_number("rank") if "rank" in record else 0
        lists.add(record.text("id"), record.text("text"), scores, record.line, rank)
        if "reference" in record:
            lists.references[record.text("id")] = record.text("reference")


def _with_standard_keys(document: Document) -> list[JsonRecord]:
    records = with_paths(document.records, *document.named_columns)
    records = [record.with_lower_case_keys() for record in records]
    for fields in (record.fields for record in records):
        for alias, key in document.named_columns.aliases.items():
            if alias in fields and key not in fields:
                fields[key] = fields.pop(alias)
    keys = dict.fromkeys(key for record in records for key in record.fields)
    columns = {key: [str(record.fields.get(key, "")) for record in records] for key in keys}
    roles = names_by_role(columns, document.named_columns, document.source)
    return [replace(r, fields={roles[key]: v for key, v in r.fields.items()}) for r in records]


def _feature_name(column: str) -> str:
    return {"score": RECOGNISER, RECOGNISER: f"file_{RECOGNISER}"}.get(column, column)


def _note_unused(document: Document, names: Iterable[str]) -> None:
    if listed := ", ".join(map(excerpt, names)):
        note(f"{document.source}: columns that are not numbers were not used: {listed}.")
