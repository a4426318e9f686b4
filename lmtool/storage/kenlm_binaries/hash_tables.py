"""Where the tables of a KenLM probing binary lie, and whether they are whole.

Each order from 2 is a hash table with linear probing. A bucket holds a 64-bit hash of the
n-gram's word ids, or 0 if it is empty, and then its values. The words themselves are not stored.
"""

from typing import NamedTuple

import numpy as np

from lmtool.kernels import Array, Bytes, Floats, Longs, inlined, int64, kernel
from lmtool.kernels.intrinsics import load_eight, select
from lmtool.parallel import map_blocks, slices
from lmtool.storage.kenlm_binaries.header import Cursor, Header

KEY_BYTES = 8
FIRST_BYTE, BUCKETS, BUCKET_BYTES = range(3)
"""The columns of `HashTables.tables`."""

_WORD_BUCKET = np.dtype([("hash", "<u8"), ("id", "<u4")])
_WORD_TABLE_VERSION = 0
_MAX_MULTIPLIER = 1e6
_MAGNITUDE_BITS, _INFINITY_BITS = 0x7FFFFFFF, 0x7F800000


class HashTables(NamedTuple):
    content: Bytes
    tables: Longs
    """A row for each order from 2."""


class ProbingLayout(NamedTuple):
    word_hashes: Array
    """The hashes start at id 1: `<unk>`, which is 0, has none."""
    unigram_log10_prob: Floats
    unigram_log10_backoff: Floats
    hash_tables: HashTables

    def id_of_repeated_word(self, hashed: int) -> int:
        """KenLM finds the first."""
        return int(np.argmax(self.word_hashes == np.uint64(hashed))) + 1


def read_probing_layout(cursor: Cursor, header: Header) -> ProbingLayout:
    counts, multiplier = header.ngram_counts, header.probing_multiplier
    if not 1 <= multiplier <= _MAX_MULTIPLIER:
        raise cursor.damaged("its header is wrong")
    hashes = _read_word_hashes(cursor, counts[0], multiplier)
    # A rest cost is a third value, which only a translation decoder uses.
    values = 3 if header.has_rest_costs else 2
    unigrams = cursor.array("<f4", values * (counts[0] + 1)).reshape(-1, values)[: len(hashes) + 1]
    if np.isnan(unigrams[:, :2]).any() or np.isposinf(unigrams[:, 1]).any():
        raise cursor.damaged("a value is not a number")
    tables = []
    for order, ngrams in enumerate(counts[1:], 2):
        bucket_bytes = KEY_BYTES + 4 * (values if order < len(counts) else 1)
        tables.append((cursor.position, _buckets(ngrams, multiplier), bucket_bytes))
        cursor.array(np.uint8, _buckets(ngrams, multiplier) * bucket_bytes)
    for order, table in enumerate(tables, 2):
        _check_table(cursor, order, counts[order - 1], *table)
    hash_tables = HashTables(cursor.content, np.array(tables, np.int64))
    # The sign of a probability is used as a flag.
    return ProbingLayout(hashes, -abs(unigrams[:, 0]), unigrams[:, 1], hash_tables)


def _buckets(entries: int, multiplier: float) -> int:
    """KenLM multiplies in single precision."""
    return max(entries + 1, int(np.float32(multiplier) * np.float32(entries)))


def _read_word_hashes(cursor: Cursor, unigrams: int, multiplier: float) -> Array:
    version, words = cursor.numbers("<II")
    cursor.require_version("word table", version, _WORD_TABLE_VERSION)
    buckets = cursor.array(_WORD_BUCKET, _buckets(unigrams, multiplier))
    entries = buckets[buckets["hash"] != 0]
    if len(entries) + 1 != words or words > unigrams + 1:
        raise cursor.damaged("its table of words is wrong")
    hashes = np.zeros(words + 1, np.uint64)
    hashes[entries["id"].clip(max=words)] = entries["hash"]
    if not hashes[1:-1].all():
        raise cursor.damaged("its table of words is wrong")
    return hashes[1:-1]


def _check_table(
    cursor: Cursor, order: int, ngrams: int, first_byte: int, buckets: int, bucket_bytes: int
) -> None:
    """There are no checksums, but a changed key is seldom where its hash would have put it."""
    table = cursor.content[first_byte : first_byte + buckets * bucket_bytes]
    keys = np.ndarray(buckets, "<u8", table, strides=bucket_bytes)
    # A probe ends at an empty bucket, so one must exist.
    if all(keys[block].all() for block in slices(buckets, 1 << 16)):
        raise cursor.damaged(f"its table of {order}-grams has no empty bucket")

    def survey(block: slice) -> tuple[int, int]:
        return _survey(table, bucket_bytes, block.start, block.stop)

    filled, faults = np.sum(list(map_blocks(survey, slices(buckets, 1 << 20))), axis=0)
    # There may be more entries than the header says: KenLM adds missing suffixes.
    if faults or filled < ngrams:
        raise cursor.damaged(f"its table of {order}-grams has lost or garbled entries")


@kernel
def _survey(table: Bytes, bucket_bytes: int, first: int, stop: int) -> tuple[int, int]:
    """How many of the buckets are filled, and how many have a key out of reach or a NaN."""
    buckets = len(table) // bucket_bytes
    run = 0
    while load_eight(table, (first - 1 - run) % buckets * bucket_bytes):
        run += 1
    # Both values of a bucket; at the highest order, the one value twice.
    second_at = min(bucket_bytes, KEY_BYTES + 8) - 8
    filled = faults = 0
    for bucket in range(first, stop):
        at = bucket * bucket_bytes
        key = load_eight(table, at)
        run = select(key != 0, run + 1, 0)
        moved = bucket - home_bucket(key, buckets)
        is_fault = select(moved < 0, moved + buckets, moved) >= run
        is_fault |= _is_nan(load_eight(table, at + 4)) | _is_nan(load_eight(table, at + second_at))
        filled += key != 0
        faults += (key != 0) & is_fault
    return filled, faults


@inlined
def _is_nan(eight: np.uint64) -> bool:
    """Whether the float in the high half is NaN."""
    return (int64(eight) >> 32) & _MAGNITUDE_BITS > _INFINITY_BITS


@inlined
def home_bucket(key: np.uint64, buckets: int) -> int:
    return int64(key % np.uint64(buckets))
