"""JSON with an object for each utterance, as in NeMo's manifests, or with one for the whole set."""

import json
from dataclasses import replace
from itertools import dropwhile

from lmtool.files.json_records import JsonRecord, looks_like_json
from lmtool.files.tables import column_name
from lmtool.transcripts.columns import ID_NAMES, PATH_NAMES, is_text_name, may_name_text
from lmtool.transcripts.request import Entry, Request
from lmtool.transcripts.rows import chosen_column, read_rows
from lmtool.transcripts.utterances import Transcripts

_LIST_KEYS = ("results", "alternatives", "nbest", "recognizedphrases")


def fits(request: Request) -> bool:
    """A comment above the JSON does not hide it. The reader will name that line."""
    lines = dropwhile(lambda line: line.lstrip()[:2] in ("", "//", "# "), request.lines[:200])
    return looks_like_json(list(lines)) or bool(_array_of_texts(request))


def read(request: Request) -> Transcripts:
    if not request.column and (texts := _array_of_texts(request)):
        array = JsonRecord({"texts": texts}, request.source, None)
        return request.collect("jsonl", (Entry(None, None, t) for t in array.strings("texts")))
    records = request.records
    if len(records) == 1 and _is_aws_transcript(records[0]):
        records = records[0].record("results").records("transcripts")
    if len(records) == 1 and _holds_texts_by_id(records[0]) and not request.column:
        entries = (Entry(None, key, records[0].text(key)) for key in records[0].fields)
        return request.collect("jsonl", entries)
    if not (records := list(map(_flattened, _transposed(records)))):
        return request.collect("jsonl", [])
    names = dict.fromkeys(key for record in records for key in record.fields if key in record)
    if not request.column and any(_holds_lists(record) for record in records[:100]):
        remedy = "Use `lmtool rescore NBEST --ref REF`, whose -o also writes the best hypotheses"
        raise request.error("these are n-best lists", remedy)
    columns = {name: [_cell(record, name) for record in records] for name in names}
    if "id" in columns:
        columns["id"] = [next(filter(None, (_cell(r, n) for n in ID_NAMES)), "") for r in records]
    if not request.needs_text and not request.column:
        # A manifest's hypotheses must not stand in for references that it lacks.
        request = replace(request, column="text")
        if "text" not in columns:
            columns["text"] = [""] * len(records)
            return read_rows(request, "jsonl", columns, "text", [r.line for r in records])
    has_text = request.column or any(n not in (*ID_NAMES, *PATH_NAMES, "duration") for n in names)
    text_name = chosen_column(request, columns) if has_text else "text"
    columns[text_name] = [_text(record, text_name) for record in records]
    return read_rows(request, "jsonl", columns, text_name, [r.line for r in records])


def _array_of_texts(request: Request) -> list[object]:
    """What `json.dump` writes for a list of strings. Empty for any other file."""
    if not "".join(line[:200].strip() for line in request.lines[:3]).startswith(('["', '[ "')):
        return []
    try:
        return list(json.loads("\n".join(request.lines)))
    except (ValueError, RecursionError):
        return []


def _is_aws_transcript(record: JsonRecord) -> bool:
    results = record.fields.get("results")
    return isinstance(results, dict) and "transcripts" in results


def _holds_texts_by_id(record: JsonRecord) -> bool:
    names = [column_name(record.checked(key, str, "a key")) for key in record.fields]
    is_row = any(may_name_text(name) or name in (*ID_NAMES, *PATH_NAMES) for name in names)
    return not is_row and all(isinstance(value, str | None) for value in record.fields.values())


def _holds_lists(record: JsonRecord) -> bool:
    has_lists = any(isinstance(record.fields.get(key), list | dict) for key in _LIST_KEYS)
    return has_lists and not any(map(is_text_name, record.fields))


def _transposed(records: list[JsonRecord]) -> list[JsonRecord]:
    """One object of equally long arrays, as Hugging Face's `to_dict` gives, holds columns."""
    columns = list(records[0].fields.values()) if len(records) == 1 else []
    if len(columns) < 2 or not all(type(c) is list and len(c) == len(columns[0]) for c in columns):
        return records
    rows = (dict(zip(records[0].fields, row, strict=True)) for row in zip(*columns, strict=True))
    return [JsonRecord(row, records[0].source, None) for row in rows]


def _flattened(record: JsonRecord) -> JsonRecord:
    """With keys spelt as columns are. Hugging Face's `audio` is an object that holds the path."""
    fields = {
        column_name(record.checked(key, str, "a key")): (
            value.get("path") if isinstance(value, dict) and "path" in value else value
        )
        for key, value in record.fields.items()
    }
    return JsonRecord(fields, record.source, record.line)


def _cell(record: JsonRecord, name: str) -> str:
    value = record.fields.get(name)
    if isinstance(value, list):
        return " ".join(word for word in value if isinstance(word, str))
    if isinstance(value, str):
        return record.text(name)
    return str(value) if type(value) in (int, float) else ""


def _text(record: JsonRecord, name: str) -> str:
    """An array of single words is a text. One of sentences would be an n-best list."""
    value = record.fields.get(name)
    if isinstance(value, list) and not any(" " in word.strip() for word in record.strings(name)):
        return " ".join(value)
    return record.text(name)
