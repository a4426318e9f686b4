"""Reading native lines and TSV rows by kernel, with no Python object for each.

It takes only the plain case: every row has each field, and every field but the id and the text is
a decimal number. For anything else it answers None, and the tolerant reader in `native.py` gives
the result or the error.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lmtool.kernels import Bytes, Doubles, Flags, Longs, inlined, kernel
from lmtool.kernels.intrinsics import load_eight, low_zero_bytes
from lmtool.nbest.builder import RowBatch
from lmtool.nbest.flat_texts import PADDING, FlatTexts
from lmtool.parallel import map_blocks
from lmtool.text.fields import parse_decimal
from lmtool.transcripts.input_checks import MAX_UTTERANCE_CHARACTERS

_BLOCK_BYTES = 1 << 21
_TAB, _NEWLINE, _SPACE, _QUOTE = b'\t\n "'
_EVERY_BYTE = 0x0101010101010101
_ABOVE_NEWLINE = np.uint64(_EVERY_BYTE * (_NEWLINE + 1))
_HIGH_BITS = np.uint64(_EVERY_BYTE * 0x80)
_MAX_EXACT_DIGITS = 15
_MAX_NUMBER_BYTES = len(PADDING)
_UNICODE_SPACES = "\x85\xa0\u1680\u2028\u2029\u202f\u205f\u3000" + "".join(
    map(chr, range(0x2000, 0x200B))
)
_SPACE_CODES = np.array([int.from_bytes(s.encode(), "little") for s in _UNICODE_SPACES])
_NOT_PLAIN = -1


class _Block(NamedTuple):
    """`run_ids` has the id of each run of rows that share one. `run_starts` are their rows."""

    run_ids: list[str]
    run_starts: Longs
    text_starts: Longs
    text_ends: Longs
    numbers: dict[str, Doubles]


def read_plain_rows(
    content: bytearray, first_byte: int, names: list[str], *, is_tsv: bool
) -> tuple[list[str], RowBatch] | None:
    """The ids and the rows of padded `content`. `names` has "id", "text" and those of numbers."""
    cuts, last_byte = [first_byte], len(content) - len(PADDING)
    while cuts[-1] < last_byte:
        cuts.append(content.index(b"\n", min(cuts[-1] + _BLOCK_BYTES, last_byte - 1)) + 1)

    def read(block: int) -> _Block | None:
        return _read_block(content, cuts[block], cuts[block + 1], names, is_tsv)

    blocks = []
    for block in map_blocks(read, range(len(cuts) - 1)):
        if block is None:
            return None
        blocks.append(block)
    numbers: dict[str, int] = {}
    runs = [numbers.setdefault(key, len(numbers)) for block in blocks for key in block.run_ids]
    # In a native line, a Unicode space would end the id.
    if not runs or not all(key if is_tsv else key.split() == [key] for key in numbers):
        return None
    sizes = np.concatenate([np.diff(b.run_starts, append=len(b.text_starts)) for b in blocks])
    texts = FlatTexts(
        content,
        np.concatenate([block.text_starts for block in blocks]),
        np.concatenate([block.text_ends for block in blocks]),
    )
    columns = {
        name: np.concatenate([b.numbers[name] for b in blocks]) for name in blocks[0].numbers
    }
    return list(numbers), RowBatch(
        np.repeat(runs, sizes), columns.pop("rank", None), texts, columns
    )


def _read_block(
    content: bytearray, start: int, stop: int, names: list[str], is_tsv: bool
) -> _Block | None:
    text = np.frombuffer(content, np.uint8)
    lines = np.count_nonzero(text[start:stop] == _NEWLINE)
    starts, ends = np.empty((2, len(names), lines), np.int64)
    rows = _find_fields(text, start, stop, is_tsv, starts, ends)
    if rows == _NOT_PLAIN:
        return None
    fields = {name: (starts[at, :rows], ends[at, :rows]) for at, name in enumerate(names)}
    (id_starts, id_ends), (text_starts, text_ends) = fields.pop("id"), fields.pop("text")
    if (text_ends - text_starts).max(initial=0) > MAX_UTTERANCE_CHARACTERS:
        return None
    numbers = {}
    for name, spans in fields.items():
        if (column := _numbers(text, *spans)) is None:
            return None
        numbers[name] = column
    is_new = np.empty(rows, np.bool_)
    _mark_new_ids(text, id_starts, id_ends, is_new)
    run_starts = np.flatnonzero(is_new)
    id_spans = zip(id_starts[run_starts].tolist(), id_ends[run_starts].tolist(), strict=True)
    run_ids = [content[first:end].decode() for first, end in id_spans]
    return _Block(run_ids, run_starts, text_starts.copy(), text_ends.copy(), numbers)


def _numbers(text: Bytes, starts: Longs, ends: Longs) -> Doubles | None:
    numbers = np.empty(len(starts))
    if _parse_numbers(text, starts, ends, numbers) == _NOT_PLAIN:
        return None
    if len(hard := np.flatnonzero(np.isnan(numbers))):
        cells = sliding_window_view(text, _MAX_NUMBER_BYTES)[starts[hard]]
        cells *= np.arange(_MAX_NUMBER_BYTES) < (ends - starts)[hard, None]
        with np.errstate(over="ignore"):
            numbers[hard] = cells.view(f"S{_MAX_NUMBER_BYTES}")[:, 0].astype(np.float64)
    return numbers if np.isfinite(numbers).all() else None


@kernel
def _find_fields(text: Bytes, at: int, stop: int, is_tsv: bool, starts: Longs, ends: Longs) -> int:
    """Fill in the span of each field, without its outer spaces. Returns the number of rows."""
    rows, last_field = 0, len(starts) - 1
    while at < stop:
        if text[at] == _NEWLINE:
            at += 1
            continue
        for field in range(last_field + 1):
            while text[at] == _SPACE or (text[at] == _TAB and not is_tsv):
                at += 1
            first = at
            if is_tsv:
                at = _next_tab_or_newline(text, at)
                if text[at] != (_NEWLINE if field == last_field else _TAB) or text[first] == _QUOTE:
                    return _NOT_PLAIN
            elif field == last_field:
                while text[at] != _NEWLINE:
                    at = _next_tab_or_newline(text, at + 1)
            else:
                while text[at] > _SPACE:
                    at += 1
            end = at
            while end > first and text[end - 1] == _SPACE:
                end -= 1
            if end > first and _has_odd_space_at_edge(text, first, end):
                return _NOT_PLAIN
            starts[field, rows], ends[field, rows] = first, end
            at += is_tsv or field == last_field
        rows += 1
    return rows


@inlined
def _next_tab_or_newline(text: Bytes, at: int) -> int:
    """Or any control character below them. `word_end` explains the arithmetic."""
    while True:
        eight = load_eight(text, at)
        marks = (eight - _ABOVE_NEWLINE) & ~eight & _HIGH_BITS
        if marks:
            return at + low_zero_bytes(marks)
        at += 8


@inlined
def _has_odd_space_at_edge(text: Bytes, first: int, end: int) -> bool:
    """Whether `str.strip` could find more to trim: a control character or a Unicode space."""
    if min(text[first], text[end - 1]) < _SPACE:
        return True
    if max(text[first], text[end - 1]) >= 0x80:
        for at in (first, max(end - 3, first), max(end - 2, first)):
            three_bytes = np.int64(load_eight(text, at) & np.uint64(0xFFFFFF))
            two_bytes = three_bytes & 0xFFFF if at == first or at == end - 2 else 0
            for code in _SPACE_CODES:
                if code == three_bytes or code == two_bytes:  # noqa: SIM109 (no tuples in kernels)
                    return True
    return False


@kernel
def _mark_new_ids(text: Bytes, starts: Longs, ends: Longs, is_new: Flags) -> None:
    for row in range(len(starts)):
        length = ends[row] - starts[row]
        differs = row == 0 or length != ends[row - 1] - starts[row - 1]
        at = 0
        while at < length and not differs:
            bits = load_eight(text, starts[row] + at) ^ load_eight(text, starts[row - 1] + at)
            differs = low_zero_bytes(bits) < min(length - at, 8)
            at += 8
        is_new[row] = differs


@kernel
def _parse_numbers(text: Bytes, starts: Longs, ends: Longs, numbers: Doubles) -> int:
    """Up to 15 digits, and powers of ten up to 22, are exact in float64, so their product or
    quotient is rounded correctly (Clinger 1990). Any other number is left as NaN."""
    for row in range(len(starts)):
        value, end = parse_decimal(text, starts[row])
        length = end - starts[row]
        if np.isnan(value) or end != ends[row] or length > _MAX_NUMBER_BYTES:
            return _NOT_PLAIN
        is_short = length - (value < 0) <= _MAX_EXACT_DIGITS + 1
        numbers[row] = value if is_short and (1e-7 <= abs(value) < 1e22 or value == 0) else np.nan
    return 0
