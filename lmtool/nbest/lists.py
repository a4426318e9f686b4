"""The n-best lists of many utterances, flat: list `i` is rows `starts[i]` to `starts[i + 1]`."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from lmtool.errors import InputError, excerpt
from lmtool.progress import note
from lmtool.transcripts.input_checks import check_length
from lmtool.transcripts.utterances import Transcripts

RECOGNISER = "recogniser"
FIRST_PASS_LM = "first_pass_lm"

MAX_SCORE = 1e15
"""Beyond this a float64 total would have no digits left for the language model."""

Scores = NDArray[np.float64]
Rows = NDArray[np.int64]
Value = TypeVar("Value", np.float64, np.int64)

# Only ASCII white space: what other spaces mean is for the model to say.
_SPACES = re.compile(r"[ \t\r\n]+")
_IMPOSSIBLE_MARGIN = 1e4


@dataclass(frozen=True, eq=False, repr=False)
class NbestLists:
    """Ranked hypotheses for each utterance. The first of each list is the first pass.

    Attributes:
        ids: One for each list.
        starts: The first row of each list, and then the number of rows.
        texts: One for each row.
        scores: Columns by name. "recogniser" (absent if the lists have only ranks) and
            "first_pass_lm" (if it is separate) are natural logs, and higher is better.
        first_pass_lm_weight: The weight that the recogniser customarily gives "first_pass_lm".
        has_ids: False if the ids only number the lists.
        references: Those that came with the lists, if any.
        format: The name of the format that was read.
        files: The files that were read.
    """

    ids: list[str]
    starts: Rows
    texts: list[str]
    scores: dict[str, Scores]
    first_pass_lm_weight: float = 0.0
    has_ids: bool = True
    references: Transcripts | None = None
    format: str = "python"
    files: tuple[str, ...] = ()

    @classmethod
    def from_dict(cls, lists: Mapping[str, Iterable[str | tuple[str, float]]]) -> "NbestLists":
        """Make lists from `{id: [(text, score), ...]}`, or `{id: [text, ...]}`, best first."""
        builder = ListBuilder()
        for key, hypotheses in lists.items():
            for item in hypotheses:
                if isinstance(item, str):
                    builder.add(key, item, {})
                else:
                    builder.add(key, item[0], {RECOGNISER: item[1]})
            builder.require_hypotheses(key)
        return builder.build("python")

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"<NbestLists: {len(self):,} utterances, {len(self.texts):,} hypotheses>"

    @cached_property
    def list_of_row(self) -> Rows:
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    @property
    def first_rows(self) -> Rows:
        return self.starts[:-1]

    def rows(self, index: int) -> slice:
        return slice(int(self.starts[index]), int(self.starts[index + 1]))

    def chosen(self, rows: Rows) -> Transcripts:
        """The texts of one row from each list."""
        texts = {key: self.texts[row] for key, row in zip(self.ids, rows.tolist(), strict=True)}
        source = self.files[0] if len(self.files) == 1 else "the n-best lists"
        return Transcripts(texts, source, self.format, self.has_ids)


def best_rows(values: NDArray[Value], starts: Rows) -> Rows:
    """The row with the highest value in each list. A tie goes to the earlier row."""
    highest = np.repeat(np.maximum.reduceat(values, starts[:-1]), np.diff(starts))
    winners = np.flatnonzero(values == highest)
    return winners[np.searchsorted(winners, starts[:-1])]


@dataclass
class ListBuilder:
    """Collects the hypotheses that readers find, and checks what every format must obey."""

    source: str | None = None
    """The file being read, for messages."""

    origin: str | None = None
    """The file or decoding job being read. An utterance may come from only one."""

    has_ids: bool = True
    first_pass_lm_weight: float = 0.0
    lower_is_better: bool = False
    references: dict[str, str] = field(default_factory=dict)
    _lists: dict[str, list[tuple[float, str, Mapping[str, float]]]] = field(default_factory=dict)
    _origins: dict[str, str | None] = field(default_factory=dict)
    _columns: list[str] | None = None

    def __len__(self) -> int:
        return len(self._lists)

    def add(
        self,
        utterance_id: str,
        text: str,
        scores: Mapping[str, float],
        line: int | None = None,
        rank: float = 0,
    ) -> None:
        """Add a hypothesis. Lists are ordered by `rank`, and then as they were added."""
        if not utterance_id:
            raise InputError("a hypothesis has no id", "Give it one", self.source, line)
        if (earlier := self._origins.setdefault(utterance_id, self.origin)) != self.origin:
            finding = f"the utterance {excerpt(utterance_id)} is also in {earlier}"
            raise InputError(finding, "Keep each utterance in one file", self.source, line)
        if self.lower_is_better and RECOGNISER in scores:
            scores = {**scores, RECOGNISER: -scores[RECOGNISER]}
        self._check_scores(scores, line)
        check_length(text, self.source, line)
        if "  " in text or not text.isprintable():
            text = _SPACES.sub(" ", text)
        self._lists.setdefault(utterance_id, []).append((rank, text.strip(" "), scores))

    def require_hypotheses(self, utterance_id: str) -> None:
        """Give an utterance with an empty list an empty hypothesis, so that it is not lost."""
        if utterance_id not in self._lists:
            note(f"The list of {excerpt(utterance_id)} is empty. It counts as an empty hypothesis.")
            self._lists[utterance_id] = []

    def _check_scores(self, scores: Mapping[str, float], line: int | None) -> None:
        if self._columns is None:
            self._columns = list(scores)
        if unshared := scores.keys() ^ set(self._columns):
            name = "score" if RECOGNISER in unshared else min(unshared)
            finding = f"some hypotheses have a {excerpt(name)} and some have none"
            raise InputError(finding, "Give all of them the same scores", self.source, line)
        for name, score in scores.items():
            self.check_score(name, score, line)

    def check_score(self, name: str, score: float, line: int | None) -> None:
        if not abs(score) <= MAX_SCORE and score != -math.inf:
            finding = f"the {'score' if name == RECOGNISER else name} is {score}"
            remedy = f"Give a number between {-MAX_SCORE:g} and {MAX_SCORE:g}, or drop the line"
            raise InputError(finding, remedy, self.source, line)

    def build(self, format: str, files: tuple[str, ...] = ()) -> NbestLists:
        if self._columns is None:
            raise InputError("there are no hypotheses", "Give n-best lists", self.source)
        empty = [(0.0, "", dict.fromkeys(self._columns, 0.0))]
        ranked = [sorted(rows or empty, key=lambda row: row[0]) for rows in self._lists.values()]
        rows = [row for hypotheses in ranked for row in hypotheses]
        source = self.source or "the n-best lists"
        references = Transcripts(self.references, source, format, self.has_ids)
        return NbestLists(
            ids=list(self._lists),
            starts=np.cumsum([0, *map(len, ranked)], dtype=np.int64),
            texts=[text for _, text, _ in rows],
            scores={name: _finite([row[2][name] for row in rows]) for name in self._columns},
            first_pass_lm_weight=self.first_pass_lm_weight,
            has_ids=self.has_ids,
            references=references or None,
            format=format,
            files=files,
        )


def _finite(column: list[float]) -> Scores:
    """Minus infinity would make a total undefined at weight zero, so it is made finite."""
    scores = np.array(column, np.float64)
    is_impossible = np.isinf(scores)
    if is_impossible.any():
        note(f"Scores of -inf ({is_impossible.sum():,}) were set far below all the others.")
        scores[is_impossible] = scores[~is_impossible].min(initial=0) - _IMPOSSIBLE_MARGIN
    return scores
