"""Finding n-grams in the hash tables of a probing binary. A node is an n-gram's key."""

from typing import Any

import numpy as np

from lmtool.kernels import Bytes, inlined, int64
from lmtool.kernels.intrinsics import float_from_bits, load_eight, prefetch, select
from lmtool.storage.kenlm_binaries.hash_tables import (
    BUCKET_BYTES,
    BUCKETS,
    FIRST_BYTE,
    KEY_BYTES,
    HashTables,
    home_bucket,
)
from lmtool.storage.kenlm_binaries.leftward_scoring import (
    extend_left,
    finite,
    prefetch_extension,
    word_node,
)

_KEY_MULTIPLIER = np.uint64(8978948897894561157)
_WORD_MULTIPLIER = np.uint64(17894857484156487943)
_USUAL_PROBE_BYTES = 48


@word_node.register(HashTables)
def _word_node(structure: HashTables, file_id: int) -> int:
    return file_id


@prefetch_extension.register(HashTables)
def _prefetch_extension(structure: HashTables, level: int, node: int, file_id: int) -> None:
    _, at = _key_and_home(structure, level, node, file_id)
    prefetch(structure.content, at)
    prefetch(structure.content, at + _USUAL_PROBE_BYTES)


@extend_left.register(HashTables)
def _extend_left(
    structure: HashTables, level: int, node: int, file_id: int
) -> tuple[bool, int, float, float]:
    """The probe ends, since every table has been seen to have an empty bucket."""
    content, tables = structure
    first, bucket_bytes = tables[level, FIRST_BYTE], tables[level, BUCKET_BYTES]
    end = first + tables[level, BUCKETS] * bucket_bytes
    key, at = _key_and_home(structure, level, node, file_id)
    stored = int64(load_eight(content, at))
    while (stored != key) & (stored != 0):
        at = select(at + bucket_bytes < end, at + bucket_bytes, first)
        stored = int64(load_eight(content, at))
    # The sign of a probability is used as a flag.
    log10_prob = -abs(_float_at(content, at + KEY_BYTES))
    backoff_at = at + min(KEY_BYTES + 4, bucket_bytes - 4)
    return stored != 0, key, finite(log10_prob), finite(_float_at(content, backoff_at))


@inlined
def _key_and_home(structure: HashTables, level: int, node: int, file_id: int) -> tuple[int, int]:
    key = (np.uint64(node) * _KEY_MULTIPLIER) ^ (np.uint64(file_id + 1) * _WORD_MULTIPLIER)
    tables = structure.tables
    bucket = home_bucket(key, tables[level, BUCKETS])
    return int64(key), tables[level, FIRST_BYTE] + bucket * tables[level, BUCKET_BYTES]


@inlined
def _float_at(content: Bytes, at: int) -> Any:
    """The four bytes after it may lie beyond the file, but those before it never do."""
    return float_from_bits(int64(load_eight(content, at - 4)) >> 32)
