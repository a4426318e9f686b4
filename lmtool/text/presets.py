"""The normalisers of Whisper's paper (Radford et al. 2022, appendix C)."""

import re
import unicodedata
from collections.abc import Callable
from functools import cache
from typing import Any

from lmtool.errors import InputError, excerpt, import_extra

_BRACKETED = re.compile(r"[<\[][^>\]]*[>\]]")
_PARENTHESISED = re.compile(r"\([^)]+\)")
# whisper-normalizer adds these to Whisper's own rules. The last turns "the cause" to "the because".
_ADDED_RULES = (r"\bkinda\b", r"\bsorta\b", r"\bdunno\b", r"\bcause\b")
_NEGATED = "are could did does do had has have is must need should was were would"
_CONTRACTED = "i you he she it we they that there here what who where how when"
_SHORT_VERBS = ("s", "d", "ll", "re", "ve", "m")


def english(line: str) -> str:
    try:
        return _english_normaliser()(line).strip()
    except (ValueError, AssertionError) as error:
        finding = f"the English normaliser cannot read a number in {excerpt(line)}"
        raise InputError(finding, "Fix it, or give --normalise basic") from error


@cache
def words_that_english_rewrites() -> dict[str, str]:
    """Number words, British spellings, contractions and the like, each with what it becomes."""
    own: Any = _english_normaliser()
    patterns = " ".join([*own.replacers, own.ignore_patterns]).replace(r"\b", " ")
    words = {*re.findall("[a-z][a-z']+", patterns), *own.standardize_spellings.mapping}
    words |= {*own.standardize_numbers.words, *(f"{verb}n't" for verb in _NEGATED.split())}
    words |= {f"{word}'{verb}" for word in _CONTRACTED.split() for verb in _SHORT_VERBS}
    return {word: form for word in sorted(words) if (form := english(word)) != word}


def basic(line: str) -> str:
    """Whisper's turns combining marks to spaces, which breaks up Indic and Thai words."""
    line = _PARENTHESISED.sub("", _BRACKETED.sub("", lower_case(line)))
    kept = [" "]
    for character in unicodedata.normalize("NFKC", line):
        kind = unicodedata.category(character)[0]
        is_stray_mark = kind == "M" and kept[-1].isspace()
        kept.append(" " if kind in "SP" or is_stray_mark else character)
    return " ".join(lower_case("".join(kept)).split())


def lower_case(text: str) -> str:
    """`str.lower` leaves the dot of Turkish İ behind, as a combining mark."""
    return text.lower().replace("i\u0307", "i")


@cache
def _english_normaliser() -> Callable[[str], str]:
    module = import_extra("whisper_normalizer.english", "normalise", "--normalise english")
    normaliser = module.EnglishTextNormalizer()
    for rule in _ADDED_RULES:
        normaliser.replacers.pop(rule, None)
    return normaliser  # type: ignore[no-any-return]


PRESETS = {"english": english, "basic": basic}
