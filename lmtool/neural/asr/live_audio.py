"""A recording that is still being made, resampled just as the whole of it would be."""

import math

import numpy as np
from numpy.typing import ArrayLike

from lmtool.errors import OptionError
from lmtool.kernels import Floats
from lmtool.neural.asr.audio import FILTER_MARGIN_SECONDS, AudioArray, Recording


class LiveAudio(Recording):
    """It keeps only the samples that are still needed."""

    def __init__(self, rate_hz: int) -> None:
        super().__init__("the stream", int(rate_hz), 1, 0)
        self._tail, self._taken = np.zeros(0, np.float32), 0

    def append(self, samples: ArrayLike) -> None:
        # In a short chunk, the shorter axis need not be that of the channels.
        if np.squeeze(samples).ndim > 1:
            raise OptionError(f"The chunk has the shape {np.shape(samples)}. Give one channel.")
        chunk = AudioArray(np.ravel(samples), self.rate_hz)
        mono = chunk.read(self.rate_hz, 0, chunk.length(self.rate_hz))
        self._tail, self._samples = np.append(self._tail, mono), self._samples + len(mono)

    def take(self, rate_hz: int, is_last: bool) -> Floats:
        """The samples at that rate which have not been taken, and which no later chunk changes."""
        reach_seconds = FILTER_MARGIN_SECONDS + 2 / math.gcd(rate_hz, self.rate_hz)
        held_back = 0 if is_last or rate_hz == self.rate_hz else math.ceil(reach_seconds * rate_hz)
        start, self._taken = self._taken, max(self.length(rate_hz) - held_back, self._taken)
        samples = self.read(rate_hz, start, self._taken)
        self._tail = self._tail[-math.ceil(3 * reach_seconds * self.rate_hz) :]
        return samples

    def _read_channels(self, start: int, count: int) -> Floats:
        first = start - (self._samples - len(self._tail))
        return self._tail[first : first + count, None]
