"""`lmtool.Recogniser`, streams and long recordings, mostly with a real Zipformer."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

import lmtool
from lmtool.errors import OptionError
from lmtool.neural.asr import frame_store
from lmtool.neural.asr.audio import AudioArray
from lmtool.neural.asr.frame_store import Stretch
from lmtool.neural.asr.kinds import load_recogniser
from lmtool.rescoring.options import InputOptions
from tests.transducer import tiny_exports as tiny

SHALL_I, A_SHAM, NO_WAIT = "7902-96592-0002", "7902-96592-0036", "7902-96594-0025"
REFERENCES = {
    SHALL_I: "SHALL I COME TOO FATHER NO",
    A_SHAM: "NOT YOU ONLY A SHAM",
    NO_WAIT: "NO WAIT",
}


@pytest.fixture(scope="module")
def model():
    return lmtool.build_model([*REFERENCES.values(), "ONLY YOU"], order=2)


@pytest.fixture(scope="module")
def recogniser(zipformer, model):
    return lmtool.Recogniser(zipformer, model)


@pytest.fixture(scope="module")
def samples(clips):
    return {key: soundfile.read(path, dtype="float32")[0] for key, path in clips.items()}


def test_frames_past_the_store_s_limit_are_encoded_again(zipformer, clips, monkeypatch):
    space = lmtool.rescore(list(clips.values()), asr=zipformer).features.feature_set.space
    monkeypatch.setattr(frame_store, "MAX_BYTES", 120_000)
    store = frame_store.FrameStore(space._store.encoder, space._store.recordings)
    for key in [*clips, *clips]:
        np.testing.assert_array_equal(
            *(list(own.blocks(Stretch(key))) for own in (store, space._store))
        )
    assert [key in store for key in clips] == [True, False, False]


def test_paths_and_arrays_from_several_threads_give_what_decode_gives(
    recogniser, zipformer, model, clips, samples
):
    decoded = lmtool.rescore(list(clips.values()), model, asr=zipformer)
    as_int16 = [(own * 32768).astype(np.int16) for own in samples.values()]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(recogniser.transcribe, [*clips.values(), *as_int16]))
    assert [each.words for each in found] == 2 * list(decoded.words.values())
    for each, own in zip(found, samples.values(), strict=False):
        times = [seconds for word in each.words for seconds in word[1:]]
        assert times == sorted(times) and 0.3 < times[0] < 1 and times[-1] <= len(own) / 16000
    assert found[0].nbest[0] == (
        found[0].text,
        pytest.approx(decoded.totals[decoded.chosen_rows[0]]),
    )
    assert (
        recogniser.transcribe(np.zeros(0)).text == recogniser.transcribe(np.zeros(9000)).text == ""
    )


def test_hotwords_last_for_one_call(recogniser, samples):
    clip = samples[NO_WAIT]
    assert "WEIGHT" in recogniser.transcribe(clip, hotwords={"WEIGHT": 1e6}).text
    assert recogniser.transcribe(clip, hotwords=["张伟"]).text == "NO WAIT"
    stream = recogniser.stream(hotwords={"WEIGHT": 1e6})
    stream.feed(clip)
    assert "WEIGHT" in stream.finish().text


@pytest.mark.parametrize("rate_hz", [16000, 44100])
def test_a_stream_ends_as_the_whole_recording_would(rate_hz, recogniser, samples):
    clip = resample_poly(samples[SHALL_I], rate_hz // 100, 160).astype(np.float32)
    stream, partial_texts = recogniser.stream(rate_hz), []
    for chunk in np.split(clip, [0, 1, 2, *range(700, len(clip), rate_hz // 4)]):
        stream.feed(chunk)
        partial_texts.append(stream.result().text)
    final, whole = stream.finish(), recogniser.transcribe(clip, rate_hz)
    assert (final.words, final.nbest) == (whole.words, whole.nbest)
    assert partial_texts[0] == "" and len(set(partial_texts)) > 3
    with pytest.raises(OptionError, match="has finished"):
        stream.feed(clip)


def test_a_ctc_export_streams_too_and_an_offline_one_does_not(samples, tmp_path):
    tiny.nemo_ctc(tmp_path, is_streaming=True)
    recogniser, clip = lmtool.Recognizer(tmp_path), samples[SHALL_I]
    stream = recogniser.stream()
    for chunk in np.array_split(clip, 7):
        stream.feed(chunk)
    assert stream.finish().text == recogniser.transcribe(clip).text != ""
    tiny.nemo_ctc(tmp_path)
    with pytest.raises(OptionError, match="not a streaming model"):
        lmtool.Recogniser(tmp_path).stream()
    with pytest.raises(OptionError, match="The beam is 0"):
        lmtool.Recogniser(tmp_path, beam=0)
    stream, hotwords = recogniser.stream(hotwords={"dd": 1e4}), {"dd": 1e4}
    stream.feed(clip)
    assert stream.finish().text == recogniser.transcribe(clip, hotwords=hotwords).text
    assert recogniser.transcribe(clip).text != stream.result().text


def test_the_windows_of_an_offline_transducer_add_up_to_the_whole_recording(tmp_path):
    """Each frame of this encoder depends only on its own features."""
    tiny.icefall_transducer(tmp_path)
    encoder = load_recogniser(tmp_path, None, None).encoder
    noise = np.random.default_rng(0).uniform(-1, 1, 16000 * 61).astype(np.float32)
    blocks = list(encoder.frames(AudioArray(noise, 16000)))
    assert len(blocks) == 3
    np.testing.assert_allclose(np.concatenate(blocks), encoder._encode(noise), atol=1e-3)


def test_a_long_recording_is_tuned_on_in_pieces_that_hold_all_its_frames(tmp_path):
    tiny.icefall_transducer(tmp_path)
    noise = AudioArray(np.random.default_rng(0).uniform(-1, 1, 16000 * 32), 16000)
    space = load_recogniser(tmp_path, None, None).search_space(
        {"talk": noise}, InputOptions(beam=1)
    )
    (whole,) = lmtool.rescore(space).best.values()
    pieces = space.pieces()
    texts = pieces.search({}, {}, lmtool.WordRules()).texts
    assert pieces.ids == ["talk"] * len(texts) and max(len(text.split()) for text in texts) < 45
    assert lmtool.word_errors([whole], [" ".join(texts)]).total.errors < len(whole.split()) / 5
    blocks = [block for piece in pieces._pieces for block in space._store.blocks(piece)]
    stored = list(space._store.blocks(Stretch("talk")))
    np.testing.assert_array_equal(np.concatenate(blocks), np.concatenate(stored))


def test_each_utterance_takes_its_own_hotwords_from_a_folder(zipformer, clips, write, run):
    folder = write(f"names/{NO_WAIT}.txt", "WEIGHT\t100000\n").parent
    write(f"names/{SHALL_I}.txt", "FARTHER\t100000\n")
    lines = run("decode", *clips.values(), "--asr", zipformer, "--hotwords", folder).stdout
    found = [{"WEIGHT", "FARTHER"} & set(line.split()) for line in lines.splitlines()]
    assert found == [{"FARTHER"}, set(), {"WEIGHT"}]


def test_silence_gives_no_words(zipformer):
    sentences = 3000 * ["I"] + ["I AM"]
    model = lmtool.build_model(sentences, order=2, smoothing="witten-bell")
    recogniser = lmtool.Recogniser(zipformer, model, weights={"lm": 2})
    assert lmtool.Recogniser(zipformer).transcribe(np.zeros(32000)).text == ""
    assert recogniser.transcribe(np.zeros(16000)).text == recogniser.stream().finish().text == ""


def test_a_closed_vocabulary_allows_only_its_words_of_which_the_last_may_be_cut_short(
    zipformer, clips
):
    model = lmtool.build_model(["SHALL I COME", "TO FATHER NOW"], order=2, smoothing="witten-bell")
    best = lmtool.rescore(list(clips.values()), model, asr=zipformer, closed_vocabulary=True).best
    assert best[SHALL_I] == "SHALL I COME TO FATHER NOW"
    for *words, last in map(str.split, best.values()):
        assert all(word in model.vocabulary for word in words)
        assert any(word.startswith(last) for word in model.vocabulary)


@pytest.mark.parametrize("pieces", [tiny.PIECES, list("一二三四五六")], ids=["spaced", "unspaced"])
def test_final_words_never_change_and_taking_them_bounds_the_stream(pieces, tmp_path, monkeypatch):
    monkeypatch.setattr(tiny, "PIECES", pieces)
    tiny.lstm_transducer(tmp_path)
    text = ["".join(pieces[start::2]).replace("▁", " ") for start in range(3)]
    model = lmtool.build_model(text, order=2, smoothing="witten-bell")
    recogniser = lmtool.Recogniser(tmp_path, model, beam=4, weights={"lm": 0.2})
    keeping, taking, taken = recogniser.stream(), recogniser.stream(), []

    def letters(words):
        return "".join(word.word for word in words)

    for chunk in np.random.default_rng(0).uniform(-1, 1, (20, 16000)):
        keeping.feed(chunk)
        taking.feed(chunk)
        taken += taking.take_final_words()
        assert letters(keeping.final_words()) == letters(taken)
    whole, rest = keeping.finish(), taking.finish()
    assert letters(taken + rest.words) == letters(whole.words)
    assert 0 < len(rest.text) < len(whole.text) / 2
    assert len(taking._search._search.paths()[0][1].emissions) < 200
    times = [seconds for word in taken + rest.words for seconds in word[1:]]
    assert times == sorted(times)
