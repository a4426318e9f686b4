"""What the reader of a format is given, and how its entries become `Transcripts`."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from lmtool.errors import InputError, excerpt
from lmtool.files.json_records import JsonRecord
from lmtool.files.tables import is_number
from lmtool.transcripts.input_checks import json_records
from lmtool.transcripts.utterances import Segment, Side, Span, Transcripts, list_ids
from lmtool.transcripts.words import Word

FOR_LISTS = "For n-best lists, use `lmtool rescore NBEST --ref REF`"


class Entry(NamedTuple):
    """One utterance. `text` is None for a stretch of time that is not scored."""

    line: int | None
    utterance_id: str | None
    text: str | None
    span: Span | None = None
    speaker: str | None = None
    words: tuple[Word, ...] = ()


@dataclass(frozen=True)
class Request:
    """A file's lines, and what is wanted of them.

    Attributes:
        side: Which text to take from a file that holds both.
        joins_repeats: Lines that share an id are parts of one text, not a mistake.
        needs_text: False for a manifest, which may list audio that has no references.
        drops_ids: Only the texts are wanted, so no id can be wrong.
    """

    source: str
    lines: list[str]
    side: Side = "reference"
    column: str | None = None
    id_column: str | None = None
    joins_repeats: bool = False
    needs_text: bool = True
    drops_ids: bool = False

    @cached_property
    def records(self) -> list[JsonRecord]:
        return json_records(self.lines, self.source)

    def error(self, finding: str, remedy: str, line: int | None = None) -> InputError:
        return InputError(finding, remedy, self.source, line)

    def seconds(self, cell: str, line: int | None) -> float:
        number = cell.replace(",", ".").replace("\u2212", "-")
        if not is_number(cell) or not math.isfinite(seconds := float(number)):
            finding = f"{excerpt(cell)} stands where a time should be"
            raise self.error(finding, "Write seconds, such as 12.5", line)
        return seconds

    def collect(self, format: str, entries: Iterable[Entry]) -> Transcripts:
        texts: dict[str, str] = {}
        speakers: dict[str, str] = {}
        repeats: dict[str, int | None] = {}
        all_words: dict[str, tuple[Word, ...]] = {}
        segments = []
        has_ids = False
        for line, utterance_id, text, span, speaker, words in entries:
            utterance_id = None if self.drops_ids else utterance_id
            if utterance_id == "" or (texts and has_ids != (utterance_id is not None)):
                raise self.error("an utterance has no id", "Give each an id, or none", line)
            has_ids = utterance_id is not None
            key = utterance_id or str(len(texts) + 1)
            words = _spelt_as(text or "", words) if words else ()
            if words:
                all_words[key] = all_words.get(key, ()) + words
            if span:
                segments.append(Segment(key, span, text, words))
            if speaker:
                speakers[key] = speaker
            if text is not None and key in texts:
                repeats.setdefault(key, line)
                texts[key] = f"{texts[key]} {text}" if self.joins_repeats else text
            elif text is not None:
                texts[key] = text
        if repeats:
            self._check_repeats(repeats, texts)
        if not texts:
            raise self.error("there are no transcripts", "Give one for each utterance")
        if all_words:
            all_words = {key: _spelt_as(t, all_words.get(key, ())) for key, t in texts.items()}
        return Transcripts(
            texts,
            self.source,
            format,
            has_ids,
            segments=tuple(segments),
            speakers=speakers,
            words=all_words,
        )

    def _check_repeats(self, repeats: dict[str, int | None], texts: dict[str, str]) -> None:
        first, line = next(iter(repeats.items()))
        if self.joins_repeats:
            return
        remedy = "Keep one transcript for each id, or give --join if they are parts of a recording"
        if any(map(is_number, texts[first].split()[:1])):
            remedy = FOR_LISTS
        raise self.error(f"ids are repeated: {list_ids(list(repeats))}", remedy, line)


def _spelt_as(text: str, words: tuple[Word, ...]) -> tuple[Word, ...]:
    """A list of words may lack the text's punctuation. If it differs more, it is of no use."""
    spellings = text.split()
    if "".join(word.word for word in words) == "".join(spellings):
        return tuple(word for word in words if word.word)
    if len(words) == len(spellings):
        return tuple(Word(s, *w[1:], w.confidence) for s, w in zip(spellings, words, strict=True))
    return tuple(map(Word, spellings))
