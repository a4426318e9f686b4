"""Cutting a recording into windows at its pauses."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from lmtool.kernels import Floats
from lmtool.neural.asr.audio import Recording
from lmtool.neural.asr.whisper.token_search import Hypothesis
from lmtool.neural.asr.whisper.token_tree import TokenTree

_PAUSE_SECONDS = 0.3
_MIN_SECONDS = 2
"""Of a piece that is cut off. A shorter one may hold no whole word, and Whisper invents some."""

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
    """The whole recording, each window ending at the quietest moment near its greatest length."""
    start, length = 0, recording.length(rate_hz)
    while length - start > max_samples:
        latest = min(start + max_samples, length - _MIN_SECONDS * rate_hz)
        stop = _quietest(recording, rate_hz, latest - max_samples // 3, latest)
        yield Window(recording, rate_hz, start, stop)
        start = stop
    yield Window(recording, rate_hz, start, length)


def _quietest(recording: Recording, rate_hz: int, earliest: int, latest: int) -> int:
    width = int(_PAUSE_SECONDS * rate_hz)
    energy = np.cumsum(np.square(recording.read(rate_hz, earliest, latest), dtype=np.float64))
    return earliest + int(np.argmin(energy[width:] - energy[:-width])) + width // 2
