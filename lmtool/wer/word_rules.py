"""What counts as a word when transcripts are compared or shown to a language model."""

import re
from dataclasses import dataclass, field
from typing import Literal

from lmtool.errors import OptionError
from lmtool.text.normalise import Normaliser

SUBWORD_MARK = re.compile(r"\u2581|@@(?: |$)|(?:^| )##")
_MULTIWORD_JOINT = re.compile(r"(?<=[^\s_])_(?=[^\s_])")


@dataclass(frozen=True, kw_only=True)
class WordRules:
    """Opt-in rewriting, in the order of these fields. The default only splits at white space.

    Attributes:
        join_subwords: Make words of SentencePiece, BPE (`@@`) or WordPiece (`##`) pieces.
        ignore: Tokens to drop, such as `[noise]`.
        split_multiwords: Read `going_to` as two words.
        normaliser: Case, punctuation and Unicode form.
        unit: With "char", each character other than white space counts as a word. Language
            models are not affected: each has its own unit.
    """

    join_subwords: bool = False
    ignore: tuple[str, ...] = ()
    split_multiwords: bool = False
    normaliser: Normaliser = field(default_factory=Normaliser)
    unit: Literal["word", "char"] = "word"

    def __post_init__(self) -> None:
        if self.unit not in ("word", "char"):
            raise OptionError(f"There is no unit {self.unit!r}. Choose word or char.")
        if isinstance(self.ignore, str):
            raise OptionError(f"`ignore` takes a tuple of tokens. Write ({self.ignore!r},).")
        object.__setattr__(self, "ignore", tuple(sorted(set(self.ignore))))

    @property
    def rate_name(self) -> str:
        return "CER" if self.unit == "char" else "WER"

    def describe(self) -> list[str]:
        """The steps that apply, in words, for reports."""
        steps = {
            "subwords joined": self.join_subwords,
            f"{' '.join(self.ignore)} ignored": self.ignore,
            "multiwords split": self.split_multiwords,
            **dict.fromkeys(self.normaliser.describe(), True),
            "each character counted as a word": self.unit == "char",
        }
        return [step for step, applies in steps.items() if applies]

    def rewrite(self, texts: list[str]) -> list[str]:
        """The texts as a language model should see them."""
        if self.join_subwords:
            texts = [_join_subwords(text) for text in texts]
        if self.ignore:
            texts = [" ".join(w for w in text.split() if w not in self.ignore) for text in texts]
        if self.split_multiwords:
            texts = [_MULTIWORD_JOINT.sub(" ", text) for text in texts]
        return list(map(self.normaliser, texts)) if self.normaliser else texts

    def tokenise(self, texts: list[str]) -> list[str]:
        """The texts with white space between the units that are compared."""
        texts = self.rewrite(texts)
        return [" ".join(text) for text in texts] if self.unit == "char" else texts


def _join_subwords(text: str) -> str:
    if "\u2581" in text:
        return text.replace(" ", "").replace("\u2581", " ").strip()
    return SUBWORD_MARK.sub("", text)
