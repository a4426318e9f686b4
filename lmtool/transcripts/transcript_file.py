"""References and chosen hypotheses, from a file of any format or from Python."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from lmtool.errors import InputError, OptionError, excerpt
from lmtool.files import FilePath
from lmtool.files.reading import source_name
from lmtool.files.tables import is_number
from lmtool.progress import note
from lmtool.transcripts.id_detection import note_unique_first_words, starts_with_ids
from lmtool.transcripts.input_checks import check_length, read_lines_unless_model
from lmtool.transcripts.layouts import READERS, Entry, Role, evident_format
from lmtool.transcripts.utterances import Transcripts, list_ids

TranscriptsLike = Mapping[str, str] | Sequence[str] | os.PathLike[str]
"""Texts by id, texts in order, one text, or the `Path` of a file."""


def as_transcripts(
    texts: TranscriptsLike, description: str, role: Role = "references"
) -> Transcripts:
    if isinstance(texts, Transcripts):
        return texts
    if isinstance(texts, os.PathLike):
        return TranscriptFile.open(texts, None, None).parse(role=role)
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


@dataclass(frozen=True)
class TranscriptFile:
    """Lines not yet parsed. `format` is None while they could be Kaldi text or plain lines."""

    source: str
    lines: list[str]
    format: str | None

    @classmethod
    def open(cls, path: FilePath, format: str | None, encoding: str | None) -> "TranscriptFile":
        if format is not None and format not in READERS:
            raise OptionError(f"There is no format {format!r}. Choose from {', '.join(READERS)}.")
        source = source_name(path)
        if not (lines := read_lines_unless_model(path, encoding, "Give transcripts here")):
            raise InputError("the file is empty", "Give a transcript for each utterance", source)
        return cls(source, lines, format or evident_format(lines))

    def parse(self, other_ids: Sequence[str] = (), role: Role = "references") -> Transcripts:
        """`other_ids` are the ids of what it will be paired with, which help to tell the format."""
        format = self.format or ("kaldi" if starts_with_ids(self.lines, other_ids) else "plain")
        if self.format is None and format == "plain":
            note_unique_first_words(self.lines, self.source)
        return _collect(READERS[format](self.lines, self.source, role), self.source, format)


def _collect(entries: Iterable[Entry], source: str, format: str) -> Transcripts:
    texts: dict[str, str] = {}
    repeats: dict[str, int | None] = {}
    has_ids = False
    for position, (line, utterance_id, text) in enumerate(entries, 1):
        if utterance_id == "" or (texts and has_ids != (utterance_id is not None)):
            raise InputError("an utterance has no id", "Give each an id, or none", source, line)
        check_length(text, source, line)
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
