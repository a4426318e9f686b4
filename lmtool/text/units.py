"""The units that errors are counted in: words, characters, or a mix of the two."""

import re
from typing import Literal

Unit = Literal["word", "char", "mixed"]

TAG = re.compile(r"<[^\s<>]{1,40}>|(?<!-)\[[^\W\d][^\s\[\]]{1,40}\](?!-)")
"""`<unk>`, `<|zh|>` or `[noise]`, but not Switchboard's partial words, such as `go[ing]-`."""

CHINESE_OR_JAPANESE = (
    "\u2e80-\u2fdf\u3001-\u312f\u31a0-\u31ff\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff"
    "\uff01-\uff0f\uff1a-\uff20\uff61-\uff9f\U00020000-\U000323af"
)
"""Han, kana, bopomofo and their punctuation, as ranges for a character class."""
OTHER_UNSPACED = "\u0e00-\u0fff\u1000-\u109f\u1780-\u17ff"
"""Thai, Lao, Tibetan, Burmese and Khmer."""

_GLUED_TAG = re.compile(rf"(?=[<\[])(?:(?<=[\w>\]])(?:{TAG.pattern})|(?:{TAG.pattern})(?=[\w<\[]))")
_CHARACTER = re.compile(rf"{TAG.pattern}|\S")


def has_glued_tags(text: str) -> bool:
    """Whether splitting at white space would leave a tag attached to a word or another tag."""
    return ("<" in text or "[" in text) and _GLUED_TAG.search(text) is not None


def split_units(texts: list[str], unit: Unit) -> list[str]:
    """The texts with white space between their units. A tag is always one unit."""
    if unit == "char":
        return [" ".join(_CHARACTER.findall(text)) for text in texts]
    if unit == "mixed":
        # Compiling this class takes milliseconds, which other units should not pay.
        alone = re.compile(rf"({TAG.pattern}|[{CHINESE_OR_JAPANESE}])")
        return [" ".join(" ".join(alone.split(text)).split()) for text in texts]
    return [_unglued(text) if "<" in text or "[" in text else text for text in texts]


def _unglued(text: str) -> str:
    spaced, count = _GLUED_TAG.subn(r" \g<0> ", text)
    return " ".join(spaced.split()) if count else text
