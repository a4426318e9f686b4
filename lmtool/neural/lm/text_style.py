"""Rewriting a recogniser's text to look like the prose that a pretrained model has read."""

import re
from collections.abc import Callable, Sequence

_TAG = re.compile(r"<[^\s<>]*>|\[[^\s\[\]]*\]")
_WORD_START = re.compile(r"(?<![\w'])\w+")
_SENTENCE_ENDS = tuple(".?!…。？！")


def detect_style(texts: Sequence[str]) -> str:
    """One style for all the texts, since scores in different styles cannot be compared.

    Cased text is left alone, as is a script without case. Tags such as `<unk>` are no evidence.
    """
    untagged = [words for text in texts if (words := _TAG.sub("", text).strip())]
    in_one_case = sum(words.isupper() or words.islower() for words in untagged)
    return "sentence" if 2 * in_one_case > len(untagged) else "as-is"


def restyle(text: str, style: str, is_capitalised: Callable[[str], bool]) -> str:
    """The same words in the style's case. `is_capitalised` is asked of lower-case words."""
    if style == "as-is":
        return text
    if style == "lower":
        return text.lower()
    truecased = _WORD_START.sub(
        lambda word: with_capital(word[0]) if is_capitalised(word[0]) else word[0], text.lower()
    )
    return with_capital(truecased)


def closing_mark(text: str, style: str) -> str | None:
    """What to append to end the text, or None if the model's end token should."""
    if style != "sentence":
        return None
    return "" if text.endswith(_SENTENCE_ENDS) else "."


def with_capital(text: str) -> str:
    return text[:1].upper() + text[1:]
