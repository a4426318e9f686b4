"""Reading a list of words and phrases: hotwords, phrases to boost, or keywords to count.

Our own form is a phrase on each line, perhaps with a tab and a factor. JSON and sherpa-onnx's
`phrase :score` cannot be mistaken for it. Other tools' forms can, so only hotwords guess at them.
"""

import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from lmtool.errors import InputError, excerpt
from lmtool.progress import note
from lmtool.text.sources import Text, TextFiles, files_or_sentences, text_name, unparsed_blocks

Phrases = Text | Mapping[str, float]
"""A file, its lines, or a mapping from each phrase to its factor."""

MAX_FACTOR = 1e9
ONE_ON_EACH_LINE = "Put one word or phrase on each line"

_MAX_LINE_CHARACTERS = 10_000
_MAX_USUAL_WORDS = 4
_SHERPA_USUAL_SCORE, _FUNASR_USUAL_WEIGHT = 1.5, 20
_SCORE = r"(-?(?:\d+\.?\d*|\.\d+))"
_SHERPA_LINE = re.compile(rf"(.*\S) +:{_SCORE}")
# After a digit, a colon is that of a time or a verse.
_LOOSE_SHERPA_LINE = re.compile(rf"(.*\S(?=\s)|.*[^\d\s])\s*:\s*{_SCORE}")
# Weights are round numbers, unlike those of Apollo 11 and Route 66, or they follow Chinese.
_FUNASR_LINE = re.compile(r"(.*[^\s:](?= +\d*[05]$)|.*[\u3040-\u9fff]) +([1-9][0-9]?|100)")
_CSV_LINE = re.compile(r'([^,;]*[^,;\d])[,;] *"?(\d+(?:\.\d+)?)"?')
_DECORATED = re.compile(r'(?:[-*\u2022] +)?(?:"([^"]+)"|(.+?)),?')
"""A phrase with a list's bullet, quotes or comma, which a hit must not be written with."""
_ENDS_IN_NUMBER = re.compile(r"[ ,;:]\d+(\.\d+)?$")
_COMMA = re.compile(r"(?<!\d),|,(?!\d)|[\uff0c\u3001]")
_COMMENT = re.compile(r"#+(\s|$)")


class ListedPhrase(NamedTuple):
    """A phrase as it was typed, and where.

    Attributes:
        given_factor: What followed a tab, which is checked only if it is used.
        strength: Another tool's score over its usual one. The default factor is raised to it.
    """

    text: str
    source: str
    line: int | None
    given_factor: Any = None
    strength: float = 1.0

    def factor(self, default: float, lowest: float) -> float:
        if self.given_factor is None:
            log_factor = min(self.strength * math.log(default), math.log(MAX_FACTOR))
            return default if self.strength == 1 else max(lowest, math.exp(log_factor))
        try:
            factor = float(self.given_factor)
        except (TypeError, ValueError):
            factor = math.nan
        if not lowest <= factor <= MAX_FACTOR:
            place = "follows a tab" if self.line else f"is given for {excerpt(self.text)}"
            raise self.error(
                f"{excerpt(str(self.given_factor))} {place}, and is not a factor",
                f"Give a number from {lowest:g} to {MAX_FACTOR:,.0f}, such as 2.5, and put spaces "
                "between words",
            )
        return factor

    def error(self, finding: str, remedy: str) -> InputError:
        return InputError(finding, remedy, self.source, self.line)


def read_phrases(phrases: Phrases, *, guess_form: bool = False) -> list[ListedPhrase]:
    """The phrases in the order of the list, repeats and all. There may be none.

    With `guess_form`, numbers, commas and `#` may be read as other tools would, with a note.
    """
    name = text_name(phrases)
    if isinstance(phrases, Mapping):
        listed = [ListedPhrase(str(text), name, None, factor) for text, factor in phrases.items()]
    else:
        text = files_or_sentences(phrases)
        lines = list(_lines(text))
        if isinstance(text, TextFiles):  # A list from Python needs no guessing.
            if (content := _json_list(lines)) is not None:
                lines = [ListedPhrase(key, name, None, factor) for key, factor in content.items()]
            elif guess_form:
                lines = list(map(_undecorated, _in_guessed_form(lines, name)))
        listed = _with_scores(lines, name, _LOOSE_SHERPA_LINE if guess_form else _SHERPA_LINE)
    for phrase in listed:
        if len(phrase.text) > _MAX_LINE_CHARACTERS:
            finding = f"the line is longer than {_MAX_LINE_CHARACTERS:,} characters"
            raise phrase.error(finding, ONE_ON_EACH_LINE)
    return listed


def _lines(text: Text) -> Iterator[ListedPhrase]:
    for block in unparsed_blocks(text):
        for number, line in enumerate(block.data.decode().split("\n"), block.first_line):
            if stripped := line.removesuffix("\x1a").strip():
                words, tab, factor = stripped.partition("\t")
                yield ListedPhrase(
                    words.strip(), block.source_name, number, factor if tab else None
                )


def _in_guessed_form(lines: list[ListedPhrase], name: str) -> list[ListedPhrase]:
    if any(_COMMENT.match(line.text) for line in lines):
        note(f"Lines of {name} that start with # and a space are read as comments.", "comments")
        lines = [line for line in lines if not _COMMENT.match(line.text)]
    if not lines or any(line.given_factor is not None for line in lines):
        return lines
    if pairs := _all_matching(_CSV_LINE, lines):
        note(f"The numbers that end the lines of {name} are read as factors.", "factors in a CSV")
        return [line._replace(text=m[1].strip(), given_factor=m[2]) for line, m in pairs]
    if len(lines) == 1 and _COMMA.search(lines[0].text):
        note(f"The one line of {name} is split into phrases at its commas.", "split at commas")
        parts = filter(None, map(str.strip, _COMMA.split(lines[0].text)))
        return [lines[0]._replace(text=part) for part in parts]
    if with_commas := [line.text for line in lines if _COMMA.search(line.text[:-1])]:
        note(
            f"Each line of {name} is read as one phrase, even {excerpt(with_commas[0])}. "
            "If its commas part phrases, put each on a line of its own.",
            "commas in phrases",
        )
    if len(lines) == 1 and len(lines[0].text.split()) > _MAX_USUAL_WORDS:
        note(f"All of {name} is read as one phrase. {ONE_ON_EACH_LINE}.", "one long phrase")
    pairs = _all_matching(_FUNASR_LINE, lines)
    # The same words with two numbers are two names, as in iPhone 15 and iPhone 16.
    if pairs and len({match[1] for _, match in pairs}) == len({line.text for line in lines}):
        note(
            f"The number that ends each line of {name} is read as FunASR's weight, and "
            f"{_FUNASR_USUAL_WEIGHT} gives the default factor. If it is part of the phrase, end a "
            "line with a tab and a factor.",
            "FunASR's weights",
        )
        return [
            line._replace(text=match[1], strength=int(match[2]) / _FUNASR_USUAL_WEIGHT)
            for line, match in pairs
        ]
    return lines


def _undecorated(line: ListedPhrase) -> ListedPhrase:
    match, factor = _DECORATED.fullmatch(line.text), line.given_factor
    text = match[1] or match[2] if match else line.text
    return line._replace(text=text, given_factor=factor and str(factor).strip('"'))


def _with_scores(lines: list[ListedPhrase], name: str, form: re.Pattern[str]) -> list[ListedPhrase]:
    """sherpa-onnx's scores follow a colon, on any of the lines."""
    listed = []
    for line in lines:
        may_have_score = ":" in line.text and line.given_factor is None
        if may_have_score and (match := form.fullmatch(line.text)):
            note(
                f"Numbers after a colon in {name} are read as sherpa-onnx's scores, and "
                f"{_SHERPA_USUAL_SCORE} gives the default factor.",
                "sherpa-onnx's scores",
            )
            line = line._replace(text=match[1], strength=float(match[2]) / _SHERPA_USUAL_SCORE)
        listed.append(line)
    if lines and all(
        line.given_factor is None and own is line and _ENDS_IN_NUMBER.search(line.text)
        for line, own in zip(lines, listed, strict=True)
    ):
        note(
            f"Every line of {name} ends in a number, which was read as part of the phrase. "
            "If it is a factor, put a tab before it.",
            "numbers in phrases",
        )
    return listed


def _all_matching(
    form: re.Pattern[str], lines: list[ListedPhrase]
) -> list[tuple[ListedPhrase, re.Match[str]]]:
    pairs = [(line, match) for line in lines if (match := form.fullmatch(line.text))]
    return pairs if len(pairs) == len(lines) else []


def _json_list(lines: list[ListedPhrase]) -> dict[str, Any] | None:
    """The factors of `["a", "b"]` or `{"a": 5}`, if that is what the lines are."""
    if not lines or not lines[0].text.startswith(("[", "{")):
        return None
    try:
        content = json.loads(" ".join(line.text for line in lines))
    except (ValueError, RecursionError):
        return None
    if isinstance(content, dict):
        return content
    return dict.fromkeys(content) if all(isinstance(each, str) for each in content) else None
