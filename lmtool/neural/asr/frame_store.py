"""An encoder's frames, kept for the next search, so that tuning runs the encoder once."""

import tempfile
import threading
import weakref
from collections.abc import Iterator

import numpy as np

from lmtool.kernels import Floats
from lmtool.neural.asr.asr_network import Recordings
from lmtool.neural.asr.encoders import Encoder

_IN_MEMORY_BYTES = 32 << 20

MAX_BYTES = 2 << 30
"""Ten hours or more, which is plenty to tune on. What is past it is encoded when it is needed."""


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

    def blocks(self, recording_id: str) -> Iterator[Floats]:
        if recording_id in self:
            yield from (self._read(*block) for block in self._blocks[recording_id])
            return
        written = []
        for frames in self.encoder.frames(self.recordings[recording_id]):
            written.append(self._write(frames))
            yield frames
        if not self._is_full:
            self._blocks[recording_id] = written

    def stretch(self, recording_id: str, start: int, stop: int) -> Iterator[Floats]:
        """Those frames of a recording that is in the store."""
        first = 0
        for offset, count in self._blocks[recording_id]:
            if first < stop and start < first + count:
                yield self._read(offset, count)[max(start - first, 0) : stop - first]
            first += count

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
