"""Finding n-grams in the records of a KenLM trie.

A node is the range of records that extend an n-gram to the left: the first << 32 | the end.
"""

from typing import Any, NamedTuple

import numpy as np

from lmtool.kernels import Bytes, Floats, Ints, Longs, inlined, int64
from lmtool.kernels.intrinsics import float_from_bits, prefetch
from lmtool.storage.kenlm_binaries.leftward_scoring import (
    extend_left,
    finite,
    prefetch_extension,
    word_node,
)
from lmtool.storage.kenlm_binaries.trie_layout import Field, TrieLayout, bits_at

_FIRST_BIT, _RECORD_BITS, _FIRST_POINTER, _PROB, _BACKOFF = 0, 1, 2, 3, 6
"""The columns of `PackedTrie.levels`. A value has three: first bit, bits and first code."""
_NO_CODEBOOK = -1
_LOW_HALF = (1 << 32) - 1


class PackedTrie(NamedTuple):
    content: Bytes
    levels: Longs
    pointers: Ints
    codebook: Floats
    words: int
    word_bits: int


def packed_trie(content: Bytes, layout: TrieLayout) -> PackedTrie:
    codebooks = [np.empty(0, np.float32)]

    def columns(value: Field) -> tuple[int, int, int]:
        if value.codebook is None:
            return value.first_bit, value.bits, _NO_CODEBOOK
        codebooks.append(value.codebook)
        return value.first_bit, value.bits, sum(map(len, codebooks[:-1]))

    levels, first_pointer = [], len(layout.unigrams)
    for records in layout.records:
        place = 8 * records.first_byte, records.record_bits, first_pointer
        levels.append([*place, *columns(records.log10_prob), *columns(records.log10_backoff)])
        first_pointer += records.ngrams + 1
    words = len(layout.unigrams) - 1
    rows, codebook = np.array(levels, np.int64), np.concatenate(codebooks)
    return PackedTrie(content, rows, layout.pointers, codebook, words, words.bit_length())


@word_node.register(PackedTrie)
def _node(structure: PackedTrie, pointer: int) -> int:
    return int64(structure.pointers[pointer]) << 32 | int64(structure.pointers[pointer + 1])


@prefetch_extension.register(PackedTrie)
def _prefetch_extension(structure: PackedTrie, level: int, node: int, file_id: int) -> None:
    first, end = node >> 32, node & _LOW_HALF
    guess = first + file_id * (end - first) // structure.words
    byte = _record_bit(structure, level, guess) >> 3
    for line in range(-1, 2):
        prefetch(structure.content, byte + 64 * line)
    prefetch(structure.pointers, structure.levels[level, _FIRST_POINTER] + guess)


@extend_left.register(PackedTrie)
def _extend_left(
    structure: PackedTrie, level: int, node: int, file_id: int
) -> tuple[bool, int, float, float]:
    """KenLM numbers words in order of their hashes, so interpolation search takes few probes.

    They are the same probes as KenLM's, which matters if the ARPA file repeated an n-gram.
    """
    first, end, lowest, highest = node >> 32, node & _LOW_HALF, 0, structure.words
    while first < end:
        record = first + (file_id - lowest) * (end - first) // (highest - lowest + 1)
        bit = _record_bit(structure, level, record)
        word = bits_at(structure.content, bit, structure.word_bits)
        if word < file_id:
            first, lowest = record + 1, word
        elif word > file_id:
            end, highest = record, word
        else:
            if level + 1 < len(structure.levels):
                node = word_node(structure, structure.levels[level, _FIRST_POINTER] + record)
            log10_prob = -abs(_value(structure, level, _PROB + 0, bit))
            return True, node, log10_prob, _value(structure, level, _BACKOFF + 0, bit)
    return False, node, np.float32(0), np.float32(0)  # type: ignore[return-value]


@inlined
def _record_bit(trie: PackedTrie, level: int, record: int) -> int:
    return int64(trie.levels[level, _FIRST_BIT] + record * trie.levels[level, _RECORD_BITS])


@inlined
def _value(trie: PackedTrie, level: int, column: int, record_bit: int) -> Any:
    levels = trie.levels
    stored = bits_at(trie.content, record_bit + levels[level, column], levels[level, column + 1])
    first_code = levels[level, column + 2]
    if first_code == _NO_CODEBOOK:
        return finite(float_from_bits(stored))
    return finite(trie.codebook[first_code + stored])
