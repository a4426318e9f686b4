"""lmtool's own formats: `id score words...`, tables with a header, and JSON Lines."""

import math
from collections.abc import Iterable

from lmtool.errors import InputError, excerpt
from lmtool.files.json_records import JsonRecord
from lmtool.files.tables import Header, Table, find_header, is_number, read_table
from lmtool.nbest.document import Document
from lmtool.nbest.lists import RECOGNISER, ListBuilder
from lmtool.progress import note
from lmtool.transcripts.input_checks import start_with_scores
from lmtool.transcripts.layouts import ID_ALIASES

_ALIASES = (
    ID_ALIASES
    | dict.fromkeys(["hypothesis", "hyp", "transcript", "transcription", "sentence"], "text")
    | {"utterance": "id", "words": "text", "ref": "reference"}
    | {"logprob": "score", "log_prob": "score"}
)
_NOT_FEATURES = ("id", "text", "reference", "rank")


def fits_line(line: str) -> bool:
    fields = line.split(maxsplit=2)
    return len(fields) > 1 and is_number(fields[1])


def read_text(document: Document, lists: ListBuilder) -> None:
    if table_header(document):
        read_columns(document, lists)
        return
    rows = [(number, line.split(maxsplit=2)) for number, line in document.filled_lines()]
    for number, fields in rows:
        if len(fields) < 2 or not is_number(fields[1]):
            raise document.wrong_line(number, "id score words...")
    scores = document.numbers([(number, fields[1]) for number, fields in rows])
    for (number, fields), score in zip(rows, scores, strict=True):
        lists.add(fields[0], "".join(fields[2:]), {RECOGNISER: score}, number)
    if start_with_scores(fields[2] for _, fields in rows if len(fields) > 2):
        note(
            f"Each hypothesis in {document.source} starts with a number, which was read as a "
            "word. If it is a column, name them all in a header, such as `id rank score text`."
        )


def table_header(document: Document) -> Header | None:
    return find_header(document.lines, ["id", "text"], _ALIASES)


def read_columns(document: Document, lists: ListBuilder) -> None:
    if not (header := table_header(document)):
        remedy = "Name the columns id, score, text. If these are references, give them with --ref"
        raise InputError("there is no header", remedy, document.source)
    table = read_table(document.lines, header, document.source, "text")
    further = [name for name in table.columns if name not in _NOT_FEATURES]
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


def _is_numeric(table: Table, name: str) -> bool:
    """Mostly numbers is enough, so that a mistyped one is an error, not a column left out."""
    cells = [cell for cell in table.columns[name] if cell]
    return name == "score" or (bool(cells) and sum(map(is_number, cells)) >= len(cells) / 2)


def read_json_lines(document: Document, lists: ListBuilder) -> None:
    records = [_with_standard_keys(record) for record in document.records]
    keys = dict.fromkeys(key for r in records for key in r.fields if key not in _NOT_FEATURES)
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


def _with_standard_keys(record: JsonRecord) -> JsonRecord:
    fields = record.with_lower_case_keys().fields
    for alias, key in _ALIASES.items():
        if alias in fields and key not in fields:
            fields[key] = fields.pop(alias)
    return JsonRecord(fields, record.source, record.line)


def _feature_name(column: str) -> str:
    return {"score": RECOGNISER, RECOGNISER: f"file_{RECOGNISER}"}.get(column, column)


def _note_unused(document: Document, names: Iterable[str]) -> None:
    if listed := ", ".join(map(excerpt, names)):
        note(f"{document.source}: columns that are not numbers were not used: {listed}.")
