"""What a model remembers besides its numbers, and how its files spell that."""

import json
from collections.abc import Container
from dataclasses import asdict, dataclass, field, replace
from typing import Literal

from lmtool.errors import InputError, OptionError
from lmtool.files import FilePath
from lmtool.text.format import SPACE_TOKEN, TextFormat
from lmtool.text.normalise import DottedLowerCase, Normaliser
from lmtool.text.vocabulary import Vocabulary

_FORMAT_VERSION = 2
_VERSION_1_NORMALISING = {"unicode_form", "case", "strip_punctuation", "zero_digits", "alphabet"}
# What ESPnet and Kaldi, SentencePiece and wav2letter put between words, the most explicit first.
_SPACE_SPELLINGS = (SPACE_TOKEN, "<SPACE>", "<sp>", "\u2581", "|")


@dataclass(frozen=True, kw_only=True)
class ModelSettings:
    """
    Attributes:
        text_format: How text becomes tokens, for scoring as for training.
        is_distribution: False for scores that are not meant to sum to one: stupid backoff.
        text_files: What it was built from in this process, which saving must not overwrite.
        model_files: What it was loaded from. Saving may replace these, as an edit in place.
    """

    text_format: TextFormat = field(default_factory=TextFormat)
    is_distribution: bool = True
    text_files: tuple[FilePath, ...] = field(default=(), compare=False, repr=False)
    model_files: tuple[FilePath, ...] = field(default=(), compare=False, repr=False)

    @property
    def files(self) -> tuple[FilePath, ...]:
        return self.text_files + self.model_files

    def with_text_files(self, *paths: FilePath) -> "ModelSettings":
        return replace(self, text_files=self.text_files + paths)

    def as_built(self, vocabulary: Vocabulary) -> "ModelSettings":
        """A file does not say which lower case it was built with, but its words do."""
        normaliser = self.text_format.normaliser
        dotted_i = "i\u0307" if self.text_format.unit == "word" else " \u0307 "
        if normaliser.case != "lower" or dotted_i.encode() not in vocabulary.spellings:
            return self
        if self.text_format.unit == "char" and normaliser.unicode_form in ("NFD", "NFKD"):
            return self  # The dot may be any letter's.
        dotted = DottedLowerCase(**asdict(normaliser))
        return replace(self, text_format=replace(self.text_format, normaliser=dotted))

    def with_unit(
        self, unit: Literal["word", "char"] | None, vocabulary: Container[str]
    ) -> "ModelSettings":
        """For another toolkit's model, whose file cannot say that it is of characters.

        Spaces become the model's own token for them, or are dropped if it has none.
        """
        if unit is None or unit == self.text_format.unit:
            return self
        if unit == "word":
            raise OptionError("The model's file says that it is of characters. Drop --lm-unit.")
        space_token = next((token for token in _SPACE_SPELLINGS if token in vocabulary), None)
        text_format = replace(self.text_format, unit=unit, space_token=space_token)
        return replace(self, text_format=text_format)


def settings_to_json(settings: ModelSettings, unknown_word: str) -> str:
    """One line of ASCII. It is of version 1 wherever it can be, so that older releases read it."""
    text_format = settings.text_format
    if not isinstance(text_format.normaliser, Normaliser):
        raise OptionError("A file can remember only a `Normaliser`. Rewrite the text beforehand.")
    normaliser = {name: value for name, value in asdict(text_format.normaliser).items() if value}
    is_version_1 = normaliser.keys() <= _VERSION_1_NORMALISING and normaliser.get("case") != "fold"
    stored: dict[str, object] = {
        "version": 1 if is_version_1 else 2,
        "unit": text_format.unit,
        "normaliser": normaliser,
        "is_distribution": settings.is_distribution,
        "unknown_word": unknown_word,
    }
    if text_format.space_token != SPACE_TOKEN:
        stored |= {"version": 2, "space_token": text_format.space_token}
    return json.dumps(stored)


def settings_from_json(text: str, source: str, line: int | None) -> tuple[ModelSettings, str]:
    """The settings, and the spelling of the unknown word."""
    try:
        stored = json.loads(text)
        if stored["version"] > _FORMAT_VERSION:
            raise InputError("a later lmtool wrote this model", "Upgrade lmtool", source, line)
        text_format = TextFormat(
            unit=stored["unit"],
            normaliser=Normaliser(**stored["normaliser"]),
            space_token=stored.get("space_token", SPACE_TOKEN),
        )
        is_distribution = bool(stored["is_distribution"])
        unknown_word = str(stored["unknown_word"])
    except (ValueError, TypeError, KeyError, RecursionError, OptionError):
        finding = "the model's settings are damaged"
        raise InputError(finding, "Copy or build the model again", source, line) from None
    return ModelSettings(text_format=text_format, is_distribution=is_distribution), unknown_word
