"""The stand-in, against the real pyctcdecode and under transformers' pipeline."""

import inspect
import pickle

import numpy as np
import pyctcdecode
import pytest

import lmtool
from lmtool import pyctcdecode as ours
from tests.conftest import ROOT

LABELS = ["<pad>", "<unk>", "|", *"abcdefghijklmnopqrstuvwxyz'"]


def spoken(text, rival=None):
    """Each letter for two frames, then a blank. The letters of `rival` are a little less likely."""
    frames = np.full((3 * len(text), len(LABELS)), -20, np.float32)
    frames[2::3, 0] = 0
    for own, score in (rival or text, -1), (text, 0):
        for place, letter in enumerate(own.replace(" ", "|")):
            frames[3 * place : 3 * place + 2, LABELS.index(letter)] = score
    return frames


@pytest.fixture(scope="module")
def arpa(tmp_path_factory):
    path = tmp_path_factory.mktemp("pyctcdecode") / "model.arpa"
    lmtool.build_file(ROOT / "data/train.txt", arpa=path)
    return str(path)


@pytest.fixture(scope="module")
def real(arpa):
    import kenlm  # noqa: F401 (pyctcdecode would fail later, and less clearly)

    return pyctcdecode.build_ctcdecoder(LABELS, arpa, alpha=0.9, beta=0.5)


def test_the_calls_have_the_same_arguments_and_defaults():
    def arguments(function):
        return [(p.name, p.default) for p in inspect.signature(function).parameters.values()]

    assert arguments(ours.build_ctcdecoder) == arguments(pyctcdecode.build_ctcdecoder)
    for name in (name for name in vars(ours.BeamSearchDecoderCTC) if name[0] != "_"):
        own, theirs = (getattr(m.BeamSearchDecoderCTC, name) for m in (ours, pyctcdecode))
        assert arguments(own) == arguments(theirs), name


def test_beams_have_the_same_words_frames_and_scores(real, tmp_path):
    real.save_to_dir(tmp_path)
    decoder = ours.BeamSearchDecoderCTC.load_from_dir(tmp_path)
    frames = spoken("set a timer in the oven", "set a timer on the oven")
    options = {"hotwords": ["timer"], "hotword_weight": 3.0, "beam_prune_logp": -20}
    found, expected = (d.decode_beams(frames, **options)[:2] for d in (decoder, real))
    assert len(found) == 2
    for own, theirs in zip(found, expected, strict=True):
        assert (own[0], own[2]) == (theirs[0], theirs[2])
        assert own[3:] == pytest.approx(theirs[3:], abs=1e-3)
    (batch,) = pickle.loads(pickle.dumps(decoder.decode_beams_batch(None, [frames], **options)))
    assert batch[:2] == [(text, *rest) for text, _, *rest in found]


def test_weights_and_hotwords_change_without_a_new_decoder(arpa):
    decoder = ours.build_ctcdecoder(LABELS, arpa)
    frames = spoken("set a tomer", "set a timer")
    assert decoder.decode_batch(None, [frames, frames[:9]]) == ["set a timer", "set"]
    assert decoder.decode(frames, hotwords=["tomer"]) == "set a tomer"
    assert decoder.decode(frames, hotwords=np.array(["tomer", "&", ""])) == "set a tomer"
    decoder.reset_params(unk_score_offset=20)
    assert decoder.decode(frames) == "set a tomer"
    decoder.reset_params(alpha=0, unk_score_offset=-10)
    assert decoder.decode(frames) == "set a tomer"


@pytest.mark.parametrize("labels", [["a", " ", "b"], ["a", "|", "b", "_"], ["▁a", "▁", "b", ""]])
def test_the_blank_is_found_as_pyctcdecode_finds_it(labels):
    frames = np.log(np.eye(4)[[0, 1, 2, 3, 2]] + 1e-9)
    texts = {package.build_ctcdecoder(labels).decode(frames) for package in (ours, pyctcdecode)}
    assert texts == {"a bb"}


def test_under_the_pipeline_of_transformers(shared_data):
    import soundfile
    from transformers import AutoTokenizer, pipeline

    from lmtool.fusion.tokens import TokenSet

    name, folder = "facebook/wav2vec2-base-960h", shared_data / "audio/librispeech-other"
    labels = list(TokenSet.of(AutoTokenizer.from_pretrained(name)).names)
    samples, _ = soundfile.read(min(folder.rglob("*.*")), 40_000, dtype="float32")
    recognise = pipeline(
        "automatic-speech-recognition", name, decoder=ours.build_ctcdecoder(labels)
    )
    found = recognise(samples, return_timestamps="word")
    recognise.decoder = pyctcdecode.build_ctcdecoder(labels)
    expected = recognise(samples, return_timestamps="word")
    assert found["text"] == expected["text"] != ""
    # Where alignments merge, pyctcdecode keeps the frames of any one, and we those of the best.
    for own, theirs in zip(found["chunks"], expected["chunks"], strict=True):
        assert own["timestamp"] == pytest.approx(theirs["timestamp"], abs=0.021)
