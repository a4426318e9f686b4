"""Finding audio files, and reading any stretch of one as mono samples at a model's rate."""

import math
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from io import BufferedReader
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmtool.errors import InputError, MissingExtraError, OptionError
from lmtool.files import FilePath, listed_paths
from lmtool.files.listing import by_id, find_files, holds
from lmtool.files.reading import open_binary
from lmtool.kernels import Array, Floats
from lmtool.neural.asr.audio_headers import CorrectedFile, header_correction
from lmtool.progress import note

_READABLE = {".wav", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".aif", ".aiff", ".au", ".sph"}
_NEEDING_CONVERSION = {".m4a", ".aac", ".wma", ".amr", ".webm", ".mp4", ".mkv", ".mov"}
_SUFFIXES = _READABLE | _NEEDING_CONVERSION
_CONVERT = "Convert it to WAV or FLAC, as with `ffmpeg -i FILE OUT.flac`"

_MIN_RATE_HZ, _MAX_RATE_HZ = 2_000, 384_000
_MAX_CHANNELS = 64
_MAX_FLOAT_SAMPLE = 16  # Filters overshoot 1, but more than this is on the scale of integers.
_BLOCK_SAMPLES = 1 << 16
_MAX_EMPTY_FILE_BYTES = 1 << 14
_MP3_LEAD_IN_SECONDS = 2  # A frame may keep its data in those before it: the bit reservoir.
_UNKNOWN_LENGTH = (1 << 63) - 1
_CUT_SHORT = re.compile(r"(SSND|Data Size) *: \d+ \(should be")
"""What libsndfile logs for an AIFF or AU file that is shorter than its header says."""

# The resampling filter reaches 10 samples of the lower rate to each side.
FILTER_MARGIN_SECONDS = 0.01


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


class Recording(ABC):
    """Audio that can be read at any rate, a stretch at a time. `name` is for messages."""

    def __init__(self, name: str, rate_hz: int, channels: int, samples: int) -> None:
        self.name, self.rate_hz, self.channels, self._samples = name, rate_hz, channels, samples
        if not _MIN_RATE_HZ <= rate_hz <= _MAX_RATE_HZ:
            finding = f"a sample rate of {rate_hz:,} Hz is not that of any recording"
            raise InputError(finding, "Correct the rate, or get the audio again", name)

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
        margin = math.ceil(FILTER_MARGIN_SECONDS * periods_per_second)
        first, end = max(start // up - margin, 0), -(-stop // up) + margin
        samples = resample_poly(self._read_mono(first * down, end * down), up, down)
        return np.asarray(samples[start - first * up : stop - first * up], np.float32)

    def _read_mono(self, start: int, stop: int) -> Floats:
        count = min(stop, self._samples) - start
        if count <= 0:
            return np.zeros(0, np.float32)
        samples = self._read_channels(start, count)
        if not np.isfinite(samples).all():
            raise InputError("some samples are NaN or infinite", "Get the audio again", self.name)
        return np.asarray(samples.mean(axis=1), np.float32)

    @abstractmethod
    def _read_channels(self, start: int, count: int) -> Floats:
        """Samples by channels, at the recording's own rate, with 1 as full scale."""


class AudioArray(Recording):
    """Samples in memory: floats with 1 as full scale, or 16-bit integers. With two axes, the
    shorter one is the channels."""

    def __init__(self, samples: ArrayLike, rate_hz: int) -> None:
        array = np.asarray(samples)
        if array.ndim == 2 and 0 < len(array) < array.shape[1]:
            array = array.T
        self._array = array[:, None] if array.ndim == 1 else array
        is_audio_shape = self._array.ndim == 2 and 1 <= self._array.shape[1] <= _MAX_CHANNELS
        is_float = array.dtype.kind == "f" and not array.max(initial=0) > _MAX_FLOAT_SAMPLE
        if not is_audio_shape or not (is_float or array.dtype == np.int16):
            raise OptionError(
                f"This array of {array.dtype.name}, with the shape {array.shape}, is not audio. "
                "Give one recording's samples as floats from -1 to 1, or as int16."
            )
        super().__init__("the audio array", int(rate_hz), self._array.shape[1], len(self._array))

    def _read_channels(self, start: int, count: int) -> Floats:
        return _as_floats(self._array[start : start + count])


class AudioFile(Recording):
    """A recording whose length is known. Samples are read only when they are asked for."""

    def __init__(self, path: Path) -> None:
        self.path, self.name = path, str(path)
        if not path.is_file():
            raise self._error("there is no such file", "Give an audio file or a folder of them")
        with open_binary(path) as file:
            self._correction = header_correction(file, self.name)
        with self._open() as sound:
            samples = sound.frames
            if samples == _UNKNOWN_LENGTH:
                samples = sum(iter(lambda: len(sound.read(_BLOCK_SAMPLES, dtype="int16")), 0))
            elif samples and sound.format == "FLAC":  # If it is cut short, this fails.
                sound.seek(samples - 1)
            if not samples and path.stat().st_size > _MAX_EMPTY_FILE_BYTES:
                raise self._error("its header was never completed", _CONVERT)
            super().__init__(self.name, sound.samplerate, sound.channels, samples)
            self.has_wrong_length = self._correction.was_misstated or bool(
                _CUT_SHORT.search(sound.extra_info)
            )

    def _read_channels(self, start: int, count: int) -> Floats:
        with self._open() as sound:
            if sound.can_seek():
                lead_in = min(start, _MP3_LEAD_IN_SECONDS * self.rate_hz * (sound.format == "MP3"))
                sound.seek(start - lead_in)
                samples = sound.read(lead_in + count, dtype="float32", always_2d=True)[lead_in:]
            else:
                samples = _as_floats(_decoded_whole(self)[start : start + count])
            # An MP3 decoder drops damaged frames, and the tags between joined files.
            if len(samples) < count and sound.format != "MP3":
                raise self._error("the audio ends before its header says", "Copy the file again")
        return np.pad(samples, [(0, count - len(samples)), (0, 0)])

    @contextmanager
    def _open(self) -> Iterator[Any]:
        with open_binary(self.path) as file:
            source: Any = self.path if os.name == "nt" else os.fsencode(self.path)
            if self._correction.header:
                source = BufferedReader(CorrectedFile(file, self._correction))
            try:
                sound = _sound_file_type()(source)
            except (RuntimeError, TypeError) as error:  # TypeError: a .raw file has no header.
                finding = "this is not audio in a format that can be read"
                raise self._error(finding, _CONVERT) from error
            try:
                with sound:
                    yield sound
            except RuntimeError as error:
                remedy = "Copy the file again, or save what is left with `ffmpeg -i FILE OUT.wav`"
                raise self._error("the audio is damaged or cut short", remedy) from error

    def _error(self, finding: str, remedy: str) -> InputError:
        return InputError(finding, remedy, self.name)


def open_audio(paths: FilePath | Iterable[FilePath]) -> dict[str, AudioFile]:
    """The recordings by id. Every header is read now, so that a bad file stops nothing halfway."""
    files = {utterance_id: AudioFile(path) for utterance_id, path in find_audio(paths).items()}
    if mixed := [file.path for file in files.values() if file.channels > 1]:
        note(
            f"The channels of {len(mixed):,} of {len(files):,} files, such as {mixed[0]}, were "
            "averaged. If each speaker has a channel, split them into files first."
        )
    if wrong := [file for file in files.values() if file.has_wrong_length]:
        note(
            f"The header gives a wrong length in {len(wrong):,} of {len(files):,} files, such as "
            f"{wrong[0].path}, which holds {wrong[0].seconds:.2f} s. They were cut short, left "
            "unfinished or joined. All the audio that they hold is read."
        )
    return files


def _as_floats(samples: Array) -> Floats:
    return samples.astype(np.float32) / np.float32(1 << 15 if samples.dtype == np.int16 else 1)


@lru_cache(maxsize=1)
def _decoded_whole(file: AudioFile) -> Array:
    """Telephone codecs such as GSM decode only from the start. An hour takes 58 MB."""
    with file._open() as sound:
        return np.asarray(sound.read(sound.frames, dtype="int16", always_2d=True))


@cache
def _sound_file_type() -> Any:
    try:
        from soundfile import SoundFile
    except (ImportError, OSError) as error:  # OSError: libsndfile is absent.
        raise MissingExtraError(
            "Reading audio needs the 'neural' extra, or for ONNX transducers the 'onnx' extra. "
            'In your clone of lmtool, run: pip install ".[neural]"'
        ) from error

    class ForwardSoundFile(SoundFile):  # type: ignore[misc]
        """soundfile seeks after each read, which fails at the end of a file of unknown length."""

        can_seek = SoundFile.seekable

        def seekable(self) -> bool:
            return False

    return ForwardSoundFile
