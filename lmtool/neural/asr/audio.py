"""Finding audio files, and reading any stretch of one as mono samples at a model's rate."""

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from lmtool.errors import InputError, OptionError, import_extra
from lmtool.files import FilePath, listed_paths
from lmtool.files.listing import by_id, find_files, holds
from lmtool.kernels import Floats
from lmtool.progress import note

_READABLE = {".wav", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".aif", ".aiff", ".au", ".sph"}
_NEEDING_CONVERSION = {".m4a", ".aac", ".wma", ".amr", ".webm", ".mp4", ".mkv", ".mov"}
_SUFFIXES = _READABLE | _NEEDING_CONVERSION
_CONVERT = "Convert it to WAV or FLAC, as with `ffmpeg -i FILE OUT.flac`"

# The resampling filter reaches 10 samples of the lower rate to each side.
_FILTER_MARGIN_SECONDS = 0.01


def is_audio(path: FilePath) -> bool:
    """Whether the name is that of an audio file, or of a folder that holds one."""
    return holds(path, _SUFFIXES)


def find_audio(paths: FilePath | Iterable[FilePath]) -> dict[str, Path]:
    """The files by utterance id. Folders are searched."""
    given = listed_paths(paths)
    if other := next((type(p) for p in given if not isinstance(p, str | os.PathLike)), None):
        raise OptionError(f"Audio is given as paths, and this is a {other.__name__}.")
    if not given:
        raise OptionError("There is no audio to recognise. Give files or a folder.")
    return by_id(find_files(given, _SUFFIXES, "audio", "Give WAV or FLAC files"))


class AudioFile:
    """A recording whose header has been read. Samples are read only when they are asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as sound:
            self.rate_hz: int = sound.samplerate
            self.channels: int = sound.channels
            self._samples: int = sound.frames

    @property
    def seconds(self) -> float:
        return self._samples / self.rate_hz

    def length(self, rate_hz: int) -> int:
        """The number of samples at that rate."""
        return -(-self._samples * rate_hz // self.rate_hz)

    def read(self, rate_hz: int, start: int, stop: int) -> Floats:
        """Those samples of the whole recording at that rate, with the channels averaged."""
        if rate_hz == self.rate_hz:
            return self._read_mono(start, stop)
        from scipy.signal import resample_poly

        # In a period, `down` samples become `up`. Whole periods keep every stretch in phase.
        periods_per_second = math.gcd(rate_hz, self.rate_hz)
        up, down = rate_hz // periods_per_second, self.rate_hz // periods_per_second
        margin = math.ceil(_FILTER_MARGIN_SECONDS * periods_per_second)
        first, end = max(start // up - margin, 0), -(-stop // up) + margin
        samples = resample_poly(self._read_mono(first * down, end * down), up, down)
        return np.asarray(samples[start - first * up : stop - first * up], np.float32)

    def _read_mono(self, start: int, stop: int) -> Floats:
        count = min(stop, self._samples) - start
        if count <= 0:
            return np.zeros(0, np.float32)
        with self._open() as sound:
            try:
                sound.seek(start)
                samples = sound.read(count, dtype="float32", always_2d=True)
            except RuntimeError as error:
                raise self._error("the audio is damaged", "Copy the file again") from error
            # The length of an MP3 file may be only an estimate.
            if len(samples) < count and sound.format != "MP3":
                raise self._error("the audio ends before its header says", "Copy the file again")
        if not np.isfinite(samples).all():
            raise self._error("some samples are NaN or infinite", "Write the file again")
        return np.pad(samples.mean(axis=1), (0, count - len(samples)))

    def _open(self) -> Any:
        soundfile = import_extra("soundfile", "neural", "Reading audio")
        if not self.path.is_file():
            raise self._error("there is no such file", "Give an audio file or a folder of them")
        try:
            return soundfile.SoundFile(self.path if os.name == "nt" else os.fsencode(self.path))
        except (RuntimeError, TypeError) as error:  # TypeError: a .raw file, which has no header.
            if not os.access(self.path, os.R_OK):
                raise self._error("it may not be read", "Check its permissions") from error
            raise self._error("this is not audio in a format that can be read", _CONVERT) from error

    def _error(self, finding: str, remedy: str) -> InputError:
        return InputError(finding, remedy, str(self.path))


def open_audio(paths: FilePath | Iterable[FilePath]) -> dict[str, AudioFile]:
    """The recordings by id. Every header is read now, so that a bad file stops nothing halfway."""
    files = {utterance_id: AudioFile(path) for utterance_id, path in find_audio(paths).items()}
    if mixed := [file.path for file in files.values() if file.channels > 1]:
        note(
            f"The channels of {len(mixed):,} of {len(files):,} files, such as {mixed[0]}, were "
            "averaged. If each speaker has a channel, split them into files first."
        )
    return files
