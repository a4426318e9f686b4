"""What a token is: the unit and the normalising that a model remembers."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from lmtool.errors import InputError, OptionError
from lmtool.text.normalise import SYMBOL, Normaliser, accepting_ize

if TYPE_CHECKING:
    from lmtool.text.vocabulary import Vocabulary

WORD = re.compile(r"[^\x00- ]+")
"""The one rule for splitting text: words end at a space or an ASCII control character."""

SPACE_TOKEN = "<space>"
_UNICODE_SPACE = re.compile(r"[^\S\x00- ]")
# Thai, Lao, Myanmar, Khmer, kana and Han. Compiling it takes milliseconds, so that waits for use.
_UNSPACED_SCRIPT = (
    "[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\U00020000-\U0003ffff]"
)
_SAMPLED_TOKENS = 2000


@accepting_ize
@dataclass(frozen=True, kw_only=True)
class TextFormat:
    """How raw text becomes tokens.

    Attributes:
        unit: With "char", each code point is a token and words are spelled out.
        normaliser: Applied first.
        space_token: With "char", the token between words. None drops the spaces, as Chinese and
            Japanese text has none.
    """

    unit: Literal["word", "char"] = "word"
    normaliser: Normaliser = field(default_factory=Normaliser)
    space_token: str | None = SPACE_TOKEN

    def __post_init__(self) -> None:
        if self.unit not in ("word", "char"):
            raise OptionError(f"There is no unit {self.unit!r}. Choose word or char.")
        if self.normaliser is None:
            object.__setattr__(self, "normaliser", Normaliser())
        if self.unit == "word" and self.space_token != SPACE_TOKEN:
            raise OptionError("Only a model of characters can drop spaces. Add --unit char.")
        if self.space_token is not None and not WORD.fullmatch(self.space_token):
            raise OptionError(f"The space token is {self.space_token!r}. Give one word, or None.")

    @property
    def normalizer(self) -> Normaliser:
        return self.normaliser

    @property
    def is_plain(self) -> bool:
        return self.unit == "word" and not self.normaliser

    def apply(self, text: str) -> str:
        """Rewrite lines of text as lines of tokens with spaces between them."""
        text = self.normaliser(text)
        return "\n".join(map(self._spell, text.split("\n"))) if self.unit == "char" else text

    def tokens(self, sentence: str) -> list[str]:
        return WORD.findall(self.apply(sentence))

    def entry_tokens(self, word: str) -> list[str]:
        """The tokens of a word in a list or count file, where the space token stands for itself."""
        return [word] if word == self.space_token else self.tokens(word)

    def join(self, tokens: list[str]) -> str:
        """Tokens as readable text."""
        if self.unit == "word":
            return " ".join(tokens)
        return "".join(" " if token == self.space_token else token for token in tokens)

    def _spell(self, line: str) -> str:
        words = WORD.findall(line)
        gap = f" {self.space_token} " if self.space_token else " "
        if "<" not in line:
            return gap.join(map(" ".join, words))
        spelled = gap.join(word if SYMBOL.match(word) else " ".join(word) for word in words)
        return re.sub(f"(?:{re.escape(gap)})?(</?s>)(?:{re.escape(gap)})?", r" \1 ", spelled)


def look_alike_warning(text: str) -> str | None:
    """What in a text would make two different words of what looks like one."""
    if text.isascii():
        return None
    if match := _UNICODE_SPACE.search(text):
        return (
            f"U+{ord(match[0]):04X} looks like a space but is part of a word. "
            "--unicode-form NFKC turns most such characters into spaces."
        )
    if "\ufeff" in text:
        return "a byte-order mark (U+FEFF) is part of a word, unseen. Remove it."
    if not unicodedata.is_normalized("NFC", text):
        return "some letters are not in composed form. --unicode-form NFC makes them all alike."
    return None


def character_model_advice(vocabulary: "Vocabulary", text_format: TextFormat) -> str | None:
    """The flag that a model of characters with this vocabulary seems to have been denied."""
    sample = map(vocabulary.__getitem__, range(min(len(vocabulary), _SAMPLED_TOKENS)))
    try:
        tokens = [token for token in sample if not token.startswith("<")]
    except InputError:
        return None  # A KenLM binary that was built without its words.
    if text_format.unit == "word":
        if sum(len(token) == 1 for token in tokens) > 0.9 * len(tokens):
            return "The model's words are single characters: --lm-unit char spells the text out."
    elif text_format.space_token in vocabulary and (
        sum(bool(re.match(_UNSPACED_SCRIPT, token)) for token in tokens) > len(tokens) / 2
    ):
        return (
            "The model learns the spaces between words, which text in this script usually lacks. "
            "To score such text, build it with --drop-spaces."
        )
    return None
