"""Checking an audio file's header against its content.

libsndfile reads as many samples as the header says. But a recorder that crashed, or an encoder
that wrote to a pipe, never filled the length in, and files joined with `cat` have only the first
one's. Such a file is shown to libsndfile with a corrected header.
"""

import os
import re
from collections.abc import Iterator
from io import RawIOBase
from typing import IO, Any, NamedTuple

from lmtool.errors import InputError

_BLOCK_BYTES = 1 << 20
_STREAMED_WAV_BYTES = 0x7FFF0000  # ffmpeg and SoX write this size or more for an unknown one.
_WAV_CHUNK_NAME = re.compile(rb"[ -~]{4}")

_ID3_HEADER_BYTES = 10
_MPEG_1 = 3
_MP3_RATES_HZ = {_MPEG_1: (44100, 48000, 32000), 2: (22050, 24000, 16000), 0: (11025, 12000, 8000)}
_MPEG_1_KILOBITS = (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
_MPEG_2_KILOBITS = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)


class HeaderFix(NamedTuple):
    """`header` is read in place of the file's first `replaced_bytes`. `was_misstated` tells a
    header with a wrong length from one with none."""

    header: bytes = b""
    replaced_bytes: int = 0
    was_misstated: bool = False


def header_correction(file: IO[bytes], name: str) -> HeaderFix:
    """Refuses joined files that cannot be read as one."""
    head = file.read(12)
    size = file.seek(0, os.SEEK_END)
    if head[:4] == b"RIFF" and head[8:] == b"WAVE":
        return _wav_correction(file, size, name)
    if head[:4] in (b"FORM", b".snd"):  # AIFF gives its size, and AU its header's and its data's.
        first, second = int.from_bytes(head[4:8]), int.from_bytes(head[8:])
        if _read_at(file, first + (8 if head[:4] == b"FORM" else second), 4) == head[:4]:
            raise _joined(name)
    if head[:4] == b"fLaC" and _find(file, b"fLaC\0\0\0\x22", 1) is not None:
        raise _joined(name)
    if head[:4] == b"OggS":
        # A stream's first page has the flag 2, and comes before any page with no flag.
        plain_page = _find(file, b"OggS\0\0", 0)
        if plain_page and _find(file, b"OggS\0\2", plain_page):
            raise _joined(name)
    if head[:3] == b"ID3" or _mp3_frame(file, 0):
        return _mp3_correction(file, size, name)
    return HeaderFix()


class CorrectedFile(RawIOBase):
    """A file as it reads with its header corrected."""

    def __init__(self, file: IO[bytes], correction: HeaderFix) -> None:
        self._file, self._header = file, correction.header
        self._shift = correction.replaced_bytes - len(correction.header)
        self._size = file.seek(0, os.SEEK_END) - self._shift
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(offset + (0, self._position, self._size)[whence], 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._header[self._position : self._position + len(buffer)]
        self._file.seek(max(self._position, len(self._header)) + self._shift)
        data += self._file.read(len(buffer) - len(data))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def _wav_correction(file: IO[bytes], size: int, name: str) -> HeaderFix:
    chunk = 12
    while (chunk_header := _read_at(file, chunk, 8))[:4] != b"data":
        if not _WAV_CHUNK_NAME.match(chunk_header):
            return HeaderFix()
        chunk += 8 + int.from_bytes(chunk_header[4:], "little")
        chunk += chunk % 2
    start, stated = chunk + 8, int.from_bytes(chunk_header[4:], "little")
    if start + stated > size:
        return HeaderFix(was_misstated=stated < _STREAMED_WAV_BYTES)
    end = start + stated
    while size - end >= 8:  # Metadata may follow the samples, and a tag may follow that.
        following = _read_at(file, end, 9)
        if following[0] == 0 and end % 2:
            end, following = end + 1, following[1:]
        if following.startswith(b"RIFF"):
            raise _joined(name)
        if following.startswith((b"ID3", b"TAG")):
            break
        end += 8 + int.from_bytes(following[4:8], "little")
        if end > size + 1 or not _WAV_CHUNK_NAME.match(following):
            return _wav_with_all_samples(file, start, size, name)
    return HeaderFix()


def _wav_with_all_samples(file: IO[bytes], start: int, size: int, name: str) -> HeaderFix:
    if size >= 1 << 32:
        finding = "it is longer than a WAV header can say"
        raise InputError(finding, "Convert it: `ffmpeg -ignore_length 1 -i FILE OUT.flac`", name)
    header = bytearray(_read_at(file, 0, start))
    header[4:8] = (size - 8).to_bytes(4, "little")
    header[-4:] = (size - start).to_bytes(4, "little")
    return HeaderFix(bytes(header), start, was_misstated=True)


class _Mp3Frame(NamedTuple):
    start: int
    end: int
    header: bytes
    rate_hz: int
    is_mono: bool

    @property
    def tag_offset(self) -> int:
        """Where a Xing tag would stand: after the header and the side information."""
        is_mpeg_1 = self.rate_hz in _MP3_RATES_HZ[_MPEG_1]
        return 4 + ((32, 17) if is_mpeg_1 else (17, 9))[self.is_mono]


def _mp3_correction(file: IO[bytes], size: int, name: str) -> HeaderFix:
    """MP3 has no length, but an encoder may put the number of frames in a silent first one."""
    frames = _mp3_frames(file, size)
    if (first := next(frames, None)) is None:
        return HeaderFix()
    count = 0
    for frame in frames:
        if (frame.rate_hz, frame.is_mono) != (first.rate_hz, first.is_mono):
            raise _joined(name)
        count += 1
    tag = _read_at(file, first.start + first.tag_offset, 12)
    has_count = tag[:4] in (b"Xing", b"Info") and tag[7] & 1
    if has_count and int.from_bytes(tag[8:]) in (count, count + 1):
        return HeaderFix()
    # No checksum, no padding, and bit rate 9, at which any frame has room for the tag.
    header = bytes([0xFF, first.header[1] | 1, 0x90 | first.header[2] & 0x0C, first.header[3]])
    counted = (count if has_count else count + 1).to_bytes(4)
    tag_frame = header.ljust(first.tag_offset, b"\0") + b"Xing\0\0\0\1" + counted
    tag_frame = tag_frame.ljust(_mp3_rate_and_bytes(header)[1], b"\0")
    return HeaderFix(tag_frame, first.end if has_count else first.start, bool(has_count))


def _mp3_frames(file: IO[bytes], size: int) -> Iterator[_Mp3Frame]:
    position: int | None = 0
    is_in_step = True
    while position is not None and position < size:
        frame = _mp3_frame(file, position)
        # Among other data, bytes look like a header by chance. Three in a row do not.
        if frame and frame.end <= size and (is_in_step or _has_two_after(file, frame)):
            yield frame
            position, is_in_step = frame.end, True
        elif (tag := _read_at(file, position, _ID3_HEADER_BYTES)).startswith(b"ID3"):
            position += _ID3_HEADER_BYTES + sum(b << 7 * i for i, b in enumerate(tag[:5:-1]))
        elif tag.startswith(b"fLaC"):
            return
        else:
            position, is_in_step = _find(file, b"\xff", position + 1, 1024), False


def _has_two_after(file: IO[bytes], frame: _Mp3Frame) -> bool:
    second = _mp3_frame(file, frame.end)
    third = second and _mp3_frame(file, second.end)
    return bool(second and third and frame.rate_hz == second.rate_hz == third.rate_hz)


def _mp3_frame(file: IO[bytes], start: int) -> _Mp3Frame | None:
    header = _read_at(file, start, 4)
    is_layer_3 = len(header) == 4 and header[0] == 0xFF and header[1] & 0xE6 == 0xE2
    if not is_layer_3:
        return None
    rate_hz, length = _mp3_rate_and_bytes(header)
    return _Mp3Frame(start, start + length, header, rate_hz, header[3] >= 0xC0) if length else None


def _mp3_rate_and_bytes(header: bytes) -> tuple[int, int]:
    """A frame's sample rate and size, or zeros if a field has a reserved value."""
    version, bit_rate, rate = header[1] >> 3 & 3, header[2] >> 4, header[2] >> 2 & 3
    if version not in _MP3_RATES_HZ or bit_rate in (0, 15) or rate == 3:
        return 0, 0
    samples, kilobits = (1152, _MPEG_1_KILOBITS) if version == _MPEG_1 else (576, _MPEG_2_KILOBITS)
    rate_hz, padding = _MP3_RATES_HZ[version][rate], header[2] >> 1 & 1
    return rate_hz, samples * kilobits[bit_rate - 1] * 1000 // 8 // rate_hz + padding


def _read_at(file: IO[bytes], position: int, count: int) -> bytes:
    file.seek(position)
    return file.read(count)


def _find(file: IO[bytes], wanted: bytes, start: int, step: int = _BLOCK_BYTES) -> int | None:
    while block := _read_at(file, start, step + len(wanted) - 1):
        if (found := block.find(wanted)) >= 0:
            return start + found
        start += step
    return None


def _joined(name: str) -> InputError:
    finding = "several audio files were joined end to end in it"
    return InputError(finding, "Give them separately, or join them with sox or ffmpeg", name)
