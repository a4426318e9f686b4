"""What counts as a word when transcripts are compared or shown to a language model."""

import re
from dataclasses import dataclass, field

from lmtool.errors import OptionError
from lmtool.text.normalise import SYMBOL, Normaliser, accepting_ize
from lmtool.text.units import CHINESE_OR_JAPANESE, OTHER_UNSPACED, TAG, Unit, split_units

SUBWORD_MARK = re.compile(r"\u2581|@@(?: |$)|(?:^| )##")
_MULTIWORD_JOINT = re.compile(r"(?<=[^\s_])_(?=[^\s_])")
_SENTENCE_PUNCTUATION = '.,;:!?"\u2026\u201c\u201d'
_RATE_NAMES = {"word": "WER", "char": "CER", "mixed": "MER"}


@accepting_ize
@dataclass(frozen=True, kw_only=True)
class WordRules:
    """Opt-in rewriting, in the order of these fields. The default only splits at white space.

    Attributes:
        join_subwords: Make words of SentencePiece, BPE (`@@`) or WordPiece (`##`) pieces.
        ignore: Tokens to drop, such as `[noise]`: as written, and again after normalising.
        split_multiwords: Read `going_to` as two words.
        normaliser: Case, punctuation and Unicode form.
        unit: With "char", each character other than white space counts as a word; with "mixed",
            each Chinese or Japanese one does. Language models are not affected: each has its own.
    """

    join_subwords: bool = False
    ignore: tuple[str, ...] = ()
    split_multiwords: bool = False
    normaliser: Normaliser = field(default_factory=Normaliser)
    unit: Unit = "word"

    def __post_init__(self) -> None:
        if self.unit not in _RATE_NAMES:
            raise OptionError(f"There is no unit {self.unit!r}. Choose word, char or mixed.")
        if isinstance(self.ignore, str):
            raise OptionError(f"`ignore` takes a tuple of tokens. Write ({self.ignore!r},).")
        if not callable(self.normaliser):
            raise OptionError(
                f'`normaliser` is {self.normaliser!r}. Write Normaliser(case="lower"), '
                'Normaliser(preset="english") or the like.'
            )
        object.__setattr__(self, "ignore", tuple(sorted(set(self.ignore))))

    def __repr__(self) -> str:
        changed = (f"{k}={v!r}" for k, v in vars(self).items() if v and v != "word")
        return f"WordRules({', '.join(changed)})"

    @property
    def normalizer(self) -> Normaliser:
        return self.normaliser

    @property
    def rate_name(self) -> str:
        return _RATE_NAMES[self.unit]

    @property
    def _steps(self) -> Normaliser:
        """Any function of a string can serve as the normaliser, but what it does is not known."""
        return self.normaliser if isinstance(self.normaliser, Normaliser) else Normaliser()

    def describe(self) -> list[str]:
        """The steps that apply, in words, for reports."""
        steps = {
            "subwords joined": self.join_subwords,
            f"{' '.join(self.ignore)} ignored": self.ignore,
            "multiwords split": self.split_multiwords,
            **dict.fromkeys(self._steps.describe(), True),
            "normalised by a function": not isinstance(self.normaliser, Normaliser),
            "each character counted as a word": self.unit == "char",
            "each Chinese or Japanese character counted as a word": self.unit == "mixed",
        }
        return [step for step, applies in steps.items() if applies]

    def rewrite(self, texts: list[str]) -> list[str]:
        """The texts as a language model should see them."""
        texts = self._as_words(texts)
        if self._steps.preset:
            # Whisper's normalisers drop <unk> too, and take no notice of line ends.
            texts = [SYMBOL.sub("", text.replace("\n", " ")) for text in texts]
        if self.normaliser:
            texts = list(map(self.normaliser, texts))
        if self.ignore and (self.normaliser or self.split_multiwords):
            texts = self._without_ignored(texts)
        return texts

    def tokenise(self, texts: list[str]) -> list[str]:
        """The texts with white space between the units that are compared."""
        texts = self.rewrite(texts)
        if self.ignore and self.unit != "word":
            # With no spaces around it, a filler is found only as a part of the text.
            unspaced = re.compile(rf"[{CHINESE_OR_JAPANESE}{OTHER_UNSPACED}]+")
            if fillers := sorted(filter(unspaced.fullmatch, self.ignore), key=len, reverse=True):
                texts = [re.sub("|".join(fillers), " ", text) for text in texts]
        texts = split_units(texts, self.unit)
        return self._without_ignored(texts) if self.ignore and self.unit == "mixed" else texts

    tokenize = tokenise

    def _as_words(self, texts: list[str]) -> list[str]:
        """The steps that come before the normaliser."""
        if self.join_subwords:
            texts = [_join_subwords(text) for text in texts]
        if self.ignore:
            texts = self._without_ignored(texts)
        if self.split_multiwords:
            texts = [_MULTIWORD_JOINT.sub(" ", text) for text in texts]
        return texts

    def _without_ignored(self, texts: list[str]) -> list[str]:
        """Case, and punctuation around a token, count only if they do in the rest of the text."""
        normaliser = self._steps
        spell = str.casefold if normaliser.case or normaliser.preset else str
        marks = _SENTENCE_PUNCTUATION if normaliser.strip_punctuation or normaliser.preset else ""
        ignored = set(map(spell, self.ignore))

        def without_tag(tag: re.Match[str]) -> str:
            return " " if spell(tag[0]) in ignored else tag[0]

        def is_kept(word: str) -> bool:
            return (word := spell(word)) not in ignored and word.strip(marks) not in ignored

        return [" ".join(filter(is_kept, TAG.sub(without_tag, text).split())) for text in texts]


def as_rules(rules: WordRules | Normaliser | None) -> WordRules:
    if isinstance(rules, Normaliser):
        return WordRules(normaliser=rules)
    if rules is not None and not isinstance(rules, WordRules):
        raise OptionError(f"`rules` is {rules!r}. Give a WordRules or a Normaliser.")
    return rules or WordRules()


def _join_subwords(text: str) -> str:
    if "\u2581" in text:
        return text.replace(" ", "").replace("\u2581", " ").strip()
    return SUBWORD_MARK.sub("", text)
