"""Words with their times and confidences, under the keys that recognisers give them in JSON."""

import math
from collections.abc import Mapping

from lmtool.transcripts.words import Word

_WORD_KEYS = ("word", "text", "content", "value")
_CONFIDENCE_KEYS = ("confidence", "conf", "probability", "score")
# The keys of the start and of the end or duration, and how many of their units make a second.
_TIME_KEYS = (
    ("start", "end", 1),
    ("starttime", "endtime", 1),
    ("startoffset", "endoffset", 1),
    ("ts", "endts", 1),
    ("offset", "duration", 10**7),
    ("offsetinticks", "durationinticks", 10**7),
    ("offsetmilliseconds", "durationmilliseconds", 1000),
)


def plain_key(key: str) -> str:
    """Keys are spelt in several ways: `NBest` and `nBest`, `isFinal` and `is_final`."""
    return key.replace("_", "").lower()


def read_words(items: object, units_per_second: int = 1) -> tuple[Word, ...]:
    """The text does not depend on these, so what cannot be read is left unknown."""
    objects = [item for item in items if isinstance(item, dict)] if type(items) is list else []
    return tuple(read_word(item, units_per_second) for item in objects)


def read_word(item: Mapping[str, object], units_per_second: int = 1) -> Word:
    fields = {plain_key(key): value for key, value in item.items()}
    word = next((text for key in _WORD_KEYS if isinstance(text := fields.get(key), str)), "")
    confidence = next((_number(fields[key]) for key in _CONFIDENCE_KEYS if key in fields), None)
    confidence = confidence if confidence is not None and 0 <= confidence <= 1 else None
    for start_key, end_key, units in _TIME_KEYS:
        # Protocol buffers leave out a start of zero.
        start, end = _number(fields.get(start_key, 0)), _number(fields.get(end_key))
        if start is not None and end is not None:
            end += start if end_key.startswith("duration") else 0
            units *= units_per_second
            return Word(word.strip(), start / units, end / units, confidence)
    return Word(word.strip(), confidence=confidence)


def _number(value: object) -> float | None:
    """Amazon writes numbers as strings, and Google writes times as "1.5s"."""
    try:
        number = float(str(value).removesuffix("s"))
    except ValueError:
        return None
    return number if math.isfinite(number) else None
