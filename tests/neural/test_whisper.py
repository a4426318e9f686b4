"""Whisper's networks and search, on a few real clips."""

from itertools import combinations_with_replacement, pairwise

import numpy as np
import pytest
import soundfile
import torch
import transformers

import lmtool
from lmtool.errors import OptionError
from lmtool.neural.asr.audio import AudioArray
from lmtool.neural.asr.kinds import load_recogniser
from lmtool.neural.asr.whisper import transcription
from lmtool.neural.asr.whisper.token_times import monotonic_path
from lmtool.neural.asr.whisper.windows import cut_at_pauses
from lmtool.neural.pretrained import find_pretrained
from lmtool.rescoring.options import InputOptions
from tests.neural.tiny_whisper import save_whisper

WHISPER = "openai/whisper-tiny"
RULES = lmtool.WordRules(normaliser=lmtool.Normaliser(case="upper", strip_punctuation=True))
REFERENCES = {
    "7902-96595-0024": "LADY GRAEME LOOKED GHASTLY",
    "7902-96595-0020": "I HAVE SEEN NO ONE ANSWERING TO THE DESCRIPTION HERE",
    "7902-96594-0016": "YES SIR OF COURSE",
}


@pytest.fixture(scope="module")
def clips(shared_data):
    folder = shared_data / "audio" / "librispeech-other"
    return [soundfile.read(folder / f"{key}.flac", dtype="float32")[0] for key in REFERENCES]


@pytest.fixture(scope="module")
def whisper():
    return load_recogniser(WHISPER, "cpu", None)


@pytest.fixture(scope="module")
def model():
    return lmtool.build_model(list(REFERENCES.values()), order=2, smoothing="witten-bell")


def space_of(whisper, recordings, **options):
    arrays = {key: AudioArray(samples, 16000) for key, samples in recordings.items()}
    return whisper.search_space(arrays, InputOptions(beam=3, **options))


def test_the_scores_are_those_of_transformers(whisper, clips):
    folder = find_pretrained(WHISPER, "A test").folder
    processor = transformers.WhisperProcessor.from_pretrained(folder)
    network = transformers.WhisperForConditionalGeneration.from_pretrained(folder)
    processor.tokenizer.set_prefix_tokens("en", "transcribe")
    features = processor.feature_extractor(clips[2], sampling_rate=16000, return_tensors="pt")

    @torch.inference_mode()
    def log_probs(text, frames):
        ids = torch.tensor(processor.tokenizer.encode(f" {text}"))
        logits = network(encoder_outputs=(frames,), decoder_input_ids=ids[None, :-1]).logits[0]
        return logits.log_softmax(-1).gather(1, ids[1:, None])[3:, 0].numpy()

    with torch.inference_mode():
        frames = network.model.encoder(features.input_features).last_hidden_state
    ranked = whisper.recognise({"a": AudioArray(clips[2], 16000)}, 4)["a"]
    expected = [log_probs(text, frames) for text, _ in ranked]
    assert len(dict(ranked)) == 4
    assert [score for _, score in ranked] == pytest.approx(
        [own.mean() * len(expected[0]) for own in expected], abs=1e-3
    )

    lists = lmtool.rescore(space_of(whisper, {"a": clips[2]})).lists
    first = {name: column[0] for name, column in lists.scores.items()}
    assert lists.texts[0] == ranked[0][0] and first["tokens"] == len(expected[0])
    assert first["recogniser"] == pytest.approx(expected[0].sum(), abs=0.5)  # Padding is merged.
    internal = log_probs(lists.texts[0], torch.zeros_like(frames[:, :1]))
    assert first["internal_lm"] == pytest.approx(internal.sum(), abs=1e-3)


def test_fusion_finds_what_whisper_s_list_lacks_and_keeps_its_style(whisper, clips, model, caplog):
    space = space_of(whisper, {"a": clips[0]})
    alone, fused = lmtool.rescore(space), lmtool.rescore(space, model, lm_weight=0.3)
    assert fused.lists.texts[0] == alone.best["a"] == alone.lists.texts[0]
    assert fused.best["a"] == "Lady Graeme looked ghastly."
    assert fused.best["a"] not in alone.lists.texts

    greek = lmtool.build_model(["το γρήγορο καφέ άλογο"], order=2, smoothing="witten-bell")
    assert lmtool.rescore(space, greek).weights.values["lm"] < 0.15
    assert "predicts this speech poorly" in caplog.text


def test_hotwords_need_no_model_and_are_written_as_typed(whisper, clips):
    hotwords = {"Graeme": 1e6, "COURSE": 1000, "zebra": 1000}
    result = lmtool.rescore(space_of(whisper, {"a": clips[0], "b": clips[2]}, hotwords=hotwords))
    assert "Lady Graeme" in result.best["a"] and "of COURSE" in result.best["b"]
    first_pass = " ".join(result.lists.texts_of(result.lists.first_rows))
    assert "Lady Graham" in first_pass and "of course" in first_pass


def test_a_long_recording_has_times_and_no_words_for_silence_or_music(
    whisper, clips, model, monkeypatch, caplog
):
    seconds = np.arange(30 * 16000) / 16000
    notes = 2 ** (seconds // 0.5 * 5 % 12 / 12) * seconds * 2 * np.pi
    music = sum(np.sin(hz * notes) for hz in (220, 277, 330)) * np.exp(-4 * (seconds % 0.5)) / 10
    talk = np.concatenate([clips[1], np.zeros(20 * 16000), music, np.zeros(16000), clips[2]])
    space = space_of(whisper, {"talk": talk, "silence": np.zeros(32000), "empty": np.zeros(0)})
    encoded, encode = [], whisper.model.encoder.encode
    assert whisper.model.encoder.silence

    def counted(samples, **options):
        encoded.append(len(samples))
        return encode(samples, **options)

    monkeypatch.setattr(whisper.model.encoder, "encode", counted)
    references = {"talk": " ".join(list(REFERENCES.values())[1:]), "silence": "", "empty": ""}
    weights = lmtool.tune(space, model, references, rules=RULES).weights
    result = lmtool.rescore(space, model, weights=weights)
    assert lmtool.word_errors(references, result.best, rules=RULES).total.errors == 0
    words, last_starts = result.words["talk"], (len(talk) - len(clips[2])) / 16000
    assert words[0].end_seconds < 0.6 < 2 < words[9].end_seconds < len(clips[1]) / 16000
    assert last_starts < words[10].start_seconds < words[-1].end_seconds < len(talk) / 16000
    assert sum(encoded) == len(talk) + 32000
    assert "guessed the language of each file: en for 1." in caplog.text
    assert "heard no speech in" in caplog.text


def test_weights_that_were_tuned_on_whisper_s_own_lists_choose_from_those(tmp_path):
    network, noise = load_recogniser(save_whisper(tmp_path), "cpu", None), np.ones(8000) / 2
    model = lmtool.build_model(["a b"] * 3, order=2, smoothing="witten-bell")
    weights = lmtool.Weights(
        {"recogniser": 1, "lm": 0.3, "lm_oovs": 0, "words": 0, "log_rank": -0.1}
    )
    lists = network.recognise({"a": AudioArray(noise, 16000)}, 3)
    assert lists["a"][0] == ("a c", pytest.approx(np.log(0.9 * 0.55 * 0.95), abs=0.01))
    result = lmtool.rescore(space_of(network, {"a": noise}), model, weights=weights)
    assert result.best["a"] == "a b"
    assert result.totals == pytest.approx(lmtool.rescore(lists, model, weights=weights).totals)


def test_a_closed_vocabulary_overrules_the_first_pass(tmp_path):
    network = load_recogniser(save_whisper(tmp_path), "cpu", None)
    model = lmtool.build_model(["a b"] * 3, order=2, smoothing="witten-bell")
    space = space_of(network, {"a": np.ones(8000) / 2}, closed_vocabulary=True)
    result = lmtool.rescore(space, model, lm_weight=0.001)
    assert (result.lists.texts[0], result.best["a"]) == ("a c", "a b")


def test_progress_is_shown_in_a_log(tmp_path, run, monkeypatch):
    monkeypatch.setattr("lmtool.cli.terminal._SECONDS_PER_PROGRESS_LINE", 0)
    soundfile.write(tmp_path / "talk.wav", np.ones(12 * 16000) / 2, 16000)
    result = run("decode", tmp_path / "talk.wav", "--asr", save_whisper(tmp_path))
    assert result.stdout == "talk a c a c\n" and "(seconds): 12 of 12\n" in result.stderr


def test_a_window_with_a_loop_is_halved_and_then_its_repeats_are_cut(tmp_path, monkeypatch, caplog):
    steps = [{"Ġc": 1}, *[{"Ġa": 1}, {"Ġb": 1}] * 30]
    network = load_recogniser(save_whisper(tmp_path, steps), "cpu", None)
    monkeypatch.setattr(transcription, "_MIN_LOG_RATIO_TO_SILENCE", -1)  # This network is deaf.
    result = lmtool.rescore(space_of(network, {"a": np.ones(7 * 16000) / 2}))
    assert result.best["a"] == "c a b c a b" and "caught in a loop" in caplog.text


@pytest.mark.parametrize(
    "settings", [{"language": "dutch"}, {"language": "<|nl|>"}, {"forced_decoder_ids": [[1, 6]]}]
)
def test_the_language_of_generation_config_is_the_default(tmp_path, settings):
    save_whisper(tmp_path, **settings)
    assert load_recogniser(tmp_path, "cpu", None).model.language == "nl"
    assert load_recogniser(tmp_path, "cpu", "en").model.language == "en"
    with pytest.raises(OptionError, match="no language 'english'"):
        load_recogniser(tmp_path, "cpu", "english")


def test_windows_hold_every_sample_and_end_in_pauses():
    samples = np.random.default_rng(0).uniform(-1, 1, 560_000).astype(np.float32)
    samples[200_000:202_400] = samples[410_000:412_400] = samples[480_000:504_000] = 0
    windows = list(cut_at_pauses(AudioArray(samples, 8000), 8000, 240_000))
    stops = [window.stop for window in windows]
    assert stops == pytest.approx([201_200, 411_200, 501_600, 560_000], abs=160)
    assert np.array_equal(np.concatenate([window.samples() for window in windows]), samples)


def test_the_monotonic_path_is_the_best_of_all():
    for seed in range(20):
        scores = np.random.default_rng(seed).normal(size=(4, 6))

        def total(starts, scores=scores):
            spans = pairwise([*starts, 5])
            return sum(row[a : b + 1].sum() for row, (a, b) in zip(scores, spans, strict=True))

        paths = [(0, *later) for later in combinations_with_replacement(range(6), 3)]
        assert tuple(monotonic_path(scores)) == max(paths, key=total)


def test_a_search_needs_none_of_the_prefixes_that_hours_of_speech_push_out(
    whisper, clips, model, monkeypatch
):
    def scored():
        return lmtool.rescore(space_of(whisper, {"u": clips[0]}), model).totals

    kept = scored()
    monkeypatch.setattr(transcription, "_MAX_KEPT_SECONDS", 0)
    assert scored() == pytest.approx(kept, abs=0.01)
