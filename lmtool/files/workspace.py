"""Arrays in a temporary folder, which the tasks of a sharded build pass to one another.

Every file is written atomically and once, so a task that is run again does no harm.
"""

import shutil
import struct
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from lmtool.errors import LmtoolError
from lmtool.files import FilePath
from lmtool.files.writing import open_output, reporting_write_errors
from lmtool.parallel import run_blocks

CORPUS_FILE = "corpus"
"""The text's tokens, as bare int32s."""
_OFFSET_BYTES = 8


@dataclass(frozen=True)
class Workspace:
    folder: Path

    def save(self, name: str, *arrays: NDArray[Any]) -> None:
        with open_output(self.folder / name) as file:
            for array in arrays:
                # np.save would hide the cause of a failed write.
                npy.write_array_header_1_0(file, npy.header_data_from_array_1_0(array))
                file.write(np.ascontiguousarray(array).data)

    def load(self, name: str) -> list[NDArray[Any]]:
        """The arrays that were saved together."""
        loaded: list[NDArray[Any]] = []
        with (self.folder / name).open("rb") as file:
            size_bytes = (self.folder / name).stat().st_size
            while file.tell() < size_bytes:
                loaded.append(npy.read_array(file))
        return loaded

    def post(self, name: str, values: NDArray[Any], start: NDArray[Any]) -> None:
        """Save `values[start[r] : start[r + 1]]` for each recipient r."""
        row_bytes = values.itemsize * int(np.prod(values.shape[1:]))
        offsets = _OFFSET_BYTES * len(start) + row_bytes * start.astype(np.int64)
        with open_output(self.folder / name) as file:
            file.writelines([offsets.data, values.reshape(-1).data])

    def collect(self, names: Iterable[str], recipient: int, dtype: type) -> NDArray[Any]:
        """All that was posted to a recipient, flattened, in the order of `names`."""
        pieces = []
        for name in names:
            with open(f"{self.folder}/{name}", "rb", buffering=0) as file:  # noqa: PTH123
                file.seek(_OFFSET_BYTES * recipient)
                pieces.append((file.name, *struct.unpack("=2q", file.read(2 * _OFFSET_BYTES))))
        # Read straight into place: a buffer that grows is copied, and faulted in, many times.
        received = np.empty(sum(stop - first for _, first, stop in pieces), np.uint8)
        filled = 0
        for path, first, stop in pieces:
            if stop > first:
                with open(path, "rb") as file:  # noqa: PTH123
                    file.seek(first)
                    filled += file.readinto(received[filled : filled + stop - first].data)
        if filled < len(received):
            raise LmtoolError(f"A file in {self.folder} was cut short. Build the model again.")
        return received.view(dtype)

    def remove(self, names: Iterable[str]) -> None:
        for name in names:
            (self.folder / name).unlink(missing_ok=True)

    def remove_all(self, kind: str) -> None:
        """On all threads: freeing a file's pages takes a good part of the time to write them."""
        run_blocks(Path.unlink, list(self.folder.glob(f"{kind}-*")))


@contextmanager
def temporary_workspace(parent: FilePath | None) -> Iterator[Workspace]:
    with reporting_write_errors(parent or tempfile.gettempdir()):
        folder = Path(tempfile.mkdtemp(prefix="lmtool-", dir=parent)).resolve()
    try:
        yield Workspace(folder)
    finally:
        try:
            shutil.rmtree(folder, ignore_errors=True)
        finally:
            # Again, in case an impatient second Ctrl-C stopped the first.
            shutil.rmtree(folder, ignore_errors=True)
