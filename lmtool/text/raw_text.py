"""Noticing that a text to train on is prose or templates, and still needs `lmtool prepare`."""

import re
from collections.abc import Iterator

from lmtool.errors import excerpt
from lmtool.progress import note
from lmtool.text.format import TextFormat
from lmtool.text.normalise import Normaliser
from lmtool.text.sources import LineBlock

_SAMPLED_BYTES = 1 << 15
_NOTABLE_SHARE_OF_LINES = 0.2
_TEMPLATE = r"[(\[][^()\[\]|]+\|[^()\[\]]*[)\]]|\{[a-z_]\w*\}|\$[a-z_]{2}\w*|\d\.\.\d+"
_PROSE = r"[a-z]{3}[.?!] [A-Z][a-z]*|https?://|</[a-z]{2,}>|</[ap]>"
_PUNCTUATED_WORD = r"[^\W\d]{2}[.,?!](?!\S)"
# 2,500 or 5% or R&D. Starting with the mark is several times faster.
_MARK_WITH_MEANING = re.compile(rb"[.,:%&](?:(?<=\d[.,:])\d|(?<=\d%)|(?<=\w&)\w)")


def noting_raw_text(blocks: Iterator[LineBlock], text_format: TextFormat) -> Iterator[LineBlock]:
    """Passes the blocks on. Each file is judged by how it starts."""
    normaliser, source = text_format.normaliser, None
    strips = normaliser.strip_punctuation or normaliser.alphabet or normaliser.preset == "basic"
    for block in blocks:
        if text_format.unit == "word":
            if block.source != source:
                _note_raw_text(block, bool(strips or normaliser.preset))
            if strips and (mark := _MARK_WITH_MEANING.search(block.data)):
                _note_broken_word(block, mark.start(), normaliser)
        source = block.source
        yield block


def _note_raw_text(block: LineBlock, strips_punctuation: bool) -> None:
    sample = block.data[:_SAMPLED_BYTES].decode(errors="ignore")
    if not re.search(r"[.,:?!|{$<]", sample):
        return
    lines = list(filter(str.strip, sample.split("\n")))

    def is_common(pattern: str) -> bool:
        matching = sum(map(bool, map(re.compile(pattern).search, lines)))
        return matching > len(lines) * _NOTABLE_SHARE_OF_LINES

    if is_common(_TEMPLATE):
        note(
            f"In {block.source_name}, what look like templates were read as words. "
            "`lmtool prepare --templates` fills them in.",
            topic="templates",
        )
    elif is_common(_PROSE if strips_punctuation else f"{_PROSE}|{_PUNCTUATED_WORD}"):
        note(
            f"In {block.source_name}, what looks like prose was read as it stands, a sentence to a "
            "line. `lmtool prepare` makes it what a recogniser writes.",
            topic="prose",
        )


def _note_broken_word(block: LineBlock, place: int, normaliser: Normaliser) -> None:
    before, after = block.data[max(place - 30, 0) : place], block.data[place : place + 30]
    word = (before.split()[-1] + after.split()[0]).decode(errors="ignore")
    if (broken := normaliser(word).strip()).lower() != word.lower():
        note(
            f"In {block.source_name}, normalising turns {excerpt(word)} into {excerpt(broken)}. "
            "`lmtool prepare` writes numbers and symbols as they are spoken.",
            topic="broken numbers",
        )
