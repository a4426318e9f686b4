"""References and chosen hypotheses: Kaldi text, trn, plain lines, tables and JSON Lines."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Literal

from lmtool.errors import InputError, OptionError, excerpt
from lmtool.files import FilePath
from lmtool.files.json_records import JsonRecord, looks_like_json, read_json_records
from lmtool.files.reading import read_lines, source_name
from lmtool.files.tables import Header, find_header, is_number, read_table
from lmtool.progress import note
from lmtool.wer.id_detection import first_words, starts_with_ids

ID_ALIASES = dict.fromkeys(["utt_id", "utterance_id", "uttid", "utt", "key"], "id")
_COLUMN_ALIASES = ID_ALIASES | dict.fromkeys(
    ["transcript", "transcription", "sentence", "reference", "ref", "hypothesis", "hyp"], "text"
)
_TRN_ID = re.compile(r"\(([^()\s]+)(?: -?[0-9]+)?\)\s*$")  # PocketSphinx adds a score.

Role = Literal["references", "hypotheses", "manifest"]
Entry = tuple[int | None, str | None, str]
"""A line number, an id if there is one, and a text."""


@dataclass(frozen=True, eq=False)
class Transcripts(Mapping[str, str]):
    """The text of each utterance by id, in the order of the file.

    Where the file has no ids, `has_ids` is false and the keys are positions, from "1".
    """

    texts: dict[str, str]
    source: str
    format: str
    has_ids: bool = True

    def __getitem__(self, utterance_id: str) -> str:
        return self.texts[utterance_id]

    def __iter__(self) -> Iterator[str]:
        return iter(self.texts)

    def __len__(self) -> int:
        return len(self.texts)


TranscriptsLike = Mapping[str, str] | Sequence[str] | os.PathLike[str]
"""Texts by id, texts in order, one text, or the `Path` of a file."""


def as_transcripts(texts: TranscriptsLike, description: str) -> Transcripts:
    if isinstance(texts, Transcripts):
        return texts
    if isinstance(texts, os.PathLike):
        return read_transcripts(texts)
    if isinstance(texts, str) and os.path.isfile(texts):  # noqa: PTH113 (pathlib would raise)
        note(f"{excerpt(texts)} was taken as words. To read the file, pass a pathlib.Path.")
    if isinstance(texts, Mapping):
        return Transcripts({str(key): text for key, text in texts.items()}, description, "mapping")
    in_order = [texts] if isinstance(texts, str) else texts
    by_position = {str(position): text for position, text in enumerate(in_order, 1)}
    return Transcripts(by_position, description, "plain", has_ids=False)


def read_transcripts(
    path: FilePath, *, format: str | None = None, encoding: str | None = None
) -> Transcripts:
    """Read references or hypotheses.

    Args:
        path: A file, compressed or not, or "-" for standard input.
        format: "kaldi", "trn", "plain", "table" or "jsonl". Detected if None.
        encoding: For a file that is not UTF-8.
    """
    return TranscriptFile.open(path, format, encoding).parse()


def transcript_lines(texts: Mapping[str, str], format: str) -> Iterator[str]:
    layout = {"kaldi": "{id} {text}", "trn": "{text} ({id})", "plain": "{text}"}[format]
    for key, text in texts.items():
        # A space in an id would turn the rest of it into words.
        yield layout.format(id=re.sub(r"\s", "_", key), text=text).strip(" ")


@dataclass(frozen=True)
class TranscriptFile:
    """Lines not yet parsed. `format` is None while they could be Kaldi text or plain lines."""

    source: str
    lines: list[str]
    format: str | None

    @classmethod
    def open(cls, path: FilePath, format: str | None, encoding: str | None) -> "TranscriptFile":
        if format is not None and format not in _READERS:
            raise OptionError(f"There is no format {format!r}. Choose from {', '.join(_READERS)}.")
        source, lines = source_name(path), list(read_lines(path, encoding))
        if not lines:
            raise InputError("the file is empty", "Give a transcript for each utterance", source)
        if "\\data\\" in lines[:100]:
            raise InputError("this is an ARPA model", "Give transcripts here", source)
        return cls(source, lines, format or _evident_format(lines))

    def parse(self, other_ids: Sequence[str] = (), role: Role = "references") -> Transcripts:
        """`other_ids` are the ids of what it will be paired with, which help to tell the format."""
        format = self.format or ("kaldi" if starts_with_ids(self.lines, other_ids) else "plain")
        entries = _json_entries(self, role) if format == "jsonl" else _READERS[format](self)
        return _collect(entries, self.source, format)


def _collect(entries: Iterable[Entry], source: str, format: str) -> Transcripts:
    texts: dict[str, str] = {}
    repeats: dict[str, int | None] = {}
    has_ids = False
    for position, (line, utterance_id, text) in enumerate(entries, 1):
        if utterance_id == "" or (texts and has_ids != (utterance_id is not None)):
            raise InputError("an utterance has no id", "Give each an id, or none", source, line)
        has_ids = utterance_id is not None
        if utterance_id in texts:
            repeats.setdefault(utterance_id, line)
        texts[utterance_id or str(position)] = text
    if repeats:
        first, line = next(iter(repeats.items()))
        is_nbest = any(map(is_number, texts[first].split()[:1]))
        remedy = "For n-best lists, use `lmtool rescore NBEST --ref REF`"
        remedy = remedy if is_nbest else "Keep one transcript for each id"
        raise InputError(f"ids are repeated: {list_ids(list(repeats))}", remedy, source, line)
    if not texts:
        raise InputError("there are no transcripts", "Give one for each utterance", source)
    return Transcripts(texts, source, format, has_ids)


def list_ids(ids: Sequence[str], max_shown: int = 5) -> str:
    shown = ", ".join(map(excerpt, ids[:max_shown]))
    return shown if len(ids) <= max_shown else f"{shown} and {len(ids) - max_shown:,} more"


def _evident_format(lines: list[str]) -> str | None:
    if looks_like_json(lines):
        return "jsonl"
    if _table_header(lines):
        return "table"
    filled = [line for line in lines if line.strip() and not line.startswith(";;")]
    ids = [match[1] for line in filled if (match := _TRN_ID.search(line[-1000:]))]
    # A closing "(laughs)" is no id. Where only a few lines lack theirs, the reader names one.
    if len(ids) > len(filled) / 2 and (
        all(re.search(r"[0-9_-]", utterance_id) for utterance_id in ids)
        or len(set(ids)) == len(filled) > 1
    ):
        return "trn"
    return None


def _table_header(lines: list[str]) -> Header | None:
    return find_header(lines, ["id", "text"], _COLUMN_ALIASES)


def kaldi_entries(lines: Sequence[str]) -> Iterator[tuple[int, str, str]]:
    for number, line in enumerate(lines, 1):
        if fields := line.split(maxsplit=1):
            yield number, fields[0], fields[1].rstrip() if len(fields) > 1 else ""


def _plain_entries(file: TranscriptFile) -> Iterator[Entry]:
    if file.format is None and len(words := first_words(file.lines)) == len(set(words)) >= 20:
        note(
            f"{file.source} was read as plain lines, though no two start with the same word. "
            "If those are ids, name the format: kaldi."
        )
    return ((number, None, line.strip()) for number, line in enumerate(file.lines, 1))


def _trn_entries(file: TranscriptFile) -> Iterator[Entry]:
    for number, line in enumerate(file.lines, 1):
        if line.strip() and not line.startswith(";;"):
            if not (match := _TRN_ID.match(line, max(line.rfind("("), 0))):
                remedy = "End every trn line with its id, as in `turn it on (utt-1)`"
                raise InputError("the line has no id in parentheses", remedy, file.source, number)
            yield number, match[1], line[: match.start()].strip()


def _table_entries(file: TranscriptFile) -> Iterable[Entry]:
    if not (header := _table_header(file.lines)):
        raise InputError("there is no header", "Name the columns id and text", file.source)
    note_title(file.lines, header, file.source)
    table = read_table(file.lines, header, file.source, "text")
    if "score" in header.names and len(set(table.columns["id"])) < len(table.line_numbers):
        remedy = "Give one transcript for each id, or use `lmtool rescore NBEST --ref REF`"
        raise InputError("these are n-best lists", remedy, file.source)
    return zip(table.line_numbers, table.columns["id"], table.columns["text"], strict=True)


def note_title(lines: Sequence[str], header: Header, source: str) -> None:
    if title := " ".join(lines[: header.index]).strip(" \t,;"):
        note(f"{source}: the text above the header, {excerpt(title)}, was taken for a title.")


def _json_entries(file: TranscriptFile, role: Role = "references") -> list[Entry]:
    records = read_json_records(file.lines, file.source)
    # NeMo writes its hypotheses into a copy of the manifest, beside the references.
    key = "pred_text" if role == "hypotheses" and any("pred_text" in r for r in records) else "text"
    is_unlabelled = role == "manifest" and not any(key in record for record in records)
    ids = [_json_id(record) for record in records]
    if not any("id" in record for record in records) and len(set(ids)) < len(ids):
        ids = [None] * len(ids)  # Several segments of one audio file: position is the link.
    return [
        (record.line, utterance_id, "" if is_unlabelled else record.text(key))
        for record, utterance_id in zip(records, ids, strict=True)
    ]


def _json_id(record: JsonRecord) -> str | None:
    if key := next((key for key in ("id", *ID_ALIASES) if key in record), None):
        return record.text(key)
    if "audio_filepath" in record:
        return PureWindowsPath(record.text("audio_filepath")).stem  # It splits at / and at \.
    return None


_READERS: dict[str, Callable[[TranscriptFile], Iterable[Entry]]] = {
    "kaldi": lambda file: kaldi_entries(file.lines),
    "trn": _trn_entries,
    "plain": _plain_entries,
    "table": _table_entries,
    "jsonl": _json_entries,
}
