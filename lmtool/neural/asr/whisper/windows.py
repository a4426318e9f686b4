"""Cutting a recording into windows at its pauses."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from lmtool.kernels import Flags, Floats
from lmtool.neural.asr.audio import Recording
from lmtool.neural.asr.whisper.token_search import Hypothesis
from lmtool.neural.asr.whisper.token_tree import TokenTree

_QUIET_SHARE_OF_RANGE = 0.25
_SPEECH_RANGE_DECIBELS = 35
_PAUSE_SECONDS = 0.3
_LONG_PAUSE_SECONDS = 2
_MIN_SECONDS = 2
"""The shortest piece to cut off. A shorter may hold no whole word, and Whisper invents some."""

_WRITTEN_WITHOUT_SPACES = {"zh", "yue", "ja", "th", "lo", "my", "km", "bo"}


@dataclass(eq=False)
class Window:
    """The samples from `start` to `stop`, and what Whisper alone has made of them.

    Attributes:
        first_pass: Its hypotheses, best first. None until it has been searched.
        parts: The windows that stand in for this one, if Whisper failed on it.
    """

    recording: Recording
    rate_hz: int
    start: int
    stop: int
    language: str = ""
    tree: TokenTree | None = None
    first_pass: list[Hypothesis] | None = None
    parts: "list[Window]" = field(default_factory=list)

    @property
    def seconds(self) -> float:
        return (self.stop - self.start) / self.rate_hz

    @property
    def separator(self) -> str:
        """What comes between the text of the window before and its own."""
        return "" if self.language in _WRITTEN_WITHOUT_SPACES else " "

    def samples(self) -> Floats:
        return self.recording.read(self.rate_hz, self.start, self.stop)

    def leaves(self) -> "list[Window]":
        return [leaf for part in self.parts for leaf in part.leaves()] or [self]

    def halves(self) -> "list[Window]":
        """Cut at the quietest moment of its middle third. There are none if it is too short."""
        if self.seconds < 3 * _MIN_SECONDS:
            return []
        third = (self.stop - self.start) // 3
        cut = _quietest(self.recording, self.rate_hz, self.start + third, self.stop - third)
        edges = (self.start, cut), (cut, self.stop)
        return [Window(self.recording, self.rate_hz, start, stop) for start, stop in edges]


def cut_at_pauses(recording: Recording, rate_hz: int, max_samples: int) -> Iterator[Window]:
    """The whole recording. One that fits in a window is not cut.

    A window ends in its first long pause, after which Whisper often writes nothing, or else at the
    quietest moment near its greatest length.
    """
    start, length = 0, recording.length(rate_hz)
    while length > max_samples:
        samples = recording.read(rate_hz, start, min(start + max_samples, length))
        if pause_end := _end_of_long_pause(samples, rate_hz):
            stop = start + pause_end
        elif length - start > max_samples:
            latest = min(start + max_samples, length - _MIN_SECONDS * rate_hz)
            stop = _quietest(recording, rate_hz, latest - max_samples // 3, latest)
        else:
            break
        yield Window(recording, rate_hz, start, stop)
        start = stop
    yield Window(recording, rate_hz, start, length)


def loud_frames(samples: Floats, samples_per_frame: int) -> Flags:
    frames = np.pad(samples, (0, -len(samples) % samples_per_frame)).reshape(-1, samples_per_frame)
    decibels = 10 * np.log10(np.square(frames, dtype=np.float64).mean(axis=1) + 1e-12)
    floor, peak = np.percentile(decibels, [5, 99])
    least = max(floor + _QUIET_SHARE_OF_RANGE * (peak - floor), peak - _SPEECH_RANGE_DECIBELS)
    is_loud: Flags = decibels >= least
    return is_loud


def _end_of_long_pause(samples: Floats, rate_hz: int) -> int | None:
    """The sample a little before the sound resumes."""
    frame = rate_hz // 50
    loud = np.flatnonzero(loud_frames(samples, frame)) * frame
    resumptions = loud[1:][np.diff(loud) >= _LONG_PAUSE_SECONDS * rate_hz]
    return int(resumptions[0] - _PAUSE_SECONDS * rate_hz) if len(resumptions) else None


def _quietest(recording: Recording, rate_hz: int, earliest: int, latest: int) -> int:
    width = int(_PAUSE_SECONDS * rate_hz)
    energy = np.cumsum(np.square(recording.read(rate_hz, earliest, latest), dtype=np.float64))
    return earliest + int(np.argmin(energy[width:] - energy[:-width])) + width // 2
