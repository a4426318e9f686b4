"""LogitsProcessor, against the models' own scores and inside `generate`."""

import math

import numpy as np
import pytest
import soundfile
import torch
import transformers

import lmtool
from lmtool.neural.pretrained import find_pretrained

NAMES = ["▁a", "▁b", "b", ",", "<|startoftranscript|>", "<|0.00|>", "<|endoftext|>"]
A, B, MORE_B, COMMA, START, TIMESTAMP, END = range(len(NAMES))
ONLY_LM = {"lm": 1, "lm_oovs": 0, "spelling": 0, "words": 0, "letters": 0}


@pytest.fixture(scope="module")
def model():
    return lmtool.build_model(["a b", "a bb", "b a b"], order=3, smoothing="witten-bell")


def added_along(processor, prompts, rows):
    """What is added to the tokens of each row, with the rows in another order at each step."""
    totals, order = np.zeros(len(rows)), np.arange(len(rows))
    for length in range(len(rows[0])):
        order = np.roll(order, 1)
        ids = torch.tensor([prompts[row] + rows[row][:length] for row in order])
        scores = processor(ids, torch.zeros(len(rows), len(NAMES) + 2))
        totals[order] += scores[range(len(rows)), [rows[row][length] for row in order]].numpy()
    return totals


def test_a_text_gets_its_log_probability_whatever_its_prompt_and_timestamps(model):
    processor = lmtool.LogitsProcessor(NAMES, model, weights=ONLY_LM)
    rows = [[A, B, MORE_B, TIMESTAMP, END], [B, TIMESTAMP, A, B, END], [A, COMMA, B, COMMA, END]]
    expected = model.score_sentences(["a bb", "b a b", "a b"]).log10_prob * math.log(10)
    for prompts in [[START]] * 3, [[B, MORE_B, START], [END, END, START], [A, A, START]]:
        assert added_along(processor, prompts, rows) == pytest.approx(expected, abs=1e-4)


def test_an_unlikely_end_or_timestamp_is_barred_and_the_scores_are_left_as_they_were(model):
    logits = torch.tensor([[0, 0, 0, 0, -9, -5, -1.0]])
    scores = lmtool.LogitsProcessor(NAMES, model)(torch.tensor([[START, A]]), given := logits + 0)
    assert scores[0].isinf().nonzero()[:, 0].tolist() == [START, TIMESTAMP]
    assert torch.equal(given, logits)


def test_unlikely_punctuation_is_barred_but_after_a_word(model):
    prefixes = torch.tensor([[START, A], [A, COMMA], [A, START]])
    processor = lmtool.LogitsProcessor(NAMES, model)
    for logit, barred in (-3, [False, True, True]), (-1, [False] * 3):
        logits = torch.zeros(3, len(NAMES)).index_fill(1, torch.tensor(COMMA), logit)
        assert processor(prefixes, logits)[:, COMMA].isinf().tolist() == barred


def test_a_hotword_earns_nothing_by_being_repeated():
    processor = lmtool.LogitsProcessor(NAMES, hotwords={"b": math.e}, weights={"hotwords": 1})
    scores = processor(torch.tensor([[START, A, A], [START, B, A]]), torch.zeros(2, len(NAMES)))
    assert scores[0, B] > 0.1 and scores[1, B] == 0


def test_weights_that_need_the_internal_lm_give_way_to_the_defaults(model, caplog):
    tuned = lmtool.Weights({"recogniser": 1, "lm": 0.4, "internal_lm": -0.3, "hotwords": 0.65})
    processor = lmtool.LogitsProcessor(NAMES, model, weights=tuned)
    assert repr(processor) == repr(lmtool.LogitsProcessor(NAMES, model))
    assert "internal LM" in caplog.text


def test_a_text_model_is_steered_in_a_batch_with_beams(tiny, monkeypatch):
    monkeypatch.setattr("lmtool.neural.logits_processor.CANDIDATES", 100)  # It is random.
    folder, network = tiny
    tokeniser = transformers.AutoTokenizer.from_pretrained(folder)
    prompts = torch.tensor([tokeniser.convert_tokens_to_ids([*text]) for text in ("so ", "in ")])
    processor = lmtool.LogitsProcessor(tokeniser, hotwords=["zebra"], weights={"hotwords": 10})
    settings = {"max_new_tokens": 5, "num_beams": 2, "pad_token_id": 1}
    tokens = network.generate(prompts, logits_processor=[processor], **settings)
    texts = ["".join(tokeniser.convert_ids_to_tokens(row)).lower() for row in tokens.tolist()]
    assert texts == ["so zebra", "in zebra"]


def test_whisper_s_pipeline_with_timestamps_and_a_prompt(shared_data):
    folder = find_pretrained("openai/whisper-tiny", "A test").folder
    pipe = transformers.pipeline("automatic-speech-recognition", str(folder), device="cpu")
    clip = shared_data / "audio/librispeech-other/7902-96595-0020.flac"
    settings = {
        "logits_processor": [lmtool.LogitsProcessor(pipe.tokenizer, hotwords=["answering"])],
        "prompt_ids": pipe.tokenizer.get_prompt_ids("He spoke.", return_tensors="pt"),
        "num_beams": 3,
        "language": "en",
    }
    samples = soundfile.read(clip, dtype="float32")[0]
    (chunk,) = pipe(samples, return_timestamps=True, generate_kwargs=settings)["chunks"]
    assert "no one answering to the" in chunk["text"] and 2 < chunk["timestamp"][1] < 3.5
