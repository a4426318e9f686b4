"""What a model remembers besides its numbers, and how its files spell that."""

import json
from dataclasses import asdict, dataclass, field

from lmtool.errors import InputError, OptionError
from lmtool.text.format import TextFormat
from lmtool.text.normalise import Normaliser

_FORMAT_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class ModelSettings:
    """
    Attributes:
        text_format: How text becomes tokens, for scoring as for training.
        is_distribution: False for scores that are not meant to sum to one: stupid backoff.
    """

    text_format: TextFormat = field(default_factory=TextFormat)
    is_distribution: bool = True


def settings_to_json(settings: ModelSettings, unknown_word: str) -> str:
    """One line of ASCII."""
    stored = {
        "version": _FORMAT_VERSION,
        "unit": settings.text_format.unit,
        "normaliser": {k: v for k, v in asdict(settings.text_format.normaliser).items() if v},
        "is_distribution": settings.is_distribution,
        "unknown_word": unknown_word,
    }
    return json.dumps(stored)


def settings_from_json(text: str, source: str, line: int | None) -> tuple[ModelSettings, str]:
    """The settings, and the spelling of the unknown word."""
    try:
        stored = json.loads(text)
        if stored["version"] > _FORMAT_VERSION:
            raise InputError("a later lmtool wrote this model", "Upgrade lmtool", source, line)
        text_format = TextFormat(unit=stored["unit"], normaliser=Normaliser(**stored["normaliser"]))
        is_distribution = bool(stored["is_distribution"])
        unknown_word = str(stored["unknown_word"])
    except (ValueError, TypeError, KeyError, RecursionError, OptionError):
        finding = "the model's settings are damaged"
        raise InputError(finding, "Copy or build the model again", source, line) from None
    return ModelSettings(text_format=text_format, is_distribution=is_distribution), unknown_word
