"""JSON with an object for each utterance, as in NeMo's manifests, or with one for the whole set.

Text is taken only from a layout or key that we know, or from a key that the user names.
"""

import json
from dataclasses import replace
from itertools import dropwhile
from pathlib import PurePath

from lmtool.errors import excerpt
from lmtool.files.json_records import JsonRecord, looks_like_json
from lmtool.files.tables import column_name
from lmtool.transcripts.columns import (
    FLAGS,
    ID_NAMES,
    PATH_NAMES,
    Columns,
    audio_stem,
    holds_data,
    is_text_name,
    may_name_text,
)
from lmtool.transcripts.formats.json_words import read_words
from lmtool.transcripts.formats.services import Result, by_recording, final_results, service_of
from lmtool.transcripts.key_paths import string_paths, value_at, with_paths
from lmtool.transcripts.recordings import whole_recordings
from lmtool.transcripts.request import FOR_LISTS, Entry, Request
from lmtool.transcripts.rows import chosen_column, read_rows
from lmtool.transcripts.utterances import NO_TIMES, Transcripts, list_ids

_STATUS_KEYS = ("status", "error", "message", "detail", "code", "type")
_VAGUE_HOLDERS = ("result", "response", "data", "output", "transcript", "transcripts")
"""The items of an array under one of these could be segments, alternatives or utterances."""
_TEXT_HOLDERS = (
    *_VAGUE_HOLDERS,
    *("transcription", "supervisions", "segments", "utterances", "chunks", "sentences"),
)
"""A known name of text is taken from within these, which hold neither alternatives nor errors."""


def fits(request: Request) -> bool:
    """A comment above the JSON does not hide it. The reader will name that line."""
    lines = dropwhile(lambda line: line.lstrip()[:2] in ("", "//", "# "), request.lines[:200])
    return looks_like_json(list(lines)) or bool(_array_of_texts(request))


def read(request: Request) -> Transcripts:
    if not request.column and (texts := _array_of_texts(request)):
        array = JsonRecord({"texts": texts}, request.source, None)
        return request.collect("jsonl", (Entry(None, None, t) for t in array.strings("texts")))
    records = request.records
    service = None if request.column else service_of(records)
    # A manifest may keep a service's response beside its own text.
    if service and (service in ("assemblyai", "vosk") or not any(map(_has_text, records[:1]))):
        return read_service(service, request)
    if len(records) == 1 and _holds_texts_by_id(records[0]) and not request.column:
        entries = (Entry(None, key, records[0].text(key)) for key in records[0].fields)
        return request.collect("jsonl", entries)
    if not (records := _transposed(records)):
        return request.collect("jsonl", [])
    if request.needs_text and not request.column:
        request = replace(request, column=_nested_text(records))
    records = list(map(_flattened, with_paths(records, request.column, request.id_column)))
    names = dict.fromkeys(key for record in records for key in record.fields if key in record)
    columns = {name: [_cell(record, name) for record in records] for name in names}
    if "id" in columns:
        columns["id"] = [next(filter(None, (_cell(r, n) for n in ID_NAMES)), "") for r in records]
    lines = [record.line for record in records]
    if not request.needs_text and not request.column:
        # A manifest's hypotheses must not stand in for references that it lacks.
        request = replace(request, column="text")
        if "text" not in columns:
            return read_rows(request, "jsonl", columns | {"text": [""] * len(lines)}, "text", lines)
    has_lists = is_hyporadise(records[0])
    if has_lists and "output" in names and request.side == "hypothesis" and not request.column:
        raise request.error("these are n-best lists, and 'output' is the reference", FOR_LISTS)
    _check_text_is_known(request, records, columns)
    text_name = chosen_column(request, columns)
    columns[text_name] = [_text(record, text_name) for record in records]
    # In a file that holds both sides, `words` could be of either.
    has_words = "words" in names and not request.drops_ids and sum(map(may_name_text, names)) == 1
    words = [read_words(record.fields.get("words")) for record in records] if has_words else []
    return read_rows(request, "jsonl", columns, text_name, lines, words)


def read_service(service: str, request: Request) -> Transcripts:
    """The best text of each result, as segments of one recording, or else by recording."""
    results = final_results(service, request.records) or [Result()]
    recordings = by_recording(results, audio_stem(PurePath(request.source).stem))
    has_names = len(recordings) > 1 or bool(results[0].recording)
    entries = [
        Entry(None, None, "".join(result.texts[:1]).strip(), span, words=result.words)
        for name, group in recordings.items()
        for span in [NO_TIMES._replace(recording=name if has_names else "")]
        for result in group
    ]
    texts = request.collect(service, entries)
    return whole_recordings(texts) if has_names else texts


def is_hyporadise(record: JsonRecord) -> bool:
    return isinstance(record.fields.get("input"), list) or "input1" in record


def _has_text(record: JsonRecord) -> bool:
    return any(
        is_text_name(column_name(k)) and isinstance(v, str) for k, v in record.fields.items()
    )


def _nested_text(records: list[JsonRecord]) -> str | None:
    """The path of the text, as in Lhotse's cuts, if there is none at the top and one below it."""
    paths = [path.split(".") for path in string_paths(records)]
    found = [p for p in paths if is_text_name(p[-1]) and all(k in _TEXT_HOLDERS for k in p[:-1])]
    if len(found) != 1 or len(path := found[0]) < 2:
        return None
    vague = (path[:end] for end, key in enumerate(path, 1) if key in _VAGUE_HOLDERS)
    values = (value_at(record.fields, start) for start in vague for record in records)
    return None if any(type(v) is list and len(v) > 1 for v in values) else ".".join(path)


def _check_text_is_known(request: Request, records: list[JsonRecord], columns: Columns) -> None:
    if request.column:
        is_known = request.column.isdigit() or column_name(request.column) in columns
        finding = f"there is no key {excerpt(request.column)}"
    else:
        is_known = any(
            (is_text_name(name) and not _holds_objects(records[0].fields.get(name)))
            or (may_name_text(name) and not holds_data(cells))
            for name, cells in columns.items()
        )
        finding = "no key is known to hold the text"
    if is_known:
        return
    if not (paths := [p for p in string_paths(records) if p not in (*ID_NAMES, *PATH_NAMES)]):
        raise records[0].error("an object has no 'text'", "Add it, or check the format")
    raise request.error(
        f"{finding}. There are strings in {list_ids(paths, 10)}",
        f"Name the right one, as in {FLAGS[request.side]} {excerpt(paths[0], 200)}",
    )


def _holds_objects(value: object) -> bool:
    return isinstance(value[0] if isinstance(value, list) and value else value, dict)


def _array_of_texts(request: Request) -> list[object]:
    """What `json.dump` writes for a list of strings. Empty for any other file."""
    if not "".join(line[:200].strip() for line in request.lines[:3]).startswith(('["', '[ "')):
        return []
    try:
        return list(json.loads("\n".join(request.lines)))
    except (ValueError, RecursionError):
        return []


def _holds_texts_by_id(record: JsonRecord) -> bool:
    names = [column_name(record.checked(key, str, "a key")) for key in record.fields]
    is_row = any(
        may_name_text(name) or name in (*ID_NAMES, *PATH_NAMES, *_STATUS_KEYS) for name in names
    )
    return not is_row and all(isinstance(value, str | None) for value in record.fields.values())


def _transposed(records: list[JsonRecord]) -> list[JsonRecord]:
    """One object of equally long arrays, as Hugging Face's `to_dict` gives, holds columns."""
    columns = list(records[0].fields.values()) if len(records) == 1 else []
    if len(columns) < 2 or not all(type(c) is list and len(c) == len(columns[0]) for c in columns):
        return records
    rows = (dict(zip(records[0].fields, row, strict=True)) for row in zip(*columns, strict=True))
    return [JsonRecord(row, records[0].source, None) for row in rows]


def _flattened(record: JsonRecord) -> JsonRecord:
    """Spell the keys as columns are. Hugging Face's `audio` is an object that holds the path."""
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
