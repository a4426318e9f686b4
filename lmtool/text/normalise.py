"""Opt-in rewriting of text, the same for training, scoring and error counting."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cache, cached_property, wraps
from typing import Any, Literal, TypeVar, cast

from lmtool.errors import OptionError
from lmtool.text.presets import PRESETS, lower_case

Target = TypeVar("Target", bound=Callable[..., Any])

UnicodeForm = Literal["NFC", "NFD", "NFKC", "NFKD"]

# Whole words such as <s> and <unk> are symbols, not text, and pass unchanged.
# The pattern starts with a literal, which is found far faster than a look-behind.
SYMBOL = re.compile(r"(<(?<![^\x00- ]<)(?:/?s|unk|UNK)>)(?![^\x00- ])")
_IZE_KEYWORDS = {"normalizer": "normaliser", "renormalize": "renormalise", "tokenizer": "tokeniser"}
_APOSTROPHES = "'\u2019"
_OUTER_APOSTROPHE = re.compile(r"'(?:(?<![^\s']')|(?![^\s']))")  # A literal first is faster.
_DIGIT = re.compile(r"\d")
_CASES: dict[str, Callable[[str], str]] = {
    "lower": lower_case,
    "upper": str.upper,
    "fold": lambda text: lower_case(text).casefold().replace("\u0131", "i"),
}


@dataclass(frozen=True, kw_only=True)
class Normaliser:
    """Rewrites text, in the order of these fields. The default changes nothing.

    Attributes:
        preset: Whisper's "english" or "basic" normaliser, as in its paper.
        unicode_form: The Unicode normal form to convert to.
        case: The case to convert to. "fold" is lower case that also makes ß equal ss, and
            Turkish dotless i equal i.
        strip_punctuation: Replace Unicode punctuation with a space. Apostrophes inside a word
            stay, as ASCII, and so do combining marks.
        zero_digits: Replace every digit with 0.
        alphabet: Delete all characters but these and white space. `a-z` is a range.
    """

    preset: Literal["english", "basic"] | None = None
    unicode_form: UnicodeForm | None = None
    case: Literal["lower", "upper", "fold"] | None = None
    strip_punctuation: bool = False
    zero_digits: bool = False
    alphabet: str | None = None

    def __post_init__(self) -> None:
        if self.unicode_form not in (None, "NFC", "NFD", "NFKC", "NFKD"):
            raise OptionError(
                f"There is no Unicode form {self.unicode_form!r}. Choose NFC, NFD, NFKC or NFKD."
            )
        if self.case not in (None, *_CASES):
            raise OptionError(f"There is no case {self.case!r}. Choose lower, upper or fold.")
        if self.preset not in (None, *PRESETS):
            raise OptionError(f"There is no preset {self.preset!r}. Choose english or basic.")
        if self.alphabet is not None:
            _outside_alphabet(self.alphabet)

    def __repr__(self) -> str:
        return f"Normaliser({', '.join(f'{k}={v!r}' for k, v in asdict(self).items() if v)})"

    def __bool__(self) -> bool:
        return self._is_active

    @cached_property
    def _is_active(self) -> bool:
        return bool(self.describe())

    def __call__(self, text: str) -> str:
        """Normalise any number of lines. Line ends are neither added nor removed."""
        return rewrite_between_symbols(text, self._rewrite) if self._is_active else text

    def describe(self) -> list[str]:
        """The steps that apply, in words, for reports."""
        steps = {
            f"Whisper's {self.preset} normaliser": self.preset,
            f"Unicode {self.unicode_form}": self.unicode_form,
            "case folded" if self.case == "fold" else f"{self.case} case": self.case,
            "punctuation removed": self.strip_punctuation,
            "digits to 0": self.zero_digits,
            f"alphabet {self.alphabet}": self.alphabet,
        }
        return [step for step, applies in steps.items() if applies]

    def _rewrite(self, text: str) -> str:
        if self.preset:
            text = _by_line(PRESETS[self.preset], text)
        if self.unicode_form:
            text = unicodedata.normalize(self.unicode_form, text)
        if self.case:
            text = self._change_case(text)
        if self.strip_punctuation:
            text = _OUTER_APOSTROPHE.sub(" ", _without_punctuation(text))
        if self.zero_digits:
            text = _translated(text, _ASCII_DIGITS) if text.isascii() else _DIGIT.sub("0", text)
        if self.alphabet:
            text = _outside_alphabet(self.alphabet).sub("", text)
        return text

    def _change_case(self, text: str) -> str:
        return _CASES[self.case or "lower"](text)


class DottedLowerCase(Normaliser):
    """For a model from when lower case turned İ into i and a combining dot, as its words are."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Normaliser) and asdict(self) == asdict(other)

    __hash__ = Normaliser.__hash__

    def _change_case(self, text: str) -> str:
        return text.lower()


def accepting_ize(target: Target) -> Target:
    """Let a function or a class take `normalizer=` for `normaliser=`, and so for `renormalize=`."""
    if isinstance(target, type):
        target.__init__ = accepting_ize(target.__init__)  # type: ignore[misc]
        return target

    @wraps(target)
    def respelt(*arguments: Any, **keywords: Any) -> Any:
        for given, own in _IZE_KEYWORDS.items():
            if given in keywords:
                if own in keywords:
                    raise OptionError(f"`{given}` and `{own}` are the same option. Give only one.")
                keywords[own] = keywords.pop(given)
        return target(*arguments, **keywords)

    return cast(Target, respelt)


def rewrite_between_symbols(text: str, rewrite: Callable[[str], str]) -> str:
    if "<" not in text:
        return rewrite(text)
    pieces = SYMBOL.split(text)
    pieces[::2] = map(rewrite, pieces[::2])
    return "".join(pieces)


def _by_line(rewrite: Callable[[str], str], text: str) -> str:
    """White space at the ends stays, since a symbol may stand next to it."""
    lines = "\n".join(map(rewrite, text.split("\n")))
    before, after = (" " if end and end in " \t" else "" for end in (text[:1], text[-1:]))
    return before + lines + after


class _PunctuationTable(dict[int, str]):
    """A table for `str.translate`, filled on demand: listing all of Unicode takes 0.2 s."""

    def __missing__(self, code_point: int) -> str:
        character = chr(code_point)
        if unicodedata.category(character).startswith("P"):
            character = "'" if character in _APOSTROPHES else " "
        self[code_point] = character
        return character


_PUNCTUATION_TO_SPACE = _PunctuationTable()
_ASCII_PUNCTUATION = bytes(ord(_PUNCTUATION_TO_SPACE[code]) for code in range(128)).ljust(256)
_ASCII_DIGITS = bytes.maketrans(b"123456789", b"0" * 9)


def _without_punctuation(text: str) -> str:
    if text.isascii():
        return _translated(text, _ASCII_PUNCTUATION)
    return text.translate(_PUNCTUATION_TO_SPACE)


def _translated(ascii_text: str, table: bytes) -> str:
    """Several times faster than `str.translate` on one sentence."""
    return ascii_text.encode().translate(table).decode()


@cache
def _outside_alphabet(alphabet: str) -> re.Pattern[str]:
    ranges = re.findall(r"(.)(?:-(.))?", alphabet, re.DOTALL)
    if not ranges or any(last and last < first for first, last in ranges):
        raise OptionError(
            f"The alphabet {alphabet!r} is empty or has a range that runs backwards. "
            'List characters and ranges, such as "a-z0.", with a literal hyphen last.'
        )
    kept = "".join(f"{re.escape(first)}-{re.escape(last or first)}" for first, last in ranges)
    return re.compile(rf"[^{kept}\s]+")
