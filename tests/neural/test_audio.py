import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from lmtool.errors import InputError, OptionError
from lmtool.neural.asr.audio import AudioFile, find_audio, is_audio, open_audio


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
    with pytest.raises(InputError, match=r"a\.flac: the audio (is damaged|ends before)"):
        AudioFile(path).read(16000, 0, 32000)
    soundfile.write(tmp_path / "b.wav", [0.0, np.nan], 16000, "FLOAT")
    with pytest.raises(InputError, match="NaN"):
        AudioFile(tmp_path / "b.wav").read(16000, 0, 2)
