"""Reading a list of words and phrases to boost: one per line, with an optional tab and factor."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from lmtool.errors import InputError, excerpt
from lmtool.model.backoff import BackoffModel
from lmtool.progress import note
from lmtool.text.normalise import Normaliser
from lmtool.text.sources import Text, text_name, unparsed_blocks
from lmtool.text.vocabulary import END_SPELLING, START_SPELLING, UNKNOWN_SPELLINGS

MAX_FACTOR = 1e9
_MAX_LINE_CHARACTERS = 10_000
_ENDS_IN_NUMBER = re.compile(r"[ ,;:]\d+(\.\d+)?$")

Phrase = tuple[str, ...]


class _Line(NamedTuple):
    source: str
    number: int
    text: str

    def error(self, finding: str, remedy: str) -> InputError:
        return InputError(finding, remedy, self.source, self.number)


def read_phrases(
    text: Text | Mapping[str, float],
    model: BackoffModel,
    default_factor: float,
    normaliser: Normaliser | None,
) -> dict[Phrase, float]:
    """Each phrase as the model's tokens, with its factor; the largest, if it is repeated."""
    if isinstance(text, Mapping):
        text = [f"{phrase}\t{factor}" for phrase, factor in text.items()]
    lines = list(_lines(text))
    if not lines:
        remedy = "Put one word or phrase on each line"
        raise InputError("there is nothing to boost", remedy, text_name(text))
    if all("\t" not in line.text and _ENDS_IN_NUMBER.search(line.text) for line in lines):
        note(
            f"Every line of {text_name(text)} ends in a number, which was read as part of the "
            "phrase. If it is a factor, put a tab before it."
        )
    factors: dict[Phrase, float] = {}
    for line in lines:
        words, tab, number = line.text.partition("\t")
        factor = _factor(line, number) if tab else default_factor
        phrase = _phrase(line, normaliser(words) if normaliser else words, model)
        factors[phrase] = max(factor, factors.get(phrase, factor))
    return factors


def _lines(text: Text) -> Iterator[_Line]:
    for block in unparsed_blocks(text):
        for number, line in enumerate(block.data.decode().split("\n"), block.first_line):
            if len(line) > _MAX_LINE_CHARACTERS:
                finding = f"the line is longer than {_MAX_LINE_CHARACTERS:,} characters"
                remedy = "Put one word or phrase on each line"
                raise InputError(finding, remedy, block.source_name, number)
            if stripped := line.strip(" \t\v\f\r\x1a"):
                yield _Line(block.source_name, number, stripped)


def _factor(line: _Line, number: str) -> float:
    try:
        factor = float(number)
    except ValueError:
        factor = math.nan
    if not 1 <= factor <= MAX_FACTOR:
        raise line.error(
            f"{excerpt(number)} follows a tab, and is not a factor",
            f"Give a number from 1 to {MAX_FACTOR:,.0f}, such as 2.5, and put spaces between words",
        )
    return factor


def _phrase(line: _Line, words: str, model: BackoffModel) -> Phrase:
    tokens = model.settings.text_format.tokens(words)
    if not tokens:
        raise line.error(f"normalising leaves nothing of {excerpt(line.text)}", "Remove the line")
    for symbol in (START_SPELLING, END_SPELLING, *UNKNOWN_SPELLINGS, model.vocabulary.unknown_word):
        if symbol in tokens:
            raise line.error(f"{excerpt(symbol)} is a symbol of the model, not a word", "Remove it")
    return tuple(tokens)
