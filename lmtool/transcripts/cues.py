"""Cutting timed words into subtitles that a person can read."""

import math
import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from lmtool.transcripts.words import Word

_LINE_COLUMNS = 42
_MIN_SECONDS, _MAX_SECONDS = 1.0, 7.0
_PAUSE_SECONDS = 0.8
"""A pause this long always ends a cue."""

# What it costs to end a cue after a word. The end of a sentence is a gain.
_SENTENCE_COST, _CLAUSE_COST, _MID_PHRASE_COST, _BEFORE_PUNCTUATION_COST = -2.0, 0.5, 4.0, 50.0
_TOO_BRIEF_COST = 10.0
_CLOSERS = "[\"')\\]\u2019\u201d\u00bb\u300d\u300f\uff09]*$"
_SENTENCE_END = re.compile(f"[.!?\u2026\u3002\uff01\uff1f\u061f\u0964]{_CLOSERS}")
_CLAUSE_END = re.compile(f"[,;:\u2014\u3001\uff0c\uff1b\uff1a\u060c]{_CLOSERS}")
_ABBREVIATION = re.compile(r"(?:M[rs]|Mrs|Dr|Prof|St|(?:\w\.)*[^\W\dI])\.")


class Cue(NamedTuple):
    start_seconds: float
    end_seconds: float
    lines: list[str]


def make_cues(text: str, words: Sequence[Word]) -> Iterator[Cue]:
    """`words` are the timed parts of `text`, which tells where there are spaces between them."""
    layout = _Layout(text, words)
    starts = [*accumulate((word.start_seconds or 0.0 for word in words), max), math.inf]
    ends = list(accumulate((word.end_seconds or 0.0 for word in words), max))
    for first, end in pairwise(_cuts(layout, starts, ends)):
        shown_until = min(max(ends[end - 1], starts[first] + _MIN_SECONDS), starts[end])
        yield Cue(starts[first], shown_until, layout.lines(first, end))


class _Layout:
    """The words on one endless line. A Chinese or Japanese character takes two columns."""

    def __init__(self, text: str, words: Sequence[Word]) -> None:
        self._spaced: list[str] = []
        self._left: list[int] = []
        self._right: list[int] = []
        position = column = 0
        for word, _, _ in words:
            space = "" if text.startswith(word, position) else " "
            position = text.find(word, position) + len(word)
            self._spaced.append(space + word)
            self._left.append(column := column + len(space))
            self._right.append(column := column + _columns(word))
        following = [word for word, _, _ in words[1:]]
        self.break_costs = [*map(_break_cost, (word for word, _, _ in words), following), 0.0]

    def columns(self, first: int, end: int) -> int:
        return self._right[end - 1] - self._left[first]

    def line_end(self, first: int) -> int:
        """Where a line from this word must end. A word that is too long has a line to itself."""
        if first == len(self._left):
            return first
        return bisect_right(self._right, self._left[first] + _LINE_COLUMNS, first + 1)

    def lines(self, first: int, end: int) -> list[str]:
        """One line, or two of about equal length, broken at punctuation if there is any near."""

        def cost(cut: int) -> float:
            imbalance = abs(self.columns(first, cut) - self.columns(cut, end))
            return imbalance / 6 + self.break_costs[cut - 1]

        cuts = [first, end]
        if (limit := self.line_end(first)) < end:
            possible = [cut for cut in range(first + 1, limit + 1) if self.line_end(cut) >= end]
            cuts.insert(1, min(possible, key=cost))
        return ["".join(self._spaced[a:b]).lstrip(" ") for a, b in pairwise(cuts)]


def _cuts(layout: _Layout, starts: list[float], ends: list[float]) -> list[int]:
    """The cheapest cuts, by dynamic programming as for a paragraph (Knuth and Plass, 1981)."""
    count = len(ends)
    pauses = [max(starts[at + 1] - ends[at], 0) / _PAUSE_SECONDS for at in range(count)]
    cost_from, next_cut = [0.0] * (count + 1), [count] * count
    for first in reversed(range(count)):
        cost_from[first] = math.inf
        for end in range(first + 1, layout.line_end(layout.line_end(first)) + 1):
            if end > first + 1 and ends[end - 1] - starts[first] > _MAX_SECONDS:
                break
            cost = cost_from[end] + 1 + (layout.columns(first, end) / _LINE_COLUMNS) ** 2 / 2
            cost += layout.break_costs[end - 1] - _MID_PHRASE_COST * min(pauses[end - 1], 1)
            cost += _TOO_BRIEF_COST * (starts[end] - starts[first] < _MIN_SECONDS)
            if cost < cost_from[first]:
                cost_from[first], next_cut[first] = cost, end
            if pauses[end - 1] >= 1:
                break
    cuts = [0]
    while cuts[-1] < count:
        cuts.append(next_cut[cuts[-1]])
    return cuts


def _break_cost(word: str, following: str) -> float:
    if not any(map(str.isalnum, following)) and unicodedata.category(following[0]) in ("Po", "Pe"):
        return _BEFORE_PUNCTUATION_COST
    if _SENTENCE_END.search(word) and not _ABBREVIATION.fullmatch(word):
        return _SENTENCE_COST
    return _CLAUSE_COST if _CLAUSE_END.search(word) else _MID_PHRASE_COST


def _columns(word: str) -> int:
    if word.isascii():
        return len(word)
    letters = (letter for letter in word if not unicodedata.combining(letter))
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in letters)
