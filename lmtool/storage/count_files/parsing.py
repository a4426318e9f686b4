"""The lines of a count file to arrays."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from lmtool.errors import InputError, excerpt
from lmtool.kernels import Bytes, Ints, Longs
from lmtool.text.sources import LineBlock
from lmtool.text.tokenise import NEWLINE
from lmtool.text.vocabulary import SENTENCE_END, SENTENCE_START
from lmtool.text.word_table import SPACE, WordTable, padded
from lmtool.trie import MAX_ORDER

_MAX_COUNT = 2**53
_NUMBER = re.compile(rb"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?")
_FORM = "Put the words of one n-gram on each line, then its count, as `lmtool count` does"


class CountEntries(NamedTuple):
    """N-grams of one order, in any sequence and perhaps repeated."""

    words: Ints
    """Shape (order, n-grams)."""
    occurrences: Longs


def parse_entries(
    block: LineBlock, table: WordTable, max_order: int | None
) -> Iterator[CountEntries]:
    """The entries of each order that the block has. Their words are added to `table`."""
    text = padded(block.data)
    edges = np.flatnonzero(np.diff(text > SPACE, prepend=False)).astype(np.int32)
    starts, ends = edges[::2], edges[1::2]
    fields_so_far = starts.searchsorted(np.flatnonzero(text == NEWLINE))
    fields = np.diff(fields_so_far, prepend=0)
    lines = np.flatnonzero(fields)
    count_field, orders = fields_so_far[lines] - 1, fields[lines] - 1
    count = _parse_counts(block, lines, text, starts[count_field], ends[count_field])
    _refuse(block, lines[orders == 0], "has no words before its count", _FORM)
    _refuse(block, lines[orders > MAX_ORDER], f"has over {MAX_ORDER} words", _FORM)

    for order in np.flatnonzero(np.bincount(orders)).tolist():
        if order > (max_order or MAX_ORDER):
            return
        chosen = orders == order
        field = (count_field[chosen] + np.arange(-order, 0)[:, None]).ravel()
        words = table.add(text, starts[field], ends[field]).reshape(order, -1)
        is_misplaced = (words[1:] == SENTENCE_START) | (words[:-1] == SENTENCE_END)
        _refuse(
            block,
            lines[chosen][is_misplaced.any(axis=0)],
            "reaches across the edge of a sentence",
            "Count each sentence by itself, between one <s> and one </s>",
        )
        yield CountEntries(words, count[chosen])


def _parse_counts(block: LineBlock, lines: Longs, text: Bytes, starts: Ints, ends: Ints) -> Longs:
    """Few counts are distinct, so each spelling can be read with care, once."""
    spellings = WordTable()
    spelling_of_line = spellings.add(text, starts, ends)
    values = []
    for index, spelling in enumerate(spellings.words()):
        if problem := _problem_with_count(spelling):
            _refuse(block, lines[spelling_of_line == index], *problem)
        values.append(int(Decimal(spelling.decode())))
    return np.array(values, np.int64)[spelling_of_line]


def _problem_with_count(spelling: bytes) -> tuple[str, str] | None:
    if not _NUMBER.fullmatch(spelling):
        return "does not end in a count", _FORM
    value = Decimal(spelling.decode())
    if not 0 <= value <= _MAX_COUNT:
        return "has a count out of range", f"Give counts from 0 to {_MAX_COUNT:,}"
    if value % 1:
        return "has a fractional count", "Round the counts; to weight corpora, use `lmtool mix`"
    if re.fullmatch(rb"[1-9]\d{0,2}\.000", spelling):
        return "has a count that may or may not be in thousands", "Write it in digits alone"
    return None


def _refuse(block: LineBlock, lines: Longs, finding: str, remedy: str) -> None:
    """Raise for the first of `lines`, if there are any."""
    if len(lines):
        line = int(lines[0])
        quoted = excerpt(block.data.split(b"\n")[line].decode())
        raise InputError(f"{quoted} {finding}", remedy, block.source_name, block.first_line + line)
