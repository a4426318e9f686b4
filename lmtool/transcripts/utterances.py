"""The text of each utterance, by id."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal, NamedTuple

from lmtool.errors import excerpt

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


class Segment(NamedTuple):
    """Timed text: an utterance, a subtitle or one word. `text` is None if it is not scored."""

    utterance_id: str
    span: Span
    text: str | None


@dataclass(frozen=True, eq=False, repr=False)
class Transcripts(Mapping[str, str]):
    """The text of each utterance by id, in the order of the file.

    Attributes:
        has_ids: If false, the keys are positions, from "1".
        files: The files that were read.
        column: The column of a table, or key of JSON, that held the text.
        id_column: The one that held the ids.
        segments: The text with its times, where the format has them.
        speakers: The speaker of each id, where the format names them.
    """

    texts: dict[str, str]
    source: str
    format: str
    has_ids: bool = True
    _: KW_ONLY
    files: tuple[str, ...] = ()
    column: str | None = None
    id_column: str | None = None
    segments: tuple[Segment, ...] = ()
    speakers: dict[str, str] = field(default_factory=dict)

    def __getitem__(self, utterance_id: str) -> str:
        return self.texts[utterance_id]

    def __iter__(self) -> Iterator[str]:
        return iter(self.texts)

    def __len__(self) -> int:
        return len(self.texts)

    def __repr__(self) -> str:
        return f"<Transcripts: {len(self):,} from {self.describe()}>"

    def describe(self) -> str:
        """Where the text came from, for reports."""
        parts = [f"{self.format} format"]
        parts += [f"column {excerpt(self.column)}"] if self.column else []
        parts += [f"ids in {excerpt(self.id_column)}"] if self.id_column else []
        return f"{self.source} ({', '.join(parts)})"


def list_ids(ids: Sequence[str], max_shown: int = 5) -> str:
    shown = ", ".join(map(excerpt, ids[:max_shown]))
    return shown if len(ids) <= max_shown else f"{shown} and {len(ids) - max_shown:,} more"
