"""The one definition of a hotword's hit, which searches and rescoring share.

Text and phrases are folded to words without case or punctuation. A hit is any place where a
phrase's words follow one another. Every hit counts, even if it overlaps another.
"""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import accumulate, pairwise

from lmtool.text.normalise import Normaliser
from lmtool.text.units import CHINESE_OR_JAPANESE, OTHER_UNSPACED

DEFAULT_HOTWORD_FACTOR = 1000.0

_FOLD_CASE = Normaliser(unicode_form="NFKC", case="fold")
_FOLDED_WORD = re.compile(r"[^ ']+(?:'[^ ']+)*")
_SENTENCE_START = re.compile(r"(?:^|[.?!] )\W*$")
_JOINT, _INNER_SPACE = "\0", "\1"
"""Marks for `respell`. No word holds a control character."""


class _FoldingTable(dict[int, str]):
    """A table for `str.translate`, filled on demand."""

    def __missing__(self, code_point: int) -> str:
        folded = self[code_point] = "".join(map(_as_part_of_word, _FOLD_CASE(chr(code_point))))
        return folded


def _as_part_of_word(character: str) -> str:
    if character in "'\u2019":
        return "'"
    if unicodedata.category(character)[0] not in "LMN":
        return " "
    is_unspaced = not character.isascii() and _unspaced_script().match(character)
    return f" {character} " if is_unspaced else character


@cache
def _unspaced_script() -> re.Pattern[str]:
    """Compiling it takes milliseconds, which English should not pay."""
    return re.compile(f"[{CHINESE_OR_JAPANESE}{OTHER_UNSPACED}]")


_FOLDING = _FoldingTable()


def fold_characters(text: str) -> str:
    """Each character on its own: letters, marks and digits lose their case, apostrophes become
    ASCII, and all else is a space. A character of a script without spaces gets one on each side."""
    return text.translate(_FOLDING)


def match_words(text: str) -> tuple[str, ...]:
    """The words that are compared. An apostrophe counts only inside a word."""
    folded = text.translate(_FOLDING)
    return tuple(_FOLDED_WORD.findall(folded) if "'" in folded else folded.split())


class PhraseMatcher:
    """Finds the hits of hotwords in finished text.

    Attributes:
        log_factors: The natural-log factor of each phrase, by its `match_words`.
    """

    def __init__(self, factors: Mapping[str, float]) -> None:
        by_factor = sorted(factors.items(), key=lambda item: item[1])
        self._spellings = {match_words(text): text for text, _ in by_factor}
        self.log_factors = {words: math.log(factors[t]) for words, t in self._spellings.items()}
        self._first_words = {words[0] for words in self.log_factors}
        self._lengths = sorted({len(words) for words in self.log_factors}, reverse=True)

    def log_factor(self, text: str) -> float:
        """The sum over the hits."""
        return sum(self.log_factors[phrase] for _, phrase in self._hits(match_words(text)))

    def respell(self, words: Sequence[str]) -> list[tuple[str, int, int]]:
        """The words with each hit as the user spelt it, as `(text, first, end)`: the text that
        stands for `words[first:end]`. It has spaces if the phrase has."""
        text, parts, done = " ".join(words), [], 0
        for start, end, spelling in self._respellings(text):
            joints = _JOINT * text.count(" ", start, end)
            parts += [text[done:start], spelling.replace(" ", _INNER_SPACE), joints]
            done = end
        groups = "".join([*parts, text[done:]]).split(" ") if words else []
        ends = pairwise(accumulate((1 + group.count(_JOINT) for group in groups), initial=0))
        return [
            (group.replace(_JOINT, "").replace(_INNER_SPACE, " "), first, end)
            for group, (first, end) in zip(groups, ends, strict=True)
        ]

    def may_go_on(self, text: str) -> bool:
        """Whether the text ends with the first words of a phrase, but not all of them."""
        words = match_words(text)
        lengths = range(1, max(self._lengths, default=0))
        return any(words[-length:] in self._openings for length in lengths)

    @cached_property
    def _openings(self) -> set[tuple[str, ...]]:
        return {words[:end] for words in self.log_factors for end in range(1, len(words))}

    def _hits(self, words: tuple[str, ...]) -> Iterator[tuple[int, tuple[str, ...]]]:
        """By their first words, and then the longest first."""
        if self._first_words.isdisjoint(words):
            return
        for start, word in enumerate(words):
            for length in self._lengths if word in self._first_words else ():
                phrase = words[start : start + length]
                if len(phrase) == length and phrase in self.log_factors:
                    yield start, phrase

    def _respellings(self, text: str) -> Iterator[tuple[int, int, str]]:
        """The spans of the text to replace, in order and apart, with what replaces them."""
        hits = list(self._hits(match_words(text)))
        spans, done = _word_spans(text) if hits else [], 0
        for first, phrase in hits:
            spelling = self._spellings[phrase]
            start, end = spans[first][0], spans[first + len(phrase) - 1][1]
            has_case = spelling.lower() != spelling.upper()
            if start < done or self.log_factors[phrase] < 0 or not has_case:
                continue
            own = _word_spans(spelling)
            # The recogniser may have written the phrase's outer punctuation too, as in C++.
            start = max(done, len(text[:start].removesuffix(spelling[: own[0][0]])))
            end = done = len(text) - len(text[end:].removeprefix(spelling[own[-1][1] :]))
            starts_sentence = text[start].isupper() and _SENTENCE_START.search(text, 0, start)
            if starts_sentence and spelling.islower():
                spelling = spelling[0].upper() + spelling[1:]
            yield start, end, spelling


def _word_spans(text: str) -> list[tuple[int, int]]:
    """Where each of the `match_words` stands in the text."""
    folded = [_FOLDING[ord(character)] for character in text]
    place = [index for index, characters in enumerate(folded) for _ in characters]
    words = _FOLDED_WORD.finditer("".join(folded))
    return [(place[word.start()], place[word.end() - 1] + 1) for word in words]
