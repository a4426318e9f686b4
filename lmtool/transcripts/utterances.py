"""The text of each utterance, by id."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from lmtool.errors import excerpt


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


def list_ids(ids: Sequence[str], max_shown: int = 5) -> str:
    shown = ", ".join(map(excerpt, ids[:max_shown]))
    return shown if len(ids) <= max_shown else f"{shown} and {len(ids) - max_shown:,} more"
