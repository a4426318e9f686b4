"""What a token is: the unit and the normalising that a model remembers."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Literal

from lmtool.errors import OptionError
from lmtool.text.normalise import SYMBOL, Normaliser

WORD = re.compile(r"[^\x00- ]+")
"""The one rule for splitting text: words end at a space or an ASCII control character."""

SPACE_TOKEN = "<space>"
_UNICODE_SPACE = re.compile(r"[^\S\x00- ]")


@dataclass(frozen=True, kw_only=True)
class TextFormat:
    """How raw text becomes tokens.

    Attributes:
        unit: With "char", each code point is a token and `<space>` stands between words.
        normaliser: Applied first.
    """

    unit: Literal["word", "char"] = "word"
    normaliser: Normaliser = field(default_factory=Normaliser)

    def __post_init__(self) -> None:
        if self.unit not in ("word", "char"):
            raise OptionError(f"There is no unit {self.unit!r}. Choose word or char.")

    @property
    def is_plain(self) -> bool:
        return self.unit == "word" and not self.normaliser

    def apply(self, text: str) -> str:
        """Rewrite lines of text as lines of tokens with spaces between them."""
        text = self.normaliser(text)
        return "\n".join(map(_spell, text.split("\n"))) if self.unit == "char" else text

    def tokens(self, sentence: str) -> list[str]:
        return WORD.findall(self.apply(sentence))

    def join(self, tokens: list[str]) -> str:
        """Tokens as readable text."""
        if self.unit == "word":
            return " ".join(tokens)
        return "".join(" " if token == SPACE_TOKEN else token for token in tokens)


def look_alike_warning(text: str) -> str | None:
    """What in a text would make two different words of what looks like one."""
    if text.isascii():
        return None
    if match := _UNICODE_SPACE.search(text):
        return (
            f"U+{ord(match[0]):04X} looks like a space but is part of a word. "
            "--unicode-form NFKC turns most such characters into spaces."
        )
    if not unicodedata.is_normalized("NFC", text):
        return "some letters are not in composed form. --unicode-form NFC makes them all alike."
    return None


def _spell(line: str) -> str:
    words = WORD.findall(line)
    if "<" not in line:
        return f" {SPACE_TOKEN} ".join(map(" ".join, words))
    spelled = f" {SPACE_TOKEN} ".join(w if SYMBOL.match(w) else " ".join(w) for w in words)
    return re.sub(f"(?:{SPACE_TOKEN} )?(</?s>)(?: {SPACE_TOKEN})?", r"\1", spelled)
