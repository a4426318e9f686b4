"""The tokens of a corpus: in memory while they are few, in a file once they are not."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from lmtool.errors import OptionError
from lmtool.files.writing import reporting_write_errors
from lmtool.groups import MAX_ITEMS
from lmtool.kernels import Ints


class TokenStore:
    """Blocks of tokens. Once `spill_path(tokens so far)` gives a path, they move there."""

    def __init__(self, spill_path: Callable[[int], Path | None] | None = None) -> None:
        self._spill_path = spill_path
        self._path: Path | None = None
        self._blocks: list[Ints] = []
        self._block_sizes: list[int] = []
        self._length = 0
        self._new_id: Ints | None = None

    def __len__(self) -> int:
        return self._length

    @property
    def is_spilled(self) -> bool:
        return self._path is not None

    def append(self, tokens: Ints) -> None:
        self._blocks.append(tokens.copy())
        self._block_sizes.append(len(tokens))
        self._length += len(tokens)
        if self._spill_path and not self._path:
            self._path = self._spill_path(self._length)
        if self._path:
            with reporting_write_errors(self._path), self._path.open("ab") as file:
                file.writelines(block.data for block in self._blocks)
            self._blocks.clear()
        elif self._length > MAX_ITEMS:
            raise OptionError(
                f"The text has over {MAX_ITEMS:,} tokens, too many to count in memory. "
                "Build a file with --memory."
            )

    def renumber(self, new_id: Ints) -> None:
        """From now on, read each token t as `new_id[t]`."""
        self._new_id = new_id

    @property
    def new_id(self) -> Ints | None:
        """For whoever reads the spilled file itself."""
        return self._new_id

    def blocks(self) -> Iterator[Ints]:
        for block in self._stored_blocks():
            yield block if self._new_id is None else self._new_id.take(block, mode="clip")

    def array(self) -> Ints:
        """All tokens. The store keeps this array in place of its blocks, not beside them."""
        if len(self._blocks) != 1 or self._new_id is not None:
            tokens, filled = np.empty(self._length, np.int32), 0
            for block in self.blocks():
                tokens[filled : filled + len(block)] = block
                filled += len(block)
            self._blocks, self._new_id, self._path = [tokens], None, None
        return self._blocks[0]

    def _stored_blocks(self) -> Iterator[Ints]:
        if self._path is None:
            yield from self._blocks
            return
        with self._path.open("rb") as file:
            for size in self._block_sizes:
                yield np.fromfile(file, np.int32, size)
