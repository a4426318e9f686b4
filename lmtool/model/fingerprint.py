"""Knowing a model by its content. Weights files record the result, so it must never change."""

from collections.abc import Iterable

import numpy as np

from lmtool.files.compression import crc32
from lmtool.kernels import Array
from lmtool.parallel import map_blocks, slices

_BLOCK_ITEMS = 1 << 18


def content_fingerprint(parts: Iterable[Array | bytes]) -> str:
    """16 hex digits: a hash of the blocks' checksums. It tells models apart, but is no seal."""
    from hashlib import blake2b

    arrays = [np.frombuffer(p, np.uint8) if isinstance(p, bytes) else p.ravel() for p in parts]
    blocks = (array[block] for array in arrays for block in slices(len(array), _BLOCK_ITEMS))
    summary = [*map(len, arrays), *map_blocks(_checksum, blocks)]
    return blake2b(np.array(summary, "<u8").tobytes(), digest_size=8).hexdigest()


def _checksum(block: Array) -> int:
    # Adding zero turns -0.0 into 0.0, as a trip through an ARPA file may.
    return int(crc32(block + 0 if block.dtype.kind == "f" else block))
