"""The node and link lines of an SLF file to arrays."""

from typing import NamedTuple

import numpy as np

from lmtool.errors import excerpt
from lmtool.kernels import Bytes, Doubles, Ints, inlined, int64, kernel
from lmtool.kernels.intrinsics import load_eight
from lmtool.lattices.lattice import Place
from lmtool.text.fields import (
    NEWLINE,
    NOT_A_NUMBER,
    byte_at,
    line_at,
    parse_count,
    parse_decimal,
    skip_blanks,
)
from lmtool.text.word_table import SPACE, word_end

_HASH, _EQUALS, _BACKSLASH, _QUOTE, _APOSTROPHE = b"#=\\\"'"
_NODE, _LINK, _SOURCE, _TARGET, _WORD, _SUBLATTICE = b"IJSEWL"
_TIME, _ACOUSTIC, _LANGUAGE, _NGRAM, _PRONUNCIATION, _POSTERIOR = b"talnrp"
# A long name stands for its first letter.
_LONG_NAMES = np.array(
    [
        int.from_bytes(name, "little")
        for name in (b"START", b"END", b"WORD", b"time", b"acoustic", b"language", b"ngram")
    ],
    np.uint64,
)
_ALL_BITS = np.uint64(2**64 - 1)
_FAULTS = (
    ("is not a node or a link", "Fix the line, and keep one lattice in each file"),
    ("has a field that is not a name, = and a valid value", "Fix the line"),
    ("names a node that is not below N", "Fix the line or the header"),
    ("defines a node a second time", "Give each node one line"),
    ("is a link beyond the header's L", "Fix the header"),
    ("is a link with no S= or no E=", "Fix the line, or copy the file again if it was cut short"),
    ("stands for a sub-lattice", "Expand it first, with HTK's HBuild -x"),
)
_NOT_A_ROW, _BAD_FIELD, _NO_SUCH_NODE, _REPEATED, _EXTRA, _NO_ENDS, _NESTED = range(len(_FAULTS))
_NO_FAULT = -1


class Rows(NamedTuple):
    """One row for each node, by its number, and then one for each link. Zero if not given."""

    line: Ints
    source: Ints
    target: Ints
    word_start: Ints
    word_end: Ints
    entries: Ints
    """How many links enter a node."""
    exits: Ints
    seconds: Doubles
    """NaN if not given."""
    acoustic: Doubles
    language: Doubles
    pronunciation: Doubles
    posterior: Doubles


def parse_rows(
    text: Bytes, start: int, nodes: int, links: int, no_score: float, place: Place
) -> Rows:
    """Parse from the offset `start` to the padding. `no_score` stands for any that is not given."""
    rows = Rows(*np.zeros((7, nodes + links), np.int32), *np.full((5, nodes + links), no_score))
    rows.seconds[:nodes] = np.nan
    first_line = 1 + text[:start].tobytes().count(b"\n")
    fault, position = _parse(text, start, first_line, nodes, *rows)
    if fault != _NO_FAULT:
        before, line = line_at(text.tobytes(), position)
        finding, remedy = _FAULTS[fault]
        raise place.error(f"{excerpt(line)} {finding}", remedy, before + 1)
    return rows


@kernel
def _parse(
    text: Bytes,
    position: int,
    line: int,
    nodes: int,
    lines: Ints,
    source: Ints,
    target: Ints,
    word_start: Ints,
    word_stop: Ints,
    entries: Ints,
    exits: Ints,
    seconds: Doubles,
    acoustic: Doubles,
    language: Doubles,
    pronunciation: Doubles,
    posterior: Doubles,
) -> tuple[int, int]:
    """Returns the first fault, and an offset in its line."""
    next_link = nodes
    while byte_at(text, position):
        position = skip_blanks(text, position)
        kind = byte_at(text, position)
        if kind == _HASH:
            while byte_at(text, position) != NEWLINE:
                position += 1
        elif kind != NEWLINE:
            if (kind != _NODE and kind != _LINK) or byte_at(text, position + 1) != _EQUALS:
                return _NOT_A_ROW, position
            row, position = parse_count(text, position + 2)
            if row == NOT_A_NUMBER:
                return _BAD_FIELD, position
            if kind == _LINK:
                row, next_link = next_link, next_link + 1
                if row == len(lines):
                    return _EXTRA, position
            elif row >= nodes or lines[row]:
                return (_NO_SUCH_NODE if row >= nodes else _REPEATED), position
            lines[row], first, second, has_language = line, NOT_A_NUMBER, NOT_A_NUMBER, False
            while True:
                if byte_at(text, position) > SPACE:
                    return _BAD_FIELD, position
                position = skip_blanks(text, position)
                if byte_at(text, position) == NEWLINE:
                    break
                name, position = _field_name(text, position)
                if name < 0:
                    return _BAD_FIELD, position
                if name == _SOURCE:
                    first, position = parse_count(text, position)
                elif name == _TARGET:
                    second, position = parse_count(text, position)
                elif name == _WORD:
                    word_start[row], position = position, _value_end(text, position)
                    word_stop[row] = position
                    if word_start[row] == position:
                        return _BAD_FIELD, position
                elif name == _SUBLATTICE and kind == _NODE:
                    return _NESTED, position
                elif _is_numeric(name):
                    value, position = parse_decimal(text, position)
                    if name == _POSTERIOR and np.isnan(value):
                        position = _value_end(text, position)
                    elif np.isnan(value):
                        return _BAD_FIELD, position
                    elif name == _ACOUSTIC:
                        acoustic[row] = value
                    elif name == _LANGUAGE or (name == _NGRAM and not has_language):
                        language[row], has_language = value, True
                    elif name == _TIME:
                        seconds[row] = value
                    elif name == _PRONUNCIATION:
                        pronunciation[row] = value
                    elif name == _POSTERIOR:
                        posterior[row] = value
                else:
                    position = _value_end(text, position)
            if kind == _LINK:
                if min(first, second) == NOT_A_NUMBER:
                    return _NO_ENDS, position
                if max(first, second) >= nodes:
                    return _NO_SUCH_NODE, position
                source[row], target[row] = first, second
                exits[first] += 1
                entries[second] += 1
        position, line = position + 1, line + 1
    return _NO_FAULT, position


@inlined
def _is_numeric(name: int) -> bool:
    is_score = (name == _ACOUSTIC) | (name == _LANGUAGE) | (name == _NGRAM)
    return is_score | (name == _TIME) | (name == _PRONUNCIATION) | (name == _POSTERIOR)


@inlined
def _field_name(text: Bytes, start: int) -> tuple[int, int]:
    """Its letter, 0 if it is unknown or -1 if there is none, and where the value starts."""
    if byte_at(text, start + 1) == _EQUALS:
        return byte_at(text, start), start + 2
    end = start
    while byte_at(text, end) != _EQUALS:
        if byte_at(text, end) <= SPACE:
            return -1, start
        end += 1
    if 0 < end - start <= 8:
        name = load_eight(text, start) & (_ALL_BITS >> np.uint64(64 - 8 * (end - start)))
        for known in _LONG_NAMES:
            if name == known:
                return byte_at(text, start), end + 1
    return 0, end + 1


@inlined
def _value_end(text: Bytes, start: int) -> int:
    """A quote that no field ends with is an apostrophe: not all writers escape the one in 'em."""
    quote = byte_at(text, start)
    if (quote == _QUOTE) | (quote == _APOSTROPHE):
        end = start + 1
        while byte_at(text, end) != quote and byte_at(text, end) != NEWLINE:
            end += 1 + (byte_at(text, end) == _BACKSLASH and byte_at(text, end + 1) != NEWLINE)
        if byte_at(text, end) == quote and byte_at(text, end + 1) <= SPACE:
            return end + 1
    end = word_end(text, start)
    while byte_at(text, end) == SPACE and _is_escaped(text, end):
        end = word_end(text, end + 1)
    return int64(end)


@inlined
def _is_escaped(text: Bytes, position: int) -> bool:
    first = position
    while byte_at(text, first - 1) == _BACKSLASH:
        first -= 1
    return (position - first) % 2 == 1
