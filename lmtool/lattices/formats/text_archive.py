"""Kaldi's text archives: a key on its own line, a line for each arc, and then an empty line."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lmtool.errors import InputError, excerpt
from lmtool.kernels import Array, Bytes, Ints, inlined, int64, kernel
from lmtool.kernels.intrinsics import load_eight
from lmtool.lattices.formats.kaldi_fst import FINAL, Fst
from lmtool.lattices.formats.watched_input import WatchedInput
from lmtool.lattices.lattice import Place, check_size
from lmtool.text.fields import (
    NEWLINE,
    NOT_A_NUMBER,
    byte_at,
    line_at,
    parse_count,
    parse_decimal,
    skip_blanks,
)
from lmtool.text.word_table import SPACE, padded, word_end

_EMPTY_LINE = re.compile(rb"\n[\x01-\x09\x0b- ]*\n")
_COMMA, _UNDERSCORE = b",_"
_INFINITY = np.uint64(int.from_bytes(b"Infinity", "little"))
_BLOCK_BYTES = 1 << 18
_ALL_READ = -1


class TextLabels(NamedTuple):
    """The word label of each arc: `text[start:end]`, which is empty for a final weight."""

    text: Bytes
    start: Ints
    end: Ints
    number: Ints
    """NOT_A_NUMBER for a word that is spelt out."""


def read_archive(
    source: WatchedInput, encoding: str | None
) -> Iterator[tuple[Place, Fst, TextLabels]]:
    for line, entry, is_closed in _entries(source, encoding):
        key, _, body = entry.partition(b"\n")
        if len(key.split()) != 1:
            finding = f"{excerpt(key.decode())} is not an utterance id on a line of its own"
            raise InputError(finding, "Fix the line, or check --format", source.name, line)
        place = Place(key.strip().decode(), source.name, line)
        if not is_closed and (source.ends_mid_line or not body):
            remedy = "Copy it again, or if it is whole, end it with an empty line"
            raise place.error("the archive is cut short", remedy)
        yield place, *_read_fst(body, place, line + 1)


def _entries(source: WatchedInput, encoding: str | None) -> Iterator[tuple[int, bytes, bool]]:
    """The first line of each, its lines, and whether an empty line closes it."""
    pending, line = bytearray(), 1
    for block in source.blocks(encoding, _BLOCK_BYTES):
        searched = max(len(pending) - 1, 0)
        pending += block.data
        while match := _EMPTY_LINE.search(pending, searched):
            lines, end = bytes(pending[: match.start() + 1]), match.end()
            if entry := lines.lstrip():
                yield line + lines.count(b"\n", 0, len(lines) - len(entry)), entry, True
            line, searched = line + lines.count(b"\n") + 1, 0
            del pending[:end]
    if entry := bytes(pending.lstrip()):
        yield line + pending.count(b"\n", 0, len(pending) - len(entry)), entry, False


def _read_fst(body: bytes, place: Place, first_line: int) -> tuple[Fst, TextLabels]:
    check_size(arcs := body.count(b"\n"), place)
    text, numbers, costs = padded(body), np.zeros((6, arcs), np.int32), np.zeros((2, arcs))
    if (stop := _parse(text, numbers, costs)) != _ALL_READ:
        before, line = line_at(body, stop)
        finding = f"{excerpt(line)} is not an arc or a final state"
        remedy = "Fix the line, or copy the file again if it was cut short"
        raise place.error(finding, remedy, first_line + before)
    source, target, frames, *label = numbers
    lines = first_line + np.arange(arcs, dtype=np.int32)
    fst = Fst(int(source[0]) if arcs else 0, source, target, frames, costs[0], costs[1], lines)
    return fst, TextLabels(text, *label)


@kernel
def _parse(text: Bytes, numbers: Array, costs: Array) -> int:
    """Fills in each line's source, target, frames and label. Returns an offset in a bad line.

    A line is `state [weight]`, or `source target [transition-id] word [weight]`.
    """
    position = 0
    for arc in range(numbers.shape[1]):
        line_start = position
        fields, last = 0, 0
        position = skip_blanks(text, position)
        while byte_at(text, position) != NEWLINE:
            fields, last = fields + 1, position
            position = skip_blanks(text, word_end(text, position))
        line_end = position
        graph_cost, acoustic_cost, frames = _parse_weight(text, last)
        if frames != NOT_A_NUMBER:
            costs[0, arc], costs[1, arc], numbers[2, arc] = graph_cost, acoustic_cost, frames
            fields -= 1
        numbers[0, arc], position = _parse_whole_count(text, skip_blanks(text, line_start))
        numbers[1, arc] = FINAL
        if numbers[0, arc] == NOT_A_NUMBER or fields == 2 or not 1 <= fields <= 4:
            return line_start
        if fields > 1:
            numbers[1, arc], position = _parse_whole_count(text, position)
            transition_id = 0
            if fields == 4:
                transition_id, position = _parse_whole_count(text, position)
                numbers[2, arc] = transition_id != 0
            if min(numbers[1, arc], transition_id) == NOT_A_NUMBER:
                return line_start
            numbers[3, arc], numbers[4, arc] = position, word_end(text, position)
            numbers[5, arc], _ = _parse_whole_count(text, position)
            if frames == NOT_A_NUMBER and _is_broken_weight(text, position):
                return line_start
        position = line_end + 1
    return _ALL_READ


@inlined
def _parse_whole_count(text: Bytes, start: int) -> tuple[int, int]:
    """A field that is a count, or else NOT_A_NUMBER, and where the next field starts."""
    value, end = parse_count(text, start)
    return (value if byte_at(text, end) <= SPACE else NOT_A_NUMBER), skip_blanks(text, end)


@inlined
def _is_broken_weight(text: Bytes, start: int) -> bool:
    """A last field with a comma inside must not pass for a word that is spelt out."""
    position = start + 1
    while byte_at(text, position) > SPACE and byte_at(text, position) != _COMMA:
        position += 1
    return byte_at(text, position) == _COMMA


@inlined
def _parse_cost(text: Bytes, position: int) -> tuple[float, int]:
    if load_eight(text, position) == _INFINITY:
        return np.inf, position + 8
    return parse_decimal(text, position)


@inlined
def _parse_weight(text: Bytes, position: int) -> tuple[float, float, int]:
    """`graph,acoustic`, with `,id_id_id` if it is compact. Frames are NOT_A_NUMBER if it is not."""
    graph_cost, position = _parse_cost(text, position)
    if np.isnan(graph_cost) or byte_at(text, position) != _COMMA:
        return 0.0, 0.0, NOT_A_NUMBER
    acoustic_cost, position = _parse_cost(text, position + 1)
    frames = 0
    if byte_at(text, position) == _COMMA:
        position += 1
        while byte_at(text, position) > SPACE:
            transition_id, position = parse_count(text, position)
            if transition_id == NOT_A_NUMBER:
                return 0.0, 0.0, NOT_A_NUMBER
            frames += 1
            position += int64(byte_at(text, position) == _UNDERSCORE)
    if np.isnan(acoustic_cost) or byte_at(text, position) > SPACE:
        return 0.0, 0.0, NOT_A_NUMBER
    return graph_cost, acoustic_cost, frames
