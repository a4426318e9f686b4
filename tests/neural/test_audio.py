import io

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from lmtool.errors import InputError, OptionError
from lmtool.neural.asr.audio import AudioArray, AudioFile, find_audio, is_audio, open_audio


def tone(hz, rate_hz, seconds=1.0):
    return 0.4 * np.sin(2 * np.pi * hz * np.arange(int(rate_hz * seconds)) / rate_hz)


def test_ids_are_names_and_folders_are_searched(write, tmp_path):
    for name in ["b/two words.FLAC", "a/one.wav", "a/._one.wav", ".trash/x.wav", "a/notes.txt"]:
        write(name, b"")
    (tmp_path / "a" / "loop").symlink_to(tmp_path)
    assert list(find_audio(tmp_path)) == ["one", "two_words"]
    assert is_audio(tmp_path) and is_audio("x.Wav") and not is_audio("x.npz")


def test_names_that_recur_in_subfolders_take_their_paths(write, tmp_path):
    paths = [write("ana/1.wav", b""), write("ben/1.wav", b"")]
    assert list(find_audio(tmp_path)) == ["ana/1", "ben/1"]
    with pytest.raises(InputError, match=r"its id, '1', is also that of .*ana"):
        find_audio(paths)


def test_no_audio(write, tmp_path):
    write("notes.txt", "")
    assert not is_audio(tmp_path)
    with pytest.raises(InputError, match="holds no audio"):
        find_audio(tmp_path)
    with pytest.raises(OptionError, match="no audio"):
        find_audio([])
    with pytest.raises(OptionError, match="as paths"):
        find_audio(np.zeros(3))


@pytest.mark.parametrize("rate_hz", [8000, 11025, 16000, 44100, 48000])
def test_any_rate_gives_the_same_sound(tmp_path, rate_hz):
    soundfile.write(tmp_path / "a.flac", tone(440, rate_hz), rate_hz)
    file = AudioFile(tmp_path / "a.flac")
    assert (file.seconds, file.length(16000)) == (1, 16000)
    assert file.read(16000, 100, 15900) == pytest.approx(tone(440, 16000)[100:15900], abs=2e-3)


@pytest.mark.parametrize("rate_hz", [8000, 22050, 44100, 44101])
def test_a_stretch_is_that_of_the_whole_recording(tmp_path, rate_hz):
    random = np.random.default_rng(0)
    samples = random.uniform(-1, 1, 70_001).astype(np.float32)
    soundfile.write(tmp_path / "a.wav", samples, rate_hz, "FLOAT")
    file, whole = AudioFile(tmp_path / "a.wav"), resample_poly(samples, 16000, rate_hz)
    assert file.length(16000) == len(whole)
    for start, stop in [(0, len(whole)), *np.sort(random.integers(len(whole), size=(3, 2)))]:
        np.testing.assert_allclose(file.read(16000, start, stop), whole[start:stop], atol=1e-5)


def test_channels_are_averaged_with_a_note(tmp_path, caplog):
    soundfile.write(tmp_path / "a.wav", np.tile([0.5, 0.25], (10, 1)), 16000)
    assert open_audio(tmp_path)["a"].read(16000, 0, 10).tolist() == [0.375] * 10
    assert "channels of 1 of 1 files" in caplog.text


@pytest.mark.parametrize("name", ["a.wav", "a.m4a", "a.raw"])
def test_a_file_that_is_not_audio(write, name):
    with pytest.raises(InputError, match=f"{name}: this is not audio .*ffmpeg"):
        open_audio(write(name, "words"))


def test_missing_cut_short_and_not_finite(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        open_audio(tmp_path / "a.wav")
    path = tmp_path / "a.flac"
    soundfile.write(path, np.random.default_rng(0).uniform(-1, 1, 32000), 16000)
    path.write_bytes(path.read_bytes()[:20_000])
    with pytest.raises(InputError, match=r"a\.flac: the audio is damaged or cut short"):
        AudioFile(path)
    soundfile.write(tmp_path / "b.wav", [0.0, np.nan], 16000, "FLOAT")
    with pytest.raises(InputError, match="NaN"):
        AudioFile(tmp_path / "b.wav").read(16000, 0, 2)


def encoded(kind, subtype=None, rate_hz=16000, channels=1):
    """Loud noise and then a tone, so that the first frame of an MP3 misleads about the rest."""
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, rate_hz // 4)
    samples = np.tile(np.concatenate([noise, tone(440, rate_hz, 1.75)])[:, None], channels)
    soundfile.write(file := io.BytesIO(), samples, rate_hz, subtype, format=kind)
    return file.getvalue()


def whole(file):
    return file.read(file.rate_hz, 0, file.length(file.rate_hz))


def patched(data, position, new):
    return data[:position] + new + data[position + len(new) :]


WAV = encoded("WAV")


@pytest.mark.parametrize(
    ("data", "share", "has_note"),
    [
        (WAV[: 44 + 32000], 0.5, True),
        (encoded("AIFF")[:-32000], 0.5, True),
        (encoded("AU")[:-32000], 0.5, True),
        (patched(patched(WAV, 4, b"$\0\0\0"), 40, bytes(4)), 1, True),
        (patched(WAV, 40, (1000).to_bytes(4, "little")), 1, True),
        (patched(WAV, 40, b"\xff" * 4), 1, False),
        (WAV + b"note\3\0\0\0abc\0" + b"junk\0\0\0\0" + b"TAG".ljust(128), 1, False),
        (patched(encoded("FLAC"), 22, bytes(4)), 1, False),
    ],
    ids=["half", "aiff", "au", "unfinalised", "stale", "piped", "metadata", "piped-flac"],
)
def test_all_that_is_there_is_read_whatever_the_header_says(write, caplog, data, share, has_note):
    expected = soundfile.read(io.BytesIO(WAV))[0][: int(32000 * share)]
    file = open_audio(write("a.wav", data))["a"]
    np.testing.assert_allclose(whole(file), expected, atol=1e-4)
    np.testing.assert_allclose(file.read(16000, 9000, 99000), expected[9000:], atol=1e-4)
    assert ("wrong length" in caplog.text) == has_note


@pytest.mark.parametrize(("rate_hz", "channels"), [(8000, 1), (16000, 2), (44100, 1), (48000, 2)])
def test_the_frames_of_an_mp3_are_counted(write, rate_hz, channels):
    data = encoded("MP3", None, rate_hz, channels)
    energy = np.square(soundfile.read(io.BytesIO(data))[0]).sum() / channels
    tags = b"TAG" + b"\xff\xfb\x90\0" * 31 + b" ID3\4\0\0\0\0\1\0" + b"\xff" * 128
    piped = data[data.index(data[:2], 100) :]  # With no Xing frame.
    for own, copies, is_wrong in [
        (data, 1, False),
        (piped, 1, False),
        (data + tags + data, 2, True),
    ]:
        file = AudioFile(write("a.mp3", own))
        assert np.square(whole(file)).sum() == pytest.approx(copies * energy, rel=0.005)
        assert file.has_wrong_length == is_wrong
    assert AudioFile(write("a.mp3", data[:-1000])).has_wrong_length


def test_a_stretch_of_an_mp3_with_small_frames(tmp_path):
    samples = tone(440, 24000, 4) * np.tile(np.arange(6000) < 1000, 16)
    options = {"compression_level": 0.99, "bitrate_mode": "CONSTANT"}
    soundfile.write(tmp_path / "a.mp3", samples, 24000, **options)
    file = AudioFile(tmp_path / "a.mp3")
    for start in (6000, 72000, 78100):
        np.testing.assert_allclose(
            file.read(24000, start, 96000), whole(file)[start:96000], atol=1e-5
        )


@pytest.mark.parametrize("kind", ["WAV", "FLAC", "OGG", "AIFF", "AU", "MP3"])
def test_joined_files_that_cannot_be_read_as_one(write, kind):
    with pytest.raises(InputError, match="joined end to end"):
        AudioFile(write("a.wav", encoded(kind) + encoded(kind, rate_hz=8000)))


@pytest.mark.parametrize("subtype", ["GSM610", "G721_32", "IMA_ADPCM", "ULAW"])
def test_telephone_codecs(write, subtype):
    path = write("a.wav", encoded("WAV", subtype, 8000))
    expected = soundfile.read(path)[0]
    np.testing.assert_allclose(AudioFile(path).read(8000, 700, 9000), expected[700:9000], atol=1e-4)


@pytest.mark.parametrize("rate_hz", [1, 536_892_962])
def test_a_rate_that_would_need_gigabytes(write, rate_hz):
    with pytest.raises(InputError, match=f"a sample rate of {rate_hz:,} Hz"):
        AudioFile(write("a.wav", patched(WAV, 24, rate_hz.to_bytes(4, "little"))))


def test_an_array_reads_as_its_file(write):
    path = write("a.wav", encoded("WAV", None, 8000, 2))
    floats, integers = (soundfile.read(path, dtype=dtype)[0] for dtype in ("float64", "int16"))
    for array in (floats, floats.T, floats[:, 0], integers):
        found = AudioArray(array, 8000).read(16000, 10, 900)
        np.testing.assert_array_equal(found, AudioFile(path).read(16000, 10, 900))
    for array in (integers.astype(float), integers.astype(int), np.zeros((99, 99)), 0.5):
        with pytest.raises(OptionError, match="floats from -1 to 1"):
            AudioArray(array, 8000)
