"""Kaldi's binary archives: a key, a space and an OpenFst VectorFst for each utterance."""

import re
import struct
from collections.abc import Iterator

import numpy as np

from lmtool.errors import InputError, excerpt
from lmtool.files.decoding import UndecodableError, utf8_chunks
from lmtool.files.reading import Input
from lmtool.kernels import Array, Bytes, Ints, inlined, int32, int64, kernel
from lmtool.kernels.intrinsics import load_eight
from lmtool.lattices.formats.kaldi_fst import FINAL, Fst
from lmtool.lattices.lattice import Place, check_size
from lmtool.text.word_table import PADDING

_KEY_AND_MAGIC = re.compile(rb"([^\x00- ]+) (?:\0B)?\xd6\xfd\xb2\x7e")
_MAX_HEADER_BYTES = 1 << 13
_CHUNK_BYTES = 1 << 18
_LENGTH = struct.Struct("<I")
# Version, flags, properties, start state, states, and arcs, which VectorFst leaves at zero.
_NUMBERS = struct.Struct("<iiQqqq")
_HAS_SYMBOL_TABLES = 3
# Whether weights hold alignments, and the bytes of a cost.
_ARC_TYPES = {
    b"compactlattice44": (True, 4),
    b"compactlattice84": (True, 8),
    b"lattice4": (False, 4),
    b"lattice8": (False, 8),
}
_NEEDS_MORE, _DAMAGED = -1, -2
_COPY_AGAIN = "Copy the archive again, or check that the job that wrote it finished"


def read_archive(source: Input, encoding: str | None) -> Iterator[tuple[Place, Fst, Ints]]:
    """Each lattice, with the word label of each arc."""
    window = _Window(source)
    while True:
        while window.size < _MAX_HEADER_BYTES and window.extend():
            pass
        if not window.size:
            return
        head = window.bytes[: min(window.size, _MAX_HEADER_BYTES)].tobytes()
        if not (match := _KEY_AND_MAGIC.match(head)):
            finding = f"no lattice starts at byte {window.offset:,}, where one should"
            raise InputError(finding, _COPY_AGAIN, source.name)
        try:
            key = b"".join(utf8_chunks([match[1]], b"", encoding, source.name))
        except UndecodableError as error:
            finding = f"in the key at byte {window.offset:,}, {error.finding}"
            raise InputError(finding, error.remedy, source.name) from None
        place = Place(key.decode(), source.name)
        yield place, *_read_fst(window, head, match.end(), place)


class _Window:
    """What has been read of a stream and not yet parsed, followed by padding."""

    def __init__(self, source: Input) -> None:
        self._chunks = source.chunks(_CHUNK_BYTES)
        self.bytes: Bytes = np.frombuffer(PADDING, np.uint8)
        self.offset = 0

    @property
    def size(self) -> int:
        return len(self.bytes) - len(PADDING)

    def extend(self) -> bool:
        """Double it, so that parsing a large lattice again and again takes linear time."""
        wanted = range(1 + self.size // _CHUNK_BYTES)
        if more := [chunk for _, chunk in zip(wanted, self._chunks, strict=False)]:
            joined = b"".join([self.bytes[: self.size].data, *more, PADDING])
            self.bytes = np.frombuffer(joined, np.uint8)
        return bool(more)

    def advance(self, count: int) -> None:
        self.bytes, self.offset = self.bytes[count:], self.offset + count


def _read_fst(window: _Window, head: bytes, position: int, place: Place) -> tuple[Fst, Ints]:
    def broken(what: str) -> InputError:
        return place.error(f"which starts at byte {window.offset:,}, {what}", _COPY_AGAIN)

    try:
        fst_type, position = _string(head, position)
        arc_type, position = _string(head, position)
        _, flags, _, start, states, _ = _NUMBERS.unpack_from(head, position)
    except struct.error:
        raise broken("the header is cut short or damaged") from None
    if fst_type != b"vector" or arc_type not in _ARC_TYPES or flags & _HAS_SYMBOL_TABLES:
        kind = excerpt(b" ".join([fst_type, arc_type]).decode(errors="replace"))
        finding = f"the FST ({kind}) is not a lattice as Kaldi writes them"
        raise place.error(finding, "Give the output of a decoder, or of lattice-copy")
    if states < 0 or (states and not 0 <= start < states):
        raise broken("the start state is not one of the states")
    check_size(states, place)
    is_compact, cost_bytes = _ARC_TYPES[arc_type]
    layout = position + _NUMBERS.size, states, is_compact, cost_bytes
    counted = np.empty((4, 0), np.int32), np.empty((2, 0), np.uint64)
    arcs, end = _parse(window.bytes, window.size, *layout, *counted)
    while arcs == _NEEDS_MORE and window.extend():
        arcs, end = _parse(window.bytes, window.size, *layout, *counted)
    if arcs == _NEEDS_MORE:
        raise broken("the archive is cut short")
    if arcs == _DAMAGED:
        raise broken(f"the data before byte {window.offset + end:,} is damaged")
    check_size(arcs, place)
    numbers, cost_bits = np.empty((4, arcs), np.int32), np.empty((2, arcs), np.uint64)
    _parse(window.bytes, window.size, *layout, numbers, cost_bits)
    window.advance(end)
    with np.errstate(invalid="ignore"):
        costs = cost_bits.astype(f"u{cost_bytes}").view(f"f{cost_bytes}").astype(np.float64)
    # A state that is not final has an infinite final cost, which matters only if it has no arcs.
    has_arcs = np.append(numbers[1, 1:] != FINAL, False)[:arcs]
    kept = (numbers[1] != FINAL) | (costs[0] != np.inf) | ~has_arcs
    source, target, frames, label = (row[kept] for row in numbers)
    return Fst(start, source, target, frames, costs[0][kept], costs[1][kept], None), label


def _string(head: bytes, position: int) -> tuple[bytes, int]:
    start = position + _LENGTH.size
    end = start + _LENGTH.unpack_from(head, position)[0]
    return head[start:end], end


@kernel
def _parse(
    data: Bytes,
    size: int,
    position: int,
    states: int,
    is_compact: bool,
    cost_bytes: int,
    numbers: Array,
    cost_bits: Array,
) -> tuple[int, int]:
    """Returns the number of arcs, with one for each state's final weight, and their end.

    It only counts, unless there is room for each arc's source, target, frames, label and costs.
    """
    arc = 0
    for state in range(states):
        exits, exit_number = 0, 0
        while exit_number <= exits:
            is_final_weight = exit_number == 0
            costs = position if is_final_weight else position + 8
            tail = costs + 2 * cost_bytes
            if tail + 4 > size:
                return _NEEDS_MORE, size
            if is_compact:
                frames = _load_int32(data, tail)
                tail += 4 + 4 * frames
            else:
                frames = int64(not is_final_weight and _load_int32(data, position) != 0)
            if frames < 0:
                return _DAMAGED, costs
            if tail + (8 if is_final_weight else 4) > size:
                return _NEEDS_MORE, size
            if is_final_weight:
                exits, target, label = int64(load_eight(data, tail)), FINAL, 0
                position = tail + 8
            else:
                target, label = _load_int32(data, tail), _load_int32(data, position + 4)
                position = tail + 4
            if exits < 0 or not (is_final_weight or 0 <= target < states):
                return _DAMAGED, position
            if arc < numbers.shape[1]:
                numbers[0, arc], numbers[1, arc] = state, target
                numbers[2, arc], numbers[3, arc] = frames, label
                cost_bits[0, arc] = load_eight(data, costs)
                cost_bits[1, arc] = load_eight(data, costs + cost_bytes)
            arc, exit_number = arc + 1, exit_number + 1
    return arc, position


@inlined
def _load_int32(data: Bytes, position: int) -> int:
    return int64(int32(load_eight(data, position)))
