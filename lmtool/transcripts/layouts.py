"""The layouts of transcript files: Kaldi text, trn, plain lines, tables and JSON Lines."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import PureWindowsPath
from typing import Literal

from lmtool.errors import InputError
from lmtool.files.json_records import JsonRecord, looks_like_json, read_json_records
from lmtool.files.tables import Header, find_header, read_table
from lmtool.progress import note

Role = Literal["references", "hypotheses", "manifest"]
Entry = tuple[int | None, str | None, str]
"""A line number, an id if there is one, and a text."""

ID_ALIASES = dict.fromkeys(["utt_id", "utterance_id", "uttid", "utt", "key"], "id")
_TEXT_NAMES = ("text", "transcript", "transcription", "sentence")
_REFERENCE_NAMES = ("reference", "ref")
_HYPOTHESIS_NAMES = ("pred_text", "hypothesis", "hyp")
_TRN_ID = re.compile(r"\(([^()\s]+)(?: -?[0-9]+)?\)\s*$")  # PocketSphinx adds a score.


def evident_format(lines: Sequence[str]) -> str | None:
    """None for lines that could be Kaldi text or plain."""
    if looks_like_json(lines):
        return "jsonl"
    if _table_header(lines):
        return "table"
    filled = [line for line in lines if _is_trn_entry(line)]
    ids = [match[1] for line in filled if (match := _TRN_ID.search(line[-1000:]))]
    # A closing "(laughs)" is no id. Where only a few lines lack theirs, the reader names one.
    if len(ids) > len(filled) / 2 and (
        all(re.search(r"[0-9_-]", utterance_id) for utterance_id in ids)
        or len(set(ids)) == len(filled) > 1
    ):
        return "trn"
    return None


def transcript_lines(texts: Mapping[str, str], format: str) -> Iterator[str]:
    layout = {"kaldi": "{id} {text}", "trn": "{text} ({id})", "plain": "{text}"}[format]
    for key, text in texts.items():
        # A space in an id would turn the rest of it into words.
        yield layout.format(id=re.sub(r"\s", "_", key), text=text).strip(" ")


def kaldi_entries(lines: Sequence[str]) -> Iterator[tuple[int, str, str]]:
    for number, line in enumerate(lines, 1):
        if fields := line.split(maxsplit=1):
            yield number, fields[0], fields[1].rstrip() if len(fields) > 1 else ""


def _plain_entries(lines: Sequence[str]) -> Iterator[Entry]:
    return ((number, None, line.strip()) for number, line in enumerate(lines, 1))


def _is_trn_entry(line: str) -> bool:
    return line.lstrip()[:2] not in ("", ";;")


def _trn_entries(lines: Sequence[str], source: str) -> Iterator[Entry]:
    for number, line in enumerate(lines, 1):
        if _is_trn_entry(line):
            if not (match := _TRN_ID.match(line, max(line.rfind("("), 0))):
                remedy = "End every trn line with its id, as in `turn it on (utt-1)`"
                raise InputError("the line has no id in parentheses", remedy, source, number)
            yield number, match[1], line[: match.start()].strip()


def _text_name(names: Collection[str], role: Role, source: str) -> str:
    """A file may hold both sides, as NeMo's manifests and spreadsheets of results do."""
    is_output = role == "hypotheses"
    own = _HYPOTHESIS_NAMES if is_output else _REFERENCE_NAMES
    other = _REFERENCE_NAMES if is_output else _HYPOTHESIS_NAMES
    name = next((name for name in (*own, *_TEXT_NAMES, *other) if name in names), "text")
    if name in other:
        note(f"{source}: {name!r} was read as the {role}. Check the order of the files.")
    return name


def _table_header(lines: Sequence[str]) -> Header | None:
    names = (*_TEXT_NAMES, *_REFERENCE_NAMES, *_HYPOTHESIS_NAMES)
    headers = (find_header(lines, ["id", name], ID_ALIASES) for name in names)
    return next(filter(None, headers), None)


def _table_entries(lines: Sequence[str], source: str, role: Role) -> Iterable[Entry]:
    if not (header := _table_header(lines)):
        raise InputError("there is no header", "Name the columns id and text", source)
    text_column = _text_name(header.names, role, source)
    table = read_table(lines, header, source, text_column)
    ids = table.columns["id"]
    if "score" in header.names and len(set(ids)) < len(ids):
        remedy = "Give one transcript for each id, or use `lmtool rescore NBEST --ref REF`"
        raise InputError("these are n-best lists", remedy, source)
    return zip(table.line_numbers, ids, table.columns[text_column], strict=True)


def _json_entries(lines: Sequence[str], source: str, role: Role) -> list[Entry]:
    records = [record.with_lower_case_keys() for record in read_json_records(lines, source)]
    keys = {key for record in records for key in record.fields if key in record}
    # A manifest's references are optional, and its hypotheses must not stand in for them.
    text_key = "text" if role == "manifest" else _text_name(keys, role, source)
    is_unlabelled = role == "manifest" and text_key not in keys
    return [
        (record.line, utterance_id, "" if is_unlabelled else record.text(text_key))
        for record, utterance_id in zip(records, _json_ids(records), strict=True)
    ]


def _json_ids(records: list[JsonRecord]) -> Sequence[str | None]:
    """A manifest's ids are the stems of its audio files or, where those clash, their paths."""
    named = [_first_text(record, "id", *ID_ALIASES) for record in records]
    if any("id" in record for record in records):
        return named
    paths = [_first_text(record, "audio_filepath") for record in records]
    stems = [path and PureWindowsPath(path).stem for path in paths]  # It splits at / and at \.
    for ids in (named, stems, paths):
        if any(ids) and len(set(ids)) == len(ids):
            return ids
    return [None] * len(records)  # Several segments of one audio file: position is the link.


def _first_text(record: JsonRecord, *keys: str) -> str | None:
    return next((record.text(key) for key in keys if key in record), None)


READERS: dict[str, Callable[[Sequence[str], str, Role], Iterable[Entry]]] = {
    "kaldi": lambda lines, source, role: kaldi_entries(lines),
    "trn": lambda lines, source, role: _trn_entries(lines, source),
    "plain": lambda lines, source, role: _plain_entries(lines),
    "table": _table_entries,
    "jsonl": _json_entries,
}
