"""Pieces of the kernels that parse fields of text. Every line ends in LF, then comes PADDING."""

import numpy as np

from lmtool.kernels import Bytes, inlined, int64
from lmtool.text.word_table import SPACE

NEWLINE = ord("\n")
NOT_A_NUMBER = -1

_PLUS, _MINUS, _POINT, _ZERO, _E = b"+-.0e"
_LOWER_CASE_BIT = 0x20
_MAX_INTEGER = 2**31 - 16
_MAX_EXPONENT = 308
_POWERS_OF_TEN = np.array([float(f"1e{power}") for power in range(_MAX_EXPONENT + 1)])


def line_at(text: bytes, offset: int) -> tuple[int, str]:
    """How many lines come before the one that holds an offset, and its text."""
    start = text.rfind(b"\n", 0, offset) + 1
    line = text[start : text.index(b"\n", start)]
    return text.count(b"\n", 0, start), line.decode(errors="replace")


@inlined
def byte_at(text: Bytes, position: int) -> int:
    """An unsigned index spares the test for a negative one."""
    return int64(text[np.uint64(position)])


@inlined
def skip_blanks(text: Bytes, position: int) -> int:
    while byte_at(text, position) <= SPACE and byte_at(text, position) != NEWLINE:
        position += 1
    return position


@inlined
def _is_digit(text: Bytes, position: int) -> bool:
    return bool(np.uint64(byte_at(text, position) - _ZERO) <= 9)


@inlined
def parse_count(text: Bytes, start: int) -> tuple[int, int]:
    """Digits that fit an int32, or else NOT_A_NUMBER, and where they end."""
    value, position = 0, start
    while _is_digit(text, position):
        value = min(10 * value + byte_at(text, position) - _ZERO, _MAX_INTEGER)
        position += 1
    return (value if position > start and value < _MAX_INTEGER else NOT_A_NUMBER), position


@inlined
def parse_decimal(text: Bytes, position: int) -> tuple[float, int]:
    """A number such as -1.5e-3, or else NaN, and where it ends."""
    sign = -1.0 if byte_at(text, position) == _MINUS else 1.0
    position += (sign < 0) | (byte_at(text, position) == _PLUS)
    start, value, exponent = position, 0.0, 0
    while _is_digit(text, position):
        value = 10 * value + (byte_at(text, position) - _ZERO)
        position += 1
    if byte_at(text, position) == _POINT:
        start, position = start + 1, position + 1
        while _is_digit(text, position):
            value = 10 * value + (byte_at(text, position) - _ZERO)
            position, exponent = position + 1, exponent - 1
    if position == start:
        return np.nan, position
    if byte_at(text, position) | _LOWER_CASE_BIT == _E:
        is_negative = byte_at(text, position + 1) == _MINUS
        position += 1 + (is_negative | (byte_at(text, position + 1) == _PLUS))
        power, position = parse_count(text, position)
        if power == NOT_A_NUMBER:
            return np.nan, position
        exponent += -power if is_negative else power
    scale = _POWERS_OF_TEN[min(abs(exponent), _MAX_EXPONENT)]
    return sign * (value * scale if exponent > 0 else value / scale), position
