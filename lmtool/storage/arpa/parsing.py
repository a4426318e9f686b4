"""The lines of one ARPA section to arrays."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from lmtool.errors import InputError, excerpt
from lmtool.kernels import Bytes, Floats, Ints, Longs, inlined, int64, kernel
from lmtool.kernels.intrinsics import load_eight, low_zero_bytes
from lmtool.storage.arpa.deviations import Deviation
from lmtool.text.word_table import SPACE, WordTable, padded, word_end

FIELD = re.compile(rb"[^ \t\n]+")

_DECIMAL_COMMA = re.compile(rb"(?m)^[ \t]*-?\d*,\d")
_SAMPLED_BYTES = 1 << 10
_TAB, _NEWLINE, _PLUS, _MINUS, _POINT, _COMMA, _ZERO = b"\t\n+-.,0"
_LOWER_CASE_BIT, _E = 0x20, ord("e")
_INF, _INFINITY = (np.uint64(int.from_bytes(word, "little")) for word in (b"inf", b"infinity"))
_EVERY_BYTE = 0x0101010101010101
_POWERS_OF_TEN = 10.0 ** np.arange(9)
_LAYOUT_DEVIATIONS = (
    Deviation.SPACE_SEPARATED,
    Deviation.TRAILING_SPACE,
    Deviation.TOP_BACKOFF_ZERO,
)
_SPACE_SEPARATED, _TRAILING_SPACE, _BACKOFFS = range(3)


class SectionPiece(NamedTuple):
    """Whole lines from one section."""

    data: bytes | memoryview
    first_line: int


class ParsedEntries(NamedTuple):
    words: Ints
    """Shape (order, n-grams). A word that is not in the table is ~(its offset in the piece)."""
    log10_prob: Floats
    log10_backoff: Floats
    deviations: Counter[Deviation]


def parse_entries(
    piece: SectionPiece, order: int, is_highest: bool, table: WordTable, source: str
) -> ParsedEntries:
    text = padded(piece.data)
    lines = int(np.count_nonzero(text == _NEWLINE))
    starts, ends = np.empty((2, lines, order), np.int32)
    values, layout = np.empty((2, lines), np.float32), np.zeros(len(_LAYOUT_DEVIATIONS), np.int64)
    entries, stop = _parse(text, starts, ends, values, layout)
    if stop < len(piece.data):
        line = bytes(piece.data[stop:]).partition(b"\n")[0].decode()
        raise error_at(
            piece,
            stop,
            f"{excerpt(line)} is not a log probability, {order} word{'s' * (order > 1)} "
            "and an optional backoff",
            "Fix the line, or copy the file again if it was cut short",
            source,
        )
    log10_prob, log10_backoff = values[:, :entries]
    layout[_BACKOFFS] *= is_highest
    deviations = Counter(dict(zip(_LAYOUT_DEVIATIONS, layout.tolist(), strict=True)))
    deviations[Deviation.POSITIVE_PROB] = int(np.count_nonzero(log10_prob > 0))
    deviations[Deviation.INFINITE_PROB] = int(log10_prob.min(initial=0) == -np.inf)
    deviations[Deviation.INFINITE_BACKOFF] = int(log10_backoff.min(initial=0) == -np.inf)
    # A locale writes every number alike, so the first few tell.
    deviations[Deviation.DECIMAL_COMMA] = bool(_DECIMAL_COMMA.search(piece.data, 0, _SAMPLED_BYTES))
    if is_highest:
        deviations[Deviation.TOP_BACKOFF] = int(np.count_nonzero(log10_backoff))
        log10_backoff = log10_backoff[:0]
    words = table.find(text, starts[:entries].ravel(), ends[:entries].ravel())
    return ParsedEntries(words.reshape(-1, order).T.copy(), log10_prob, log10_backoff, deviations)


def error_at(
    piece: SectionPiece, offset: int, finding: str, remedy: str, source: str
) -> InputError:
    line = piece.first_line + bytes(piece.data[:offset]).count(b"\n")
    return InputError(finding, remedy, source, line)


@kernel
def _parse(text: Bytes, starts: Ints, ends: Ints, values: Floats, layout: Longs) -> tuple[int, int]:
    """Notes where each word starts and ends, in a row per entry.

    Returns the number of entries, and the offset of the first line that is not one.
    """
    lines, order = starts.shape
    entry = position = 0
    for _ in range(lines):
        line_start = position
        position = _skip_blanks(text, position)
        if text[np.uint64(position)] != _NEWLINE:
            values[0, entry], position = _parse_number(text, position)
            if position < 0:
                return entry, line_start
            if order == 1 and text[position] != _TAB:
                layout[_SPACE_SEPARATED] = 1
            for place in range(order):
                start = _skip_blanks(text, position)
                position = _field_end(text, start)
                if position == start:
                    return entry, line_start
                starts[entry, place], ends[entry, place] = start, position
            values[1, entry] = 0
            start = _skip_blanks(text, position)
            if text[np.uint64(start)] != _NEWLINE:
                layout[_SPACE_SEPARATED] |= text[np.uint64(position)] != _TAB
                layout[_BACKOFFS] = 1
                values[1, entry], position = _parse_number(text, start)
                if position < 0:
                    return entry, line_start
                start = _skip_blanks(text, position)
                if text[np.uint64(start)] != _NEWLINE:
                    return entry, line_start
            if start > position:
                layout[_TRAILING_SPACE] = 1
            position = start
            entry += 1
        position += 1
    return entry, position


@inlined
def _is_blank(byte: int) -> bool:
    return (byte == SPACE) | (byte == _TAB)


@inlined
def _skip_blanks(text: Bytes, position: int) -> int:
    while _is_blank(text[np.uint64(position)]):
        position += 1
    return position


@inlined
def _field_end(text: Bytes, start: int) -> int:
    """Unlike in running text, a control character does not end a word here."""
    end = word_end(text, start)
    while not (_is_blank(text[np.uint64(end)]) | (text[np.uint64(end)] == _NEWLINE)):
        end = word_end(text, end + 1)
    return end


@inlined
def _parse_number(text: Bytes, position: int) -> tuple[float, int]:
    """A decimal number or -inf that is a whole field, and its end. The end is -1 if it is not."""
    sign = -1.0 if text[np.uint64(position)] == _MINUS else 1.0
    position += (sign < 0) | (text[np.uint64(position)] == _PLUS)
    start, value, scale = position, 0.0, 1.0
    while np.uint8(text[np.uint64(position)] - _ZERO) <= 9:
        value = 10 * value + (text[np.uint64(position)] - _ZERO)
        position += 1
    has_digits = position > start
    if text[np.uint64(position)] == _POINT or text[np.uint64(position)] == _COMMA:
        position += 1
        while np.uint8(text[np.uint64(position)] - _ZERO) <= 9:
            number, digits = _parse_up_to_eight_digits(text, position)
            if scale < 1e30:
                value = value * _POWERS_OF_TEN[digits] + number
                scale *= _POWERS_OF_TEN[digits]
            position += digits
            has_digits = True
    value /= scale
    if text[np.uint64(position)] > SPACE:
        value, position = _parse_rare_ending(text, start, position, sign, value)
        has_digits |= value == np.inf
    if position < 0 or not has_digits or _field_end(text, position) != position:
        return 0.0, -1
    return sign * value, position


@inlined
def _parse_rare_ending(
    text: Bytes, start: int, position: int, sign: float, value: float
) -> tuple[float, int]:
    """An exponent, or the letters of -inf."""
    if position == start:
        length = word_end(text, start) - start
        letters = load_eight(text, start) | np.uint64(_EVERY_BYTE * _LOWER_CASE_BIT)
        is_inf = length == 3 and letters & np.uint64(0xFFFFFF) == _INF
        is_infinite = is_inf or (length == 8 and letters == _INFINITY)
        return np.inf, start + length if is_infinite and sign < 0 else -1
    if text[position] | _LOWER_CASE_BIT != _E:
        return value, -1
    step = 0.1 if text[position + 1] == _MINUS else 10.0
    position += 1 + ((step < 1) | (text[position + 1] == _PLUS))
    exponent, digits = _parse_up_to_eight_digits(text, position)
    for _ in range(min(exponent, 400)):
        value *= step
    return value, position + digits if digits and value < 1e30 else -1


@inlined
def _parse_up_to_eight_digits(text: Bytes, position: int) -> tuple[int, int]:
    """Their value and how many there are. Lanes merge 1 to 2 to 4 to 8 digits (Lemire 2021)."""
    lanes = load_eight(text, position) ^ np.uint64(_EVERY_BYTE * _ZERO)
    above_nine = (lanes + np.uint64(_EVERY_BYTE * 0x76)) | lanes
    digits = low_zero_bytes(above_nine & np.uint64(_EVERY_BYTE * 0x80))
    lanes <<= 64 - 8 * max(digits, 1)
    lanes = (lanes * np.uint64(10) + (lanes >> 8)) & np.uint64(0x00FF00FF00FF00FF)
    lanes = (lanes * np.uint64(100) + (lanes >> 16)) & np.uint64(0x0000FFFF0000FFFF)
    return int64(np.uint32(lanes * np.uint64(10_000) + (lanes >> 32))), digits
