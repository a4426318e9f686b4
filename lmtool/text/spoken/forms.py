"""Applying a language's spoken forms, to a text to train on or to transcripts to compare."""

import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Literal

from lmtool.errors import OptionError
from lmtool.text.spoken import english, other_languages
from lmtool.text.spoken.numerals import Numerals
from lmtool.text.units import CHINESE_OR_JAPANESE, OTHER_UNSPACED
from lmtool.text.word_rules import WordRules

Numbers = Literal["spoken", "keep"]
Listener = Callable[[str, re.Match[str], str], None]
"""Hears of each change: its kind, the match, and what replaces it."""

_HANGUL = "\uac00-\ud7a3"
_OPTIONAL_AND = re.compile(
    r"\b(hundred|thousand) and (?=(?:one|two|three|ten|eleven|twelve"
    r"|(?:twen|thir|four|for|five|fif|six|seven|eigh|eight|nine)(?:teen|ty)?)\b)",
    re.IGNORECASE,
)


class SpokenForms:
    """Rewrites a text as it would be read aloud. What no rule understands stays as written."""

    def __init__(self, language: str, listener: Listener = lambda *change: None) -> None:
        numerals = Numerals(language)
        self.is_english = numerals.language == "en"
        language_rules = english if self.is_english else other_languages
        rules = language_rules.rules(numerals)
        self._listener = listener
        self._spaced_letter = re.compile(rf"(?![{CHINESE_OR_JAPANESE}{OTHER_UNSPACED}{_HANGUL}])\w")
        choices = "|".join(f"(?:{rule.pattern})(?P<rule{n}>)" for n, rule in enumerate(rules))
        self._pattern = re.compile(f"(?={language_rules.STARTS})(?:{choices})")
        # Each rule ends in an empty group, which says that it matched and where its own groups end.
        ends = [self._pattern.groupindex[f"rule{n}"] for n in range(len(rules))]
        self._rule_ending_at = {
            end: (rule, slice(start, end - 1))
            for rule, start, end in zip(rules, [0, *ends[:-1]], ends, strict=True)
        }

    def __call__(self, text: str) -> str:
        is_in_capitals = text.isupper() and len(re.findall("[A-Z]{2,}", text)) > 1
        spoken = " ".join(self._pattern.sub(self._speak, text).split())
        return spoken.upper() if is_in_capitals else spoken

    def _speak(self, match: re.Match[str]) -> str:
        rule, groups = self._rule_ending_at[match.lastindex or 0]
        words: str | None = rule.speak(*match.groups()[groups])
        if words is None:
            self._listener("left in digits: unclear numbers", match, match[0])
            return match[0]
        text, (start, end), words = match.string, match.span(), words.strip()
        if start and (text[start - 1] == "%" or self._spaced_letter.match(text, start - 1)):
            words = f" {words}"
        if self._spaced_letter.match(text, end) or self._pattern.match(text, end):
            words += " "
        elif end == len(text) and match[0].endswith("."):
            words += "."  # The abbreviation's full stop was also the sentence's.
        self._listener(f"spoken: {rule.kind}", match, words)
        return words


def is_spoken(numbers: Numbers) -> bool:
    if numbers not in ("spoken", "keep"):
        raise OptionError(f"`numbers` is {numbers!r}. Choose spoken or keep.")
    return numbers == "spoken"


@dataclass(frozen=True, kw_only=True, repr=False)
class _SpokenWordRules(WordRules):
    """For counting errors alone: neither a weights file nor a search knows of spoken forms."""

    language: str

    @cached_property
    def _speak(self) -> SpokenForms:
        return SpokenForms(self.language)

    def describe(self) -> list[str]:
        return [f"numbers spoken ({self.language})", *super().describe()]

    def _as_words(self, texts: list[str]) -> list[str]:
        texts = list(map(self._speak, super()._as_words(texts)))
        # 105 does not say whether the speaker said "one hundred and five".
        return (
            [_OPTIONAL_AND.sub(r"\1 ", text) for text in texts] if self._speak.is_english else texts
        )


def with_spoken_forms(rules: WordRules, numbers: Numbers, language: str | None) -> WordRules:
    if not is_spoken(numbers):
        raise OptionError("--language says how numbers are spoken. Add --numbers spoken.")
    own = {field.name: getattr(rules, field.name) for field in fields(WordRules)}
    return _SpokenWordRules(**own, language=language or "en")
