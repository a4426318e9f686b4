"""Real speech through facebook/wav2vec2-base-960h and openai/whisper-tiny."""

import json

import numpy as np
import pytest
import soundfile
import torch
import transformers
from scipy.signal import resample_poly

import lmtool
from lmtool import recognise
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
    flags = "--asr", WHISPER, "--language", "en", "--lm-weight", 0.4, "--case", "upper"
    report = decode(*clips, *flags, "--strip-punctuation", "--nbest-out", tmp_path / "lists.tsv")
    assert report["rescored"]["errors"] < report["first_pass"]["errors"] <= 5
    assert "of course" in report["hypotheses"]["7902-96594-0016"]
    lists = lmtool.read_nbest(tmp_path / "lists.tsv")
    assert {"tokens", "internal_lm", "lm"} <= lists.scores.keys() and lists.row_count > 3
