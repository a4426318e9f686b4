"""Real speech through facebook/wav2vec2-base-960h and openai/whisper-tiny."""

import json

import numpy as np
import pytest
import soundfile
import torch
import transformers
from scipy.signal import resample_poly

import lmtool
from lmtool.errors import OptionError
from lmtool.neural.asr.audio import AudioFile
from lmtool.neural.asr.recogniser import is_whisper, recognise
from lmtool.neural.asr.whisper import Hypothesis, Whisper, pieces, ranked
from lmtool.neural.pretrained import find_pretrained

WAV2VEC2, WHISPER = "facebook/wav2vec2-base-960h", "openai/whisper-tiny"
REFERENCES = {
    "7902-96594-0012": "NO WAIT ANOTHER HALF HOUR",
    "7902-96594-0013": "VERY ILL ADVISED THING TO DO",
    "7902-96594-0016": "YES SIR OF COURSE",
}


@pytest.fixture(scope="module")
def clips(shared_data):
    return [shared_data / "audio" / "librispeech-other" / f"{key}.flac" for key in REFERENCES]


def test_emissions_are_those_of_transformers_at_any_rate_and_in_stereo(clips, tmp_path):
    samples = soundfile.read(clips[2])[0]
    cd_samples = resample_poly(samples, 441, 160)
    soundfile.write(tmp_path / "cd.wav", np.column_stack([cd_samples, cd_samples / 2]), 44100)
    emissions = recognise([clips[2], tmp_path / "cd.wav"], WAV2VEC2)

    folder = find_pretrained(WAV2VEC2, "A test").folder
    processor = transformers.AutoProcessor.from_pretrained(folder)
    inputs = processor(audio=samples, sampling_rate=16000, return_tensors="pt")
    with torch.inference_mode():
        logits = transformers.AutoModelForCTC.from_pretrained(folder)(**inputs).logits[0]
    np.testing.assert_allclose(emissions.arrays[clips[2].stem], logits.log_softmax(-1), atol=1e-3)
    assert processor.decode(emissions.arrays["cd"].argmax(1)) == REFERENCES[clips[2].stem]
    assert (emissions.frame_seconds, emissions.tokens.blank) == (0.02, 0)
    assert not is_whisper(WAV2VEC2)


def test_whisper_gives_distinct_hypotheses_with_the_model_s_own_probabilities(clips):
    model = find_pretrained(WHISPER, "A test")
    samples = soundfile.read(clips[0], dtype="float32")[0]
    hypotheses, language = Whisper(model, "cpu", 4, None).hypotheses(samples, None, "a clip")
    assert (language, len({text for text, _ in ranked(hypotheses, 4)})) == ("en", 4)

    processor = transformers.WhisperProcessor.from_pretrained(model.folder)
    network = transformers.WhisperForConditionalGeneration.from_pretrained(model.folder)
    processor.tokenizer.set_prefix_tokens("en", "transcribe")
    features = processor.feature_extractor(samples, sampling_rate=16000, return_tensors="pt")
    with torch.inference_mode():
        encoded = network.model.encoder(features.input_features)
        for text, ln_prob, tokens in hypotheses[:4]:
            ids = torch.tensor(processor.tokenizer.encode(f" {text}"))
            logits = network(encoder_outputs=encoded, decoder_input_ids=ids[None, :-1]).logits[0]
            after_prompt = logits.log_softmax(-1).gather(1, ids[1:, None])[3:]
            assert ln_prob == pytest.approx(float(after_prompt.sum()), abs=1e-3)
            assert tokens == len(after_prompt)


def test_whisper_hears_both_ends_of_a_long_recording(clips, tmp_path, caplog):
    first, last = (soundfile.read(clip)[0] for clip in clips[::2])
    soundfile.write(tmp_path / "long.wav", [*first, *np.zeros(30 * 16000), *last], 16000)
    soundfile.write(tmp_path / "empty.wav", [], 16000)
    lists = recognise(tmp_path, WHISPER, beam=2)
    assert (lists.ids, lists.starts.tolist(), lists.texts[0]) == (["empty", "long"], [0, 1, 3], "")
    assert "half hour" in lists.texts[1] and "of course" in lists.texts[1].lower()
    assert "were cut at pauses" in caplog.text and "guessed the language" in caplog.text
    with pytest.raises(OptionError, match="no language 'english'"):
        recognise(tmp_path, WHISPER, language="english")


def test_pieces_hold_every_sample_and_end_in_pauses(tmp_path):
    samples = np.random.default_rng(0).uniform(-1, 1, 70_000).astype(np.float32)
    samples[24_000:24_300] = samples[51_000:51_300] = 0
    soundfile.write(tmp_path / "a.wav", samples, 1000, "FLOAT")
    cut = list(pieces(AudioFile(tmp_path / "a.wav"), 1000, 30_000))
    assert np.cumsum(list(map(len, cut))) == pytest.approx([24_150, 51_150, 70_000], abs=1)
    assert np.array_equal(np.concatenate(cut), samples)


def test_ranking_is_by_the_mean_per_token_on_the_scale_of_the_best():
    found = [Hypothesis("a", -3, 2), Hypothesis("a b c", -4, 4), Hypothesis("a b c", -6, 5)]
    assert ranked(found, 8) == [("a b c", -4), ("a", -6)]


@pytest.fixture
def decode(run, write, tmp_path):
    """Decode with a model that has seen the references, and give the JSON report."""
    model = tmp_path / "model.arpa"
    lmtool.save_model(lmtool.build_model(list(REFERENCES.values()) * 3, order=2), model)
    references = write("ref", "".join(f"{key} {text}\n" for key, text in REFERENCES.items()))

    def to_report(*arguments):
        result = run("decode", *arguments, "--lm", model, "--ref", references, "--json")
        return json.loads(result.stdout)

    return to_report


def test_audio_to_words_through_wav2vec2_and_again_from_saved_emissions(decode, clips, tmp_path):
    saved = tmp_path / "saved.npz"
    report = decode(*clips, "--asr", WAV2VEC2, "--save-emissions", saved)
    assert report["rescored"]["errors"] < report["first_pass"]["errors"] <= 6
    assert report["hypotheses"]["7902-96594-0013"] == REFERENCES["7902-96594-0013"]
    assert decode(saved)["hypotheses"] == report["hypotheses"]


def test_audio_to_words_through_whisper(decode, clips, tmp_path):
    flags = "--asr", WHISPER, "--language", "en", "--beam", 4, "--case", "upper"
    report = decode(*clips, *flags, "--strip-punctuation", "--nbest-out", tmp_path / "lists.tsv")
    assert report["rescored"]["errors"] <= report["first_pass"]["errors"] <= 3
    assert "of course" in report["hypotheses"]["7902-96594-0016"]
    lists = lmtool.read_nbest(tmp_path / "lists.tsv")
    assert [len(set(lists.texts[lists.rows(index)])) for index in range(3)] == [4, 4, 4]
