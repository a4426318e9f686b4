"""Writing a sentence as a recogniser would: in its case and its letters."""

import re
import string
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from lmtool.fusion.tokens import TokenSet
from lmtool.preparing.changes import ChangeLog
from lmtool.preparing.markup import GAP
from lmtool.text.normalise import Normaliser
from lmtool.text.units import split_units

# These stand for words, or are part of a number. Stripping them would leave false n-grams.
_MEANINGFUL_MARKS = r"[%‰&@§]|(?<=\d)[.,:/](?=\d)|(?<!\S)[-.](?=\d)"
_INNER_HYPHEN = r"(?<=\w)-(?=\w)"
_ACCENT = re.compile("[\u0300-\u036f]")
_PLAIN_LETTERS = {"ß": "ss", "æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "'": ""}
_MAX_SHARE_OF_OTHER_CASE = 0.1
_WITHOUT_PUNCTUATION = Normaliser(strip_punctuation=True)


class RecogniserText:
    """The normaliser's steps, with what the tokens imply for those that it leaves open."""

    def __init__(self, tokens: TokenSet | None, normaliser: Normaliser, log: ChangeLog) -> None:
        self._log = log
        self._alphabet = Normaliser(alphabet=normaliser.alphabet)
        self._letters: set[str] | None = None
        self.case = normaliser.case
        self.strips_punctuation = bool(
            normaliser.strip_punctuation or tokens or normaliser.alphabet
        )
        self.writes_digits = normaliser.zero_digits or normaliser.preset == "english"
        kept_marks = _MEANINGFUL_MARKS
        if tokens:
            written = b" ".join(tokens.utf8).decode(errors="ignore")
            has_every_byte = {bytes([byte]) for byte in range(0x80, 0xC0)} <= set(tokens.utf8)
            self._letters = None if has_every_byte else {*written, " "}
            self.case = self.case or _only_case(written)
            self.writes_digits |= set(string.digits) <= set(written)
            if "-" in written and "," not in written:  # It spells, but does not punctuate.
                kept_marks += f"|{_INNER_HYPHEN}"
        self._kept_mark = re.compile(f"({kept_marks})")
        self._normaliser = replace(
            normaliser, case=self.case, strip_punctuation=False, alphabet=None
        )

    def pieces(self, sentence: str) -> Iterator[list[str]]:
        """The words, in as many runs as gaps and words that cannot be spelt leave."""
        for text in sentence.split(GAP):
            if self.strips_punctuation:
                parts = self._kept_mark.split(text)
                parts[::2] = map(_WITHOUT_PUNCTUATION, parts[::2])
                text = "".join(parts)
            words = self._normaliser(text).split()
            runs = [words] if self._can_spell(" ".join(words)) else self._spelt_runs(words)
            for run in runs:
                if any(map(str.isalnum, "".join(run))):
                    yield list(filter(None, run))
                elif symbols := _WITHOUT_PUNCTUATION(" ".join(run)).strip():
                    self._log.add("dropped: symbols with no words", symbols)

    def _can_spell(self, text: str) -> bool:
        is_in_tokens = self._letters is None or self._letters.issuperset(text)
        return is_in_tokens and self._alphabet(text) == text

    def _spelt_runs(self, words: list[str]) -> Iterator[list[str]]:
        run: list[str] = []
        for word in words:
            if self._can_spell(word):
                run.append(word)
            elif self._can_spell(plain := "".join(map(self._nearest_letters, word))):
                self._log.add("respelt: in the recogniser's letters", word, plain)
                run.append(plain)
            elif len(units := split_units([word], "mixed")[0].split()) > 1:
                # Chinese and Japanese lose only the character, and not its whole clause.
                first, *others = map("".join, self._spelt_runs(units))
                run.append(first)
                for other in others:
                    yield run
                    run = [other]
            else:
                self._log.add_unspellable(word)
                yield run
                run = []
        yield run

    def _nearest_letters(self, letter: str) -> str:
        if self._can_spell(letter):
            return letter
        if self._can_spell(decomposed := unicodedata.normalize("NFD", letter)):
            return decomposed
        if (plain := _PLAIN_LETTERS.get(letter.lower())) is not None:
            return plain.upper() if letter.isupper() else plain
        return _ACCENT.sub("", decomposed)


def _only_case(written: str) -> Literal["lower", "upper"] | None:
    """A few stray letters of the other case do not count."""
    lower, upper = (sum(map(is_case, set(written))) for is_case in (str.islower, str.isupper))
    if min(lower, upper) >= _MAX_SHARE_OF_OTHER_CASE * max(lower, upper):
        return None
    return "lower" if lower > upper else "upper"
