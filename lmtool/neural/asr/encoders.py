"""From a recording of any length to a network's frames, a block at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from lmtool.kernels import Floats
from lmtool.neural.asr.audio import Recording

WINDOW_SECONDS = 30
OVERLAP_SECONDS = 6

# A whole number of frames at every usual rate, and more than any front end needs for one frame.
_PROBE_SECONDS = 0.96
_MIN_SECONDS = 0.2


class Encoder(ABC):
    """A transducer's encoder, or the whole of a CTC network, with its front end."""

    rate_hz: int
    frame_seconds: float
    frame_width: int

    @abstractmethod
    def frames(self, recording: Recording) -> Iterator[Floats]:
        """At least one block, each of about `WINDOW_SECONDS` at most."""

    def noise(self, seconds: float) -> Floats:
        """For measuring a network: each architecture configures its subsampling in its own way."""
        samples = np.random.default_rng(0).normal(0, 0.01, round(seconds * self.rate_hz))
        return samples.astype(np.float32)


class WindowedEncoder(Encoder):
    """An offline network. A long recording goes in overlapping windows.

    Args:
        encode: Gives the frames of some samples. Recordings go one at a time, since padding
            changes what models with group norm hear.
        blank_log_probs: Says how sure each of some frames is of the blank.
    """

    def __init__(
        self,
        encode: Callable[[Floats], Floats],
        rate_hz: int,
        blank_log_probs: Callable[[Floats], Floats],
    ) -> None:
        self._encode, self.rate_hz, self._blank_log_probs = encode, rate_hz, blank_log_probs
        short, long = (encode(self.noise(times * _PROBE_SECONDS)) for times in (1, 2))
        self._frame_samples = round(_PROBE_SECONDS * rate_hz / (len(long) - len(short)))
        self.frame_seconds, self.frame_width = self._frame_samples / rate_hz, long.shape[1]

    def frames(self, recording: Recording) -> Iterator[Floats]:
        window, overlap = (
            seconds * self.rate_hz // self._frame_samples
            for seconds in (WINDOW_SECONDS, OVERLAP_SECONDS)
        )
        length, done = recording.length(self.rate_hz), 0
        # `pending` runs to the end of the last window, and `start` is the first frame of the next.
        pending, pending_start, start = None, 0, 0
        while pending is None or done < length:
            stop = min((start + window) * self._frame_samples, length)
            frames = self._run(recording.read(self.rate_hz, start * self._frame_samples, stop))
            seam = 0
            if pending is not None:
                earlier = pending[start - pending_start :]
                seam = _seam(*map(self._blank_log_probs, (earlier, frames[: len(earlier)])))
                yield pending[: start - pending_start + seam]
            pending, pending_start = frames[seam:], start + seam
            start, done = start + window - overlap, stop
        yield pending

    def _run(self, samples: Floats) -> Floats:
        shortfall = max(round(_MIN_SECONDS * self.rate_hz) - len(samples), 0)
        frames = self._encode(np.pad(samples, (0, shortfall)))
        return frames[: len(frames) * len(samples) // (len(samples) + shortfall)]


def _seam(earlier: Floats, later: Floats) -> int:
    """Where to change windows, given each one's log probabilities of the blank in their overlap.

    Two windows may put a token a frame apart, and a cut between would drop or double it. So the
    cut is where both are surest of blanks, in the middle third, where both have heard enough.
    """
    first, end = len(earlier) // 3, 2 * len(earlier) // 3
    ln_blank = earlier[first:end] + later[first:end]
    return first + 2 + int(np.argmax(np.convolve(ln_blank, np.ones(4), "valid")))
