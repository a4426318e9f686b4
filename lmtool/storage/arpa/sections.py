"""The frame of an ARPA file: preamble, counts, headings and end."""

import codecs
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from lmtool.errors import InputError, excerpt
from lmtool.files.reading import Input
from lmtool.model.settings import ModelSettings, settings_from_json
from lmtool.progress import Advance
from lmtool.storage.arpa.deviations import Deviation
from lmtool.storage.arpa.parsing import SectionPiece
from lmtool.storage.arpa.writer import SETTINGS_PREFIX
from lmtool.trie import MAX_ORDER

_COUNT = re.compile(r"ngram\s+(\d{1,9})(\s*)=\s*(\d{1,18})", re.ASCII)
_MAX_PREAMBLE_BYTES = 1 << 20
_CUT_SHORT = "It was probably cut short: copy or build it again"


class Header(NamedTuple):
    ngram_counts: list[int]
    settings: ModelSettings
    unknown_word: str | None


class Sections:
    """Reads a file from start to end: `header`, then `section` for each order, then `end`."""

    def __init__(self, source: Input, encoding: str | None, advance: Advance) -> None:
        self.deviations = _byte_deviations(source)
        self._name = source.name
        self._blocks = source.blocks(encoding)
        self._advance = advance
        self._data, self._offset = b"", 0
        self._line = self._block_first_line = 1

    def header(self) -> Header:
        settings, unknown_word = self._preamble()
        counts: list[int] = []
        follows_blank = False
        while self._fill() and not (line := self._peek_line().strip()).startswith("\\"):
            match = _COUNT.fullmatch(line)
            if match and int(match[1]) == len(counts) + 1 and len(counts) < MAX_ORDER:
                counts.append(int(match[3]))
                self.deviations[Deviation.SPACE_BEFORE_EQUALS] += bool(match[2])
            elif line:
                raise self._error(
                    f"expected `ngram {len(counts) + 1}=COUNT`, found {excerpt(line)}",
                    f"List the orders from 1, up to {MAX_ORDER} at most",
                )
            follows_blank = not line
            self._take_line()
        if not counts:
            raise self._error("no `ngram 1=COUNT` line follows \\data\\", _CUT_SHORT)
        self.deviations[Deviation.NO_BLANK_AFTER_COUNTS] += not follows_blank
        return Header(counts, settings, unknown_word)

    def section(self, order: int) -> Iterator[SectionPiece]:
        self._heading(f"\\{order}-grams:")
        while self._fill():
            stop = self._next_heading()
            yield SectionPiece(memoryview(self._data)[self._offset : stop], self._line)
            if stop < len(self._data):
                self._line += self._data.count(b"\n", self._offset, stop)
                self._offset = stop
                return
            self._offset = stop

    def end(self) -> None:
        self._heading("\\end\\")
        while self._fill():
            rest, self._offset = self._data[self._offset :], len(self._data)
            if b"\\data\\" in rest.split():
                raise self._error(
                    "a second model follows \\end\\", "Combine them with `lmtool mix`"
                )
            self.deviations[Deviation.TEXT_AFTER_END] += bool(rest.strip(b" \t\n\x1a"))

    def _preamble(self) -> tuple[ModelSettings, str | None]:
        """Only a line that is exactly \\data\\ ends it: CMU-SLM's preamble quotes the format."""
        remembered: tuple[ModelSettings, str | None] = ModelSettings(), None
        length = 0
        while self._fill() and length < _MAX_PREAMBLE_BYTES:
            line = self._peek_line().strip()
            if line == "\\data\\":
                self._heading(line)
                return remembered
            if line.split()[:1] in (["iARPA"], ["qARPA"]):
                raise self._error(
                    f"this is IRSTLM's {line[:5]} form, whose numbers are not those of ARPA",
                    "Convert it with IRSTLM's `compile-lm --text=yes IN OUT`",
                )
            if line.startswith(SETTINGS_PREFIX + "{"):
                remembered = settings_from_json(
                    line[len(SETTINGS_PREFIX) :], self._name, self._line
                )
            self.deviations[Deviation.PREAMBLE] += bool(line) and not line.startswith("#")
            length += len(self._take_line()) + 1
        raise InputError(
            "there is no \\data\\ line, so this is not an ARPA model"
            if length
            else "the file is empty",
            "Check the order of the arguments; `lmtool build` makes a model from text",
            self._name,
        )

    def _heading(self, expected: str) -> None:
        if not self._fill():
            self._line = self._block_first_line + self._data.count(b"\n") - 1
            raise self._error(f"the file ends before {expected}", _CUT_SHORT)
        line = self._peek_line()
        if line.strip(" \t\x1a") != expected:
            raise self._error(
                f"expected {expected}, found {excerpt(line)}",
                "There must be one section for each `ngram` count, in order",
            )
        self.deviations[Deviation.PADDED_HEADING] += line != expected
        self._take_line()

    def _next_heading(self) -> int:
        """The offset of the next line that starts with a backslash, or the end of the block."""
        position = self._offset
        while (backslash := self._data.find(b"\\", position)) >= 0:
            line_start = self._data.rfind(b"\n", 0, backslash) + 1
            if not self._data[line_start:backslash].strip():
                return line_start
            position = self._data.index(b"\n", backslash)
        return len(self._data)

    def _fill(self) -> bool:
        """Move to the next block if this one is used up. False at the end of the file."""
        if self._offset == len(self._data) and (block := next(self._blocks, None)):
            (self._data, self._line), self._offset = block, 0
            self._block_first_line = self._line
            self._advance(len(self._data))
        return self._offset < len(self._data)

    def _peek_line(self) -> str:
        return self._data[self._offset : self._data.index(b"\n", self._offset)].decode()

    def _take_line(self) -> str:
        line = self._peek_line()
        self._offset = self._data.index(b"\n", self._offset) + 1
        self._line += 1
        return line

    def _error(self, finding: str, remedy: str) -> InputError:
        return InputError(finding, remedy, self._name, self._line)


def _byte_deviations(source: Input) -> Counter[Deviation]:
    """What the opener hides from the parser, and other loaders see."""
    head = source.head
    return Counter(
        {
            Deviation.COMPRESSED: source.is_compressed,
            Deviation.BYTE_ORDER_MARK: head.startswith(codecs.BOM_UTF8),
            Deviation.UTF_16: b"\0" in head,
            Deviation.CRLF: b"\r\n" in head,
            Deviation.CR: b"\r" in head and b"\n" not in head,
        }
    )
