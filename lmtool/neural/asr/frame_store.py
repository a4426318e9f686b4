"""An encoder's frames, kept for the next search, so that tuning runs the encoder once."""

import sys
import tempfile
import threading
import weakref
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lmtool.kernels import Floats
from lmtool.neural.asr.asr_network import Recordings
from lmtool.neural.asr.encoders import Encoder

_IN_MEMORY_BYTES = 32 << 20

MAX_BYTES = 2 << 30
"""Ten hours or more, which is plenty to tune on. What is past it is encoded when it is needed."""


class Stretch(NamedTuple):
    """Some of a recording's frames: by default, all."""

    id: str
    start: int = 0
    stop: int = sys.maxsize


class FrameStore:
    """The frames go to a temporary file. Several threads may read, each its own recordings."""

    def __init__(self, encoder: Encoder, recordings: Recordings) -> None:
        self.encoder, self.recordings = encoder, recordings
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock, self._size, self._is_full = threading.Lock(), 0, False
        self._blocks: dict[str, list[tuple[int, int]]] = {}

    def __contains__(self, recording_id: str) -> bool:
        return recording_id in self._blocks

    def blocks(self, stretch: Stretch) -> Iterator[Floats]:
        """A recording that is not yet in the store is given whole."""
        if stretch.id not in self:
            yield from self._encode(stretch.id)
            return
        first = 0
        for offset, count in self._blocks[stretch.id]:
            start, stop = max(stretch.start - first, 0), min(stretch.stop - first, count)
            if start < stop:
                yield self._read(offset, count)[start:stop]
            first += count

    def _encode(self, recording_id: str) -> Iterator[Floats]:
        written = []
        for frames in self.encoder.frames(self.recordings[recording_id]):
            written.append(self._write(frames))
            yield frames
        if not self._is_full:
            self._blocks[recording_id] = written

    def _write(self, frames: Floats) -> tuple[int, int]:
        """Returns the block's offset and its number of frames."""
        with self._lock:
            offset, self._size = self._size, self._size + frames.nbytes
            self._is_full |= self._size > MAX_BYTES
            if not self._is_full:
                try:
                    self._file.seek(offset)
                    self._file.write(frames.tobytes())
                except OSError:  # A full disk costs only time.
                    self._is_full = True
        return offset, len(frames)

    def _read(self, offset: int, count: int) -> Floats:
        frames = np.empty((count, self.encoder.frame_width), np.float32)
        with self._lock:
            self._file.seek(offset)
            self._file.readinto(frames.reshape(-1).data)
        return frames
