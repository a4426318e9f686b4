"""Numbers as words, by the rules of Unicode's CLDR, and what a rule for a spoken form is."""

import re
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Literal, NamedTuple

from unicode_rbnf import FormatPurpose, RbnfEngine
from unicode_rbnf.engine import RbnfError

from lmtool.errors import OptionError, excerpt

_MAX_DIGITS = 15  # The library computes in doubles.
_CACHED_NUMBERS = 1 << 14
# MMS names its languages by the three letters of ISO 639-3.
_OTHER_CODES = dict(
    re.findall(
        r"(\w+):(\w+)",
        "ara:ar ces:cs cmn:zh dan:da deu:de ell:el eng:en fin:fi fra:fr hin:hi hun:hu ind:id "
        "ita:it jpn:ja kor:ko nb:no nld:nl nob:no pol:pl por:pt ron:ro rus:ru spa:es swe:sv swh:sw "
        "tha:th tl:fil tur:tr ukr:uk vie:vi",
    )
)
# The library's own choices are the forms for print: U+3007 for zero, and a dot for the point.
_CARDINAL_RULES = {"zh": "spellout-cardinal", "yue": "spellout-cardinal"}
_DECIMAL_WORDS = {"ja": "点", "pl": " przecinek "}
_engine_for = cache(RbnfEngine.for_language)


class Rule(NamedTuple):
    """`speak` takes the groups of `pattern`, and gives the words, or None to leave the match."""

    kind: str
    pattern: str
    speak: Callable[..., str | None]


def language_and_region(code: str) -> tuple[str, str]:
    language, _, region = code.lower().replace("-", "_").partition("_")
    return _OTHER_CODES.get(language, language), region


class Numerals:
    """The number words of a language, such as "nl" or "pt-PT"."""

    def __init__(self, code: str) -> None:
        self.language, self.region = language_and_region(code)
        known = {name.lower(): name for name in RbnfEngine.get_supported_languages()}
        locale = known.get(f"{self.language}_{self.region}", known.get(self.language))
        if locale is None:
            raise OptionError(
                f"There are no number words for the language {excerpt(code)}. Give --numbers keep, "
                f"or one of {', '.join(name for name in known if '_' not in name)}."
            )
        self._engine = _engine_for(locale)
        self.whole = lru_cache(_CACHED_NUMBERS)(self._whole)
        self.point = _DECIMAL_WORDS.get(self.language) or self._decimal_word()
        """What is said for the decimal separator, with any spaces. None if it is inflected."""

    def _whole(
        self, digits: str, purpose: Literal["cardinal", "ordinal", "year"] = "cardinal"
    ) -> str:
        if len(digits) > _MAX_DIGITS:
            return self.one_by_one(digits)
        rules = _CARDINAL_RULES.get(self.language) if purpose == "cardinal" else None
        words = self._engine.format_number(
            int(digits), FormatPurpose[purpose.upper()], [rules] if rules else None
        ).text.replace("\u200b", "")
        return words.replace("-", " ") if self.language == "en" else words

    def one_by_one(self, digits: str) -> str:
        gap = "" if self.point and " " not in self.point else " "
        return gap.join(self.whole(digit) for digit in digits if digit.isdecimal())

    def number(self, written: str, separator: str = ".") -> str | None:
        """A whole number or a decimal, with any marks between its groups of digits."""
        whole, _, fraction = written.partition(separator)
        digits = re.sub(r"\D", "", whole)
        words = self.one_by_one(digits) if digits[:1] in "0" else self.whole(digits)
        if not fraction:
            return words
        # The library's own decimals lose digits in some languages.
        return self.point and f"{words}{self.point}{self.one_by_one(fraction)}".strip()

    def _decimal_word(self) -> str | None:
        try:
            example = self._engine.format_number("7.7").text.replace("\u200b", "")
        except RbnfError:
            return None
        between = re.fullmatch(r"(\S+)(.+?)\1", example)
        return between and between[2]
