"""Collecting the hypotheses that readers find, and checking what every format must obey."""

import math
from array import array
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lmtool.errors import InputError, excerpt
from lmtool.kernels import Doubles, Longs
from lmtool.nbest.flat_texts import FlatTexts, as_line, single_spaced
from lmtool.progress import note
from lmtool.transcripts.input_checks import check_length

RECOGNISER = "recogniser"

MAX_SCORE = 1e15
"""Beyond this a float64 total would have no digits left for the language model."""

_IMPOSSIBLE_MARGIN = 1e4


class RowBatch(NamedTuple):
    """Hypotheses in the order of their file. `list_number` counts the utterances from 0."""

    list_number: Longs
    rank: Doubles | None
    texts: FlatTexts
    scores: dict[str, Doubles]


class _GrowingBatch:
    def __init__(self) -> None:
        self.list_number, self.line_ends, self.rank = array("q"), array("q"), array("d")
        self.content = bytearray()
        self.scores: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))

    def append(self, list_number: int, rank: float, text: str, scores: Mapping[str, float]) -> None:
        self.list_number.append(list_number)
        self.rank.append(rank)
        self.content += as_line(text)
        self.line_ends.append(len(self.content))
        for name, score in scores.items():
            self.scores[name].append(score)

    def finish(self) -> RowBatch:
        texts = FlatTexts.from_lines(self.content, np.array(self.line_ends, np.int64))
        scores = {name: np.array(column) for name, column in self.scores.items()}
        return RowBatch(np.array(self.list_number, np.int64), np.array(self.rank), texts, scores)


@dataclass
class ListBuilder:
    source: str | None = None
    """The file being read, for messages."""

    origin: str | None = None
    """The file or decoding job being read. An utterance may come from only one."""

    has_ids: bool = True
    first_pass_lm_weight: float = 0.0
    lower_is_better: bool = False
    references: dict[str, str] = field(default_factory=dict)
    _lists: dict[str, tuple[int, str | None]] = field(default_factory=dict)
    _columns: dict[str, float] | None = None
    _batches: list[RowBatch] = field(default_factory=list)
    _growing: _GrowingBatch = field(default_factory=_GrowingBatch)

    def __len__(self) -> int:
        return len(self._lists)

    def __contains__(self, utterance_id: str) -> bool:
        return utterance_id in self._lists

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
        number, origin = self._lists.setdefault(utterance_id, (len(self), self.origin))
        if origin != self.origin:
            finding = f"the utterance {excerpt(utterance_id)} is also in {origin}"
            raise InputError(finding, "Keep each utterance in one file", self.source, line)
        if self.lower_is_better and RECOGNISER in scores:
            scores = {**scores, RECOGNISER: -scores[RECOGNISER]}
        self._check_scores(scores, line)
        check_length(text, self.source, line)
        self._growing.append(number, rank, single_spaced(text), scores)

    def add_batch(self, ids: list[str], batch: RowBatch) -> bool:
        """Add the rows of a whole file, whose utterances are `ids`.

        If `add` would refuse one of them, nothing is added and the answer is False.
        """
        columns = dict.fromkeys(batch.scores, 0.0)
        is_in_range = all(np.abs(column).max() <= MAX_SCORE for column in batch.scores.values())
        if self._columns not in (None, columns) or not is_in_range or self._lists.keys() & ids:
            return False
        if self.lower_is_better and RECOGNISER in columns:
            batch.scores[RECOGNISER] *= -1
        self._columns = self._columns or columns
        batch.list_number[:] += len(self)
        self._lists |= {key: (number, self.origin) for number, key in enumerate(ids, len(self))}
        self._batches.append(batch)
        return True

    def require_hypotheses(self, utterance_id: str) -> None:
        """Give an utterance with an empty list an empty hypothesis, so that it is not lost."""
        if utterance_id not in self._lists:
            note(f"The list of {excerpt(utterance_id)} is empty. It counts as an empty hypothesis.")
            self._lists[utterance_id] = len(self), self.origin

    def _check_scores(self, scores: Mapping[str, float], line: int | None) -> None:
        if self._columns is None:
            self._columns = dict.fromkeys(scores, 0.0)
        if unshared := scores.keys() ^ self._columns.keys():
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

    def finish(self) -> tuple[list[str], Longs, FlatTexts, dict[str, Doubles]]:
        """The ids, the first row of each list, and the rows' texts and scores."""
        if self._columns is None:
            raise InputError("there are no hypotheses", "Give n-best lists", self.source)
        numbers = [batch.list_number for batch in self._batches]
        numbers.append(np.array(self._growing.list_number, np.int64))
        sizes = np.bincount(np.concatenate(numbers), minlength=len(self))
        for empty_list in np.flatnonzero(sizes == 0).tolist():
            self._growing.append(empty_list, 0, "", self._columns)
        batches = [*self._batches, *([self._growing.finish()] if self._growing.rank else [])]
        texts = FlatTexts.concatenate([batch.texts for batch in batches])
        scores = {
            name: _finite(np.concatenate([batch.scores[name] for batch in batches]))
            for name in self._columns
        }
        if (rows := _ranked_rows(batches)) is not None:
            texts, scores = texts.take(rows), {name: c[rows] for name, c in scores.items()}
        return list(self._lists), np.append(0, np.maximum(sizes, 1).cumsum()), texts, scores


def _ranked_rows(batches: list[RowBatch]) -> Longs | None:
    """The rows list by list and best first, or None if they already are."""
    number = np.concatenate([batch.list_number for batch in batches])
    is_in_order = number[1:] >= number[:-1]
    if all(batch.rank is None for batch in batches):
        return None if is_in_order.all() else np.argsort(number, kind="stable")
    rank = np.concatenate([np.zeros(len(b.texts)) if b.rank is None else b.rank for b in batches])
    is_in_order &= (rank[1:] >= rank[:-1]) | (number[1:] > number[:-1])
    return None if is_in_order.all() else np.lexsort((rank, number))


def _finite(scores: Doubles) -> Doubles:
    """Minus infinity would make a total undefined at weight zero, so it is made finite."""
    is_impossible = np.isinf(scores)
    if is_impossible.any():
        note(f"Scores of -inf ({is_impossible.sum():,}) were set far below all the others.")
        scores[is_impossible] = scores[~is_impossible].min(initial=0) - _IMPOSSIBLE_MARGIN
    return scores
