"""Sentences from documents, lists and transcripts, without their repeated boilerplate."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import accumulate, groupby, pairwise
from operator import attrgetter, itemgetter

import sentencex

from lmtool.preparing.changes import ChangeLog
from lmtool.preparing.markup import without_markup
from lmtool.text.sources import LineBlock
from lmtool.text.spoken.numerals import language_and_region
from lmtool.text.units import CHINESE_OR_JAPANESE

STRINGS = "strings"
"""The format of a block whose lines are strings from Python, with CR for their own line ends."""

_FORMATS_OF_CUES = ("srt", "vtt", "sbv", "timed", "whisper")
_SENTENCE_END = re.compile(r"[.?!…。？！।؟][\"'”»)」]*$")
_FULL_STOP = re.compile(r"\.(?<!\b\w\.)(?!\w)|[。।]")
_FULL_STOP_WITH_NO_SPACE = re.compile(r"\.(?<=[a-z]{3}\.)(?=[A-Z][a-z]+\b(?!\.\w))")
_UNIT_FULL_STOP = re.compile(
    r"(\b(?:approx|est|incl|[tT]b?sp|lbs?|oz|ft|sq|hrs?|mins?|yrs?|[mk]g))\.(?= [a-z\d$€£])"
)
_QUOTES = re.compile('["“”«»„]')
_LIST_NUMBER = re.compile(r"\d\d?[.)] (?=\D)")
_LINE_END_HYPHEN = re.compile(r"\b([^\W\d]+)-\n([^\W\dA-Z]+)")
_STARTS_OF_COMPOUNDS = ("well", "self", "non", "long", "short", "high", "low", "half")
_UNSPACED_LINE_END = re.compile(rf"\n(?=[{CHINESE_OR_JAPANESE}])")
_SHORT_BLOCK_BYTES = 1 << 14
_MIN_WRAP_COLUMNS, _MAX_WRAP_COLUMNS = 30, 200
_FULL_LINE_SHARE = 0.7
_MAX_LINES_PER_FULL_STOP = 8
_MIN_REPEATED_SENTENCE_CHARACTERS = 45
_MIN_REPEATED_PARAGRAPH_CHARACTERS = 25


class SentenceReader:
    """Only its memory of what it has seen grows with the text."""

    def __init__(self, language: str, keep_repeats: bool, log: ChangeLog) -> None:
        self._language, _ = language_and_region(language)
        self._seen: set[int] | None = None if keep_repeats else set()
        self._log = log

    def read(self, blocks: Iterable[LineBlock]) -> Iterator[str]:
        for block in _cut_between_paragraphs(blocks):
            text, are_cues = block.data.decode(), block.format in _FORMATS_OF_CUES
            if block.format != "plain" and not are_cues:
                text = text.replace("\n", "\n\n").replace("\r", "\n")
            text = without_markup(text, self._log)
            lines = [" ".join(line.split()) for line in text.split("\n")]
            is_prose = _is_prose(list(filter(None, lines)))
            for paragraph in self._paragraphs(lines, are_cues and is_prose):
                if not is_prose:  # How often a command or a reply recurs is worth learning.
                    yield from self._sentences(paragraph)
                elif block.format not in ("plain", STRINGS) or not self._is_boilerplate(paragraph):
                    yield from filter(self._is_new, self._sentences(paragraph))

    def _paragraphs(self, all_lines: list[str], joins_cues: bool) -> Iterator[str]:
        words = cache(lambda: Counter(re.findall(r"\w+", " ".join(all_lines).lower())))

        def mended(match: re.Match[str]) -> str:
            """A hyphen stays if the second part occurs elsewhere, and the whole does not."""
            first, second = match.groups()
            is_compound = words()[second] > 1 or first.lower() in _STARTS_OF_COMPOUNDS
            hyphen = "-" if is_compound and not words()[(first + second).lower()] else ""
            self._log.add("joined: words broken at a line end", match[0], first + hyphen + second)
            return first + hyphen + second

        for is_filled, lines in groupby(all_lines, bool):
            for paragraph in self._joined(list(lines), joins_cues) if is_filled else ():
                if "-\n" in (text := "\n".join(paragraph)):
                    text = _LINE_END_HYPHEN.sub(mended, text)
                yield _UNSPACED_LINE_END.sub("", text).replace("\n", " ")

    def _joined(self, lines: list[str], joins_cues: bool) -> Iterator[list[str]]:
        """Lines that have no blank one between them, in groups that no sentence runs out of."""
        is_list = sum(bool(_LIST_NUMBER.match(line)) for line in lines) > 1
        paragraph: list[str] = []
        for line, follows_full_line in zip(lines, [False, *_full_lines(lines)], strict=True):
            is_open = paragraph and not _ends_sentence(paragraph[-1])
            runs_on = follows_full_line or (is_open and (joins_cues or _continues(paragraph, line)))
            if (number := _LIST_NUMBER.match(line)) and (is_list or not (runs_on and is_open)):
                self._log.add("dropped: list numbers", number[0])
                line, runs_on = line[number.end() :], False
            if paragraph and not runs_on:
                yield paragraph
                paragraph = []
            paragraph.append(line)
        yield paragraph

    def _sentences(self, paragraph: str) -> list[str]:
        paragraph = _FULL_STOP_WITH_NO_SPACE.sub(". ", paragraph)
        # The segmenter ends no sentence within quotation marks, so it is shown spaces instead.
        shown = _UNIT_FULL_STOP.sub(r"\1,", _QUOTES.sub(" ", paragraph))
        pieces = sentencex.segment(self._language, shown)
        ends = accumulate(map(len, pieces[:-1]))
        starts = [0, *(end - (paragraph[end - 2] == " ") for end in ends)]  # At an opening mark.
        return [paragraph[start:end].strip() for start, end in pairwise([*starts, len(paragraph)])]

    def _is_boilerplate(self, paragraph: str) -> bool:
        """A repeated heading, footer or notice, but not a short reply."""
        is_reply = len(paragraph) < _MIN_REPEATED_PARAGRAPH_CHARACTERS and _ends_sentence(paragraph)
        return not is_reply and self._is_repeat(f"{paragraph}\n")

    def _is_new(self, sentence: str) -> bool:
        return len(sentence) < _MIN_REPEATED_SENTENCE_CHARACTERS or not self._is_repeat(sentence)

    def _is_repeat(self, text: str) -> bool:
        if self._seen is None:
            return False
        if is_repeat := (key := hash(text)) in self._seen:
            self._log.add("dropped: repeats", text)
        self._seen.add(key)
        return is_repeat


def _cut_between_paragraphs(blocks: Iterable[LineBlock]) -> Iterator[LineBlock]:
    """Or else after a sentence. A short block, such as a last line with no end, joins the rest."""
    for own in map(itemgetter(1), groupby(blocks, attrgetter("source"))):
        held = next(own)
        for block in own:
            data, cut = held.data + block.data, 0
            if len(block.data) > _SHORT_BLOCK_BYTES:
                ends = (held.data.rfind(end, -_SHORT_BLOCK_BYTES) for end in (b"\n\n", b".\n"))
                cut = next((end + 2 for end in ends if end >= 0), len(held.data))
                fences = [fence.start() for fence in re.finditer(rb"(?m)^ *```", data[:cut])]
                if len(fences) % 2 and fences[-1]:  # Cut there, code and prose would change places.
                    cut = fences[-1]
                yield held._replace(data=data[:cut])
            held = block._replace(data=data[cut:])
        yield held


def _ends_sentence(line: str) -> bool:
    return bool(_SENTENCE_END.search(line[-8:]))


def _is_prose(lines: list[str]) -> bool:
    """Rather than a list, or a recogniser's bare words."""
    stops = sum(map(bool, map(_FULL_STOP.search, lines)))
    return stops * _MAX_LINES_PER_FULL_STOP >= len(lines) and not "".join(lines).islower()


def _continues(paragraph: list[str], line: str) -> bool:
    """Whether an unfinished line runs on. The items of a list start alike, and end in no comma."""
    last = paragraph[-1]
    if line[0].islower() and (paragraph[0][0].isupper() or last[-1] == ","):
        return True
    return len(last) <= _MAX_WRAP_COLUMNS and bool(re.search(r"[a-z]{3}\. [A-Z].*[a-z,]$", last))


def _full_lines(lines: list[str]) -> list[bool]:
    """For all but the last line: whether it ends only because the next word would not fit."""
    width = sorted(map(len, lines))[len(lines) * 9 // 10]
    needed = (len(line) + 1 + len(after.partition(" ")[0]) for line, after in pairwise(lines))
    is_full = [columns > _FULL_LINE_SHARE * width for columns in needed]
    unfinished = [
        full for full, line in zip(is_full, lines, strict=False) if not _ends_sentence(line)
    ]
    is_wrapped = (
        _MIN_WRAP_COLUMNS <= width <= _MAX_WRAP_COLUMNS
        and len(unfinished) >= len(is_full) / 3
        and sum(unfinished) >= len(unfinished) * 2 / 3
        and _is_prose(lines)
    )
    return is_full if is_wrapped else [False] * len(is_full)
