"""Where the fields of a KenLM trie lie, and how to read them out.

The trie runs backwards: under a word lie the bigrams that end in it, under those the trigrams,
and so on. From order 2, an n-gram is a record of bit fields: its first word, its values, and a
pointer to the n-grams that extend it to the left (Heafield 2011).
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from lmtool.errors import InputError
from lmtool.groups import MAX_ITEMS, group_of_items
from lmtool.kernels import Array, Bytes, Floats, Ints, inlined, int64, kernel
from lmtool.kernels.intrinsics import load_eight
from lmtool.parallel import run_blocks, slices
from lmtool.storage.kenlm_binaries.header import Cursor, Header

_UNIGRAM = np.dtype([("log10_prob", "<f4"), ("log10_backoff", "<f4"), ("pointer", "<u8")])
_QUANTISER_VERSION, _POINTER_VERSION = 2, 0
_MAX_QUANTISED_BITS = 25
_SIGN_BIT = np.uint32(1 << 31)


class Field(NamedTuple):
    """A bit field of every record."""

    first_bit: int
    bits: int
    codebook: Floats | None = None


class Records(NamedTuple):
    """The n-grams of one order. One more record follows them, for its pointer."""

    data: Bytes
    first_byte: int
    """Where `data` starts in the file."""
    ngrams: int
    record_bits: int
    word: Field
    log10_prob: Field
    log10_backoff: Field
    pointer: Field
    first_with_high_bits: Ints
    """Records leave out their pointers' high bits. This gives the first record with each value of
    them, and then the end (Raj and Whittaker 2003)."""

    def words(self, block: slice) -> Ints:
        return self._read(self.word, block).view(np.int32)

    def log10_probs(self, block: slice) -> Floats:
        stored, codebook = self._read(self.log10_prob, block), self.log10_prob.codebook
        return (stored | _SIGN_BIT).view(np.float32) if codebook is None else codebook.take(stored)

    def log10_backoffs(self, block: slice) -> Floats:
        stored, codebook = self._read(self.log10_backoff, block), self.log10_backoff.codebook
        return stored.view(np.float32) if codebook is None else codebook.take(stored)

    def is_blank(self, block: slice) -> Array:
        is_blank: Array = (self._read(self.word, block) | self._read(self.log10_prob, block)) == 0
        return is_blank

    def pointers(self, block: slice) -> Ints:
        start = self.first_with_high_bits
        high_bits = group_of_items(start, block).view(np.uint32) << self.pointer.bits
        pointers: Array = high_bits | self._read(self.pointer, block)
        return pointers.view(np.int32)

    def _read(self, field: Field, block: slice) -> Array:
        values = np.empty(block.stop - block.start, np.uint32)
        first_bit = block.start * self.record_bits + field.first_bit
        _read_field(self.data, first_bit, self.record_bits, field.bits, values)
        return values


class TrieLayout(NamedTuple):
    word_hashes: Array
    """The hashes start at id 1: `<unk>`, which is 0, has none."""
    unigrams: Array
    """An extra unigram follows, whose pointer ends the last range."""
    records: list[Records]
    """One entry for each order from 2."""
    pointers: Ints
    """The pointers of all orders but the highest, unpacked: as stored, each could take a search."""

    @property
    def unigram_log10_prob(self) -> Floats:
        return self.unigrams["log10_prob"][:-1]

    @property
    def unigram_log10_backoff(self) -> Floats:
        return self.unigrams["log10_backoff"][:-1]

    def id_of_repeated_word(self, hashed: int) -> int:
        """The one of its ids that KenLM's interpolation search finds, and gave all its n-grams."""
        first, end, lowest, highest = 0, len(self.word_hashes), 0, 2**64 - 1
        while True:
            share = np.float32(np.uint64(hashed - lowest)) / np.float32(np.uint64(highest - lowest))
            place = min(first + int(share * np.float32(end - first)), end - 1)
            found = int(self.word_hashes[place])
            if found == hashed:
                return place + 1
            if found < hashed:
                first, lowest = place + 1, found
            else:
                end, highest = place, found

    def pointers_by_order(self) -> list[Ints]:
        sizes = [len(self.unigrams), *(records.ngrams + 1 for records in self.records[:-1])]
        return np.split(self.pointers, np.cumsum(sizes[:-1], dtype=np.int64))


def read_trie_layout(cursor: Cursor, header: Header) -> TrieLayout:
    counts = header.ngram_counts
    if max(counts) > MAX_ITEMS:
        finding = f"an order has over {MAX_ITEMS:,} n-grams, which is lmtool's limit for a trie"
        raise InputError(finding, "Use a pruned model, or a probing binary", cursor.name)
    (hashed_words,) = cursor.numbers("<Q")
    hashes = cursor.array("<u8", counts[0])[:hashed_words]
    if hashed_words >= counts[0] or (hashes[1:] < hashes[:-1]).any():
        raise cursor.damaged("its table of words is wrong")
    codebooks = _read_codebooks(cursor, header)
    unigrams = cursor.array(_UNIGRAM, counts[0] + 2)[:-1]
    records = [
        _read_records(cursor, header, order, *codebooks[order - 2])
        for order in range(2, len(counts) + 1)
    ]
    pointers = np.empty(sum(counts[:-1]) + len(records), np.int32)
    layout = TrieLayout(hashes, unigrams, records, pointers)
    _read_pointers(layout)
    _check_trie(layout, cursor)
    return layout


def _read_pointers(layout: TrieLayout) -> None:
    of_unigrams, *of_records = layout.pointers_by_order()
    of_unigrams[:] = layout.unigrams["pointer"].clip(max=MAX_ITEMS + 1)

    def read(records: Records, pointers: Ints, block: slice) -> None:
        pointers[block] = records.pointers(block)

    for records, pointers in zip(layout.records, of_records, strict=False):
        run_blocks(partial(read, records, pointers), slices(len(pointers)))


def _check_trie(layout: TrieLayout, cursor: Cursor) -> None:
    """Kernels trust the pointers and the order of the words, and there are no checksums."""

    def check_values(*values: Floats | None) -> None:
        if not all(each is None or each.max(initial=0) < np.inf for each in values):
            raise cursor.damaged("a value is not a number")

    def check_block(order: int, start: Ints, block: slice) -> None:
        records = layout.records[order - 2]
        overlapping = slice(max(block.start - 1, 0), block.stop)
        word, group = records.words(overlapping), group_of_items(start, overlapping)
        suspect = np.flatnonzero((word[1:] <= word[:-1]) & (group[1:] == group[:-1])) + 1
        # An ARPA file may repeat an n-gram, but repeated zeros are a hole in the file.
        is_wrong = (
            len(suspect)
            and ((word[suspect] < word[suspect - 1]) | records.is_blank(overlapping)[suspect]).any()
        )
        if is_wrong or word.max() > len(layout.word_hashes):
            raise cursor.damaged(f"the words of its {order}-grams are out of order")
        if records.log10_prob.codebook is None:
            check_values(records.log10_probs(block), records.log10_backoffs(block))

    check_values(layout.unigram_log10_prob, layout.unigram_log10_backoff)
    for order, start in enumerate(layout.pointers_by_order(), 2):
        records = layout.records[order - 2]
        if start[0] or start[-1] != records.ngrams or (start[1:] < start[:-1]).any():
            raise cursor.damaged(f"the pointers to its {order}-grams are out of order")
        check_values(records.log10_prob.codebook, records.log10_backoff.codebook)
        run_blocks(partial(check_block, order, start), slices(records.ngrams))


def _read_codebooks(cursor: Cursor, header: Header) -> list[tuple[Floats | None, Floats | None]]:
    """The codebooks of the probabilities and of the backoffs, for each order from 2."""
    middle_orders = len(header.ngram_counts) - 2
    if not header.is_quantised:
        return [(None, None)] * (middle_orders + 1)
    version, *bits = cursor.numbers("<BBB5x")
    cursor.require_version("quantiser", version, _QUANTISER_VERSION)
    if not 1 <= min(bits) <= max(bits) <= _MAX_QUANTISED_BITS:
        raise cursor.damaged("its quantiser's sizes are wrong")
    probs, backoffs = (1 << each for each in bits)
    middle = [
        (cursor.array("<f4", probs), cursor.array("<f4", backoffs)) for _ in range(middle_orders)
    ]
    return [*middle, (cursor.array("<f4", probs), None)]


def _read_records(
    cursor: Cursor, header: Header, order: int, probs: Floats | None, backoffs: Floats | None
) -> Records:
    counts, is_highest = header.ngram_counts, order == len(header.ngram_counts)
    ngrams, word_bits = counts[order - 1], counts[0].bit_length()
    if probs is None:
        # A probability is never positive, so its sign is not stored.
        prob, backoff = Field(word_bits, 31), Field(word_bits + 31, 0 if is_highest else 32)
    else:
        backoff = Field(word_bits, _code_bits(backoffs), backoffs)
        prob = Field(word_bits + backoff.bits, _code_bits(probs), probs)
    pointer_bits = 0 if is_highest else counts[order].bit_length()
    firsts = np.zeros(1, np.uint64)
    if header.has_compressed_pointers and not is_highest:
        pointer_bits, firsts = _read_high_bits(cursor, ngrams + 1, counts[order])
    pointer = Field(word_bits + prob.bits + backoff.bits, pointer_bits)
    record_bits = pointer.first_bit + pointer.bits
    first_byte = cursor.position
    data = cursor.array(np.uint8, ((ngrams + 1) * record_bits + 7) // 8 + 8)
    fields = Field(0, word_bits), prob, backoff, pointer
    start = np.append(firsts.astype(np.int32), np.int32(ngrams + 1))
    return Records(data, first_byte, ngrams, record_bits, *fields, start)


def _code_bits(codebook: Floats | None) -> int:
    return 0 if codebook is None else len(codebook).bit_length() - 1


def _read_high_bits(cursor: Cursor, pointers: int, max_pointer: int) -> tuple[int, Array]:
    """How many bits of a pointer stay in its record, and the table that gives the others."""
    start = cursor.position
    version, max_high_bits = cursor.numbers("<BB")
    cursor.require_version("pointer compression", version, _POINTER_VERSION)
    # The file does not say where the split is: it is the one that takes the least space.
    all_bits = max_pointer.bit_length()
    low_bits = min(
        range(all_bits, max(all_bits - max_high_bits, 0) - 1, -1),
        key=lambda low: 64 * (max_pointer >> low) + pointers * low,
    )
    cursor.position = start + -start % 8 + 8
    firsts = cursor.array("<u8", (max_pointer >> low_bits) + 1)
    cursor.position = start + 8 + firsts.nbytes + 7
    if firsts[0] or firsts[-1] >= pointers or (firsts[1:] < firsts[:-1]).any():
        raise cursor.damaged("its compressed pointers are out of order")
    return low_bits, firsts


@kernel
def _read_field(data: Bytes, first_bit: int, record_bits: int, bits: int, values: Array) -> None:
    for record in range(len(values)):
        values[record] = bits_at(data, first_bit + record * record_bits, bits)


@inlined
def bits_at(data: Bytes, first_bit: int, bits: int) -> int:
    return (int64(load_eight(data, first_bit >> 3)) >> (first_bit & 7)) & ((1 << bits) - 1)
