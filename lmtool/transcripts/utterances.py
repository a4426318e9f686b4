"""The text of each utterance, by id."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import chain
from typing import Literal, NamedTuple

from lmtool.errors import excerpt
from lmtool.transcripts.words import Word

Side = Literal["reference", "hypothesis"]


class Span(NamedTuple):
    """A stretch of a recording. A file that holds only one recording need not name it."""

    start_seconds: float
    end_seconds: float
    recording: str = ""
    channel: str = ""

    @property
    def middle_seconds(self) -> float:
        """To the last bit as sclite has it, which starts from the duration as it was written."""
        return self.start_seconds + round(self.end_seconds - self.start_seconds, 9) / 2


NO_TIMES = Span(0, 0)
"""The span of a part of a recording whose times are not given."""


class Segment(NamedTuple):
    """Timed text: an utterance, a subtitle or one word. `text` is None if it is not scored."""

    utterance_id: str
    span: Span
    text: str | None
    words: tuple[Word, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Transcripts(Mapping[str, str]):
    """The text of each utterance by id, in the order of the file.

    Attributes:
        has_ids: If false, the keys are positions, from "1".
        files: The files that were read.
        is_guessed: Nothing but the first words told Kaldi text from plain lines.
        column: The column of a table, or key of JSON, that held the text.
        id_column: The one that held the ids.
        segments: The text with its times, where the format has them.
        speakers: The speaker of each id, where the format names them.
        words: The words of every id, if the format gives any a time or a confidence. They spell
            the text, but for white space.
    """

    texts: dict[str, str]
    source: str
    format: str
    has_ids: bool = True
    _: KW_ONLY
    files: tuple[str, ...] = ()
    is_guessed: bool = False
    column: str | None = None
    id_column: str | None = None
    segments: tuple[Segment, ...] = ()
    speakers: dict[str, str] = field(default_factory=dict)
    words: dict[str, tuple[Word, ...]] = field(default_factory=dict)

    def __getitem__(self, utterance_id: str) -> str:
        return self.texts[utterance_id]

    def __iter__(self) -> Iterator[str]:
        return iter(self.texts)

    def __len__(self) -> int:
        return len(self.texts)

    def __repr__(self) -> str:
        return f"<Transcripts: {len(self):,} from {self.describe()}>"

    def regrouped(self, groups: Mapping[str, Iterable[Segment]]) -> "Transcripts":
        """Join each group of parts into one text, with its words."""
        scored = {key: [part for part in parts if part.text] for key, parts in groups.items()}
        texts = {key: " ".join(part.text or "" for part in parts) for key, parts in scored.items()}
        words = {}
        if any(part.words for parts in scored.values() for part in parts):
            words = {key: tuple(chain(*map(_words, parts))) for key, parts in scored.items()}
        return replace(self, texts=texts, words=words)

    def part(self, utterance_id: str) -> Segment:
        words = self.words.get(utterance_id, ())
        return Segment(utterance_id, NO_TIMES, self.texts[utterance_id], words)

    def describe(self) -> str:
        """Where the text came from, for reports."""
        parts = [f"{self.format} format"]
        parts += [f"column {excerpt(self.column)}"] if self.column else []
        parts += [f"ids in {excerpt(self.id_column)}"] if self.id_column else []
        return f"{self.source} ({', '.join(parts)})"


def _words(part: Segment) -> Iterable[Word]:
    return part.words or map(Word, (part.text or "").split())


def list_ids(ids: Sequence[str], max_shown: int = 5) -> str:
    shown = ", ".join(map(excerpt, ids[:max_shown]))
    return shown if len(ids) <= max_shown else f"{shown} and {len(ids) - max_shown:,} more"
