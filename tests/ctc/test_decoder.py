"""The decoder as it is used: pruned, on demo emissions and on frames whose answer is plain."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lmtool
from lmtool import CtcDecoder, InputError, OptionError
from lmtool.ctc import search, utterance_batches
from tests.ctc.brute_force import forward_log_prob, peaks

DATA = Path(__file__).parents[2] / "data"
LETTERS = ["<pad>", "|", *"abcdefghijklmnopqrstuvwxyz'"]
WEIGHTS = {"lm": 0.8, "lm_oovs": -1.0, "words": 0.5, "spelling": 0.5, "letters": 0.1}


@pytest.fixture(scope="module")
def model():
    return lmtool.build_model(DATA / "train.txt")


@pytest.fixture(scope="module")
def demo():
    return lmtool.read_emissions(DATA / "dev.emissions.npz", DATA / "tokens.txt")


@pytest.fixture(scope="module")
def arrays(demo):
    return list(demo.arrays.values())[:40]


@pytest.fixture(scope="module")
def decoder(demo, model):
    return CtcDecoder(demo.tokens, model, weights=WEIGHTS, nbest=8)


def spoken(text, names=LETTERS):
    """Each letter for a frame, and then a blank. `{ab}` is a with b a little behind."""
    frames = []
    for index, part in enumerate(text.replace(" ", "|").replace("}", "{").split("{")):
        for frame in [{part[0]: 0.7, part[1]: 0.3}] if index % 2 else part:
            frames += [frame, names[0]]
    return peaks(names, frames)


def test_the_model_settles_what_the_sounds_leave_open(model):
    frames = spoken("set a t{ai}mer")
    assert CtcDecoder(LETTERS).decode(frames).text == "set a tamer"
    assert CtcDecoder(LETTERS, model).decode(frames).text == "set a timer"


def test_an_unknown_word_is_recognised_unless_the_vocabulary_is_closed(model):
    frames = spoken("add the zaatar to the list")
    assert CtcDecoder(LETTERS, model).decode(frames).text == "add the zaatar to the list"
    words = CtcDecoder(LETTERS, model, closed_vocabulary=True).decode(frames).text.split()
    assert (words[:2], words[-3:]) == (["add", "the"], ["to", "the", "list"])
    assert all(word in model.vocabulary for word in words)


def test_a_closed_vocabulary_drops_a_word_that_the_end_cuts_off(model):
    decoder = CtcDecoder(LETTERS, model, closed_vocabulary=True, beam=1)
    found = decoder.decode(spoken("add the tomat"))
    assert (found.text, [word.word for word in found.words]) == ("add the", ["add", "the"])


def test_unlikely_words_are_not_run_together_to_dodge_the_model(model):
    words = ["oven", "the", "minutes", "butter", "please", "timer"]
    frames = spoken("{ p}".join(words))
    frames[frames == frames[8, LETTERS.index("p")]] = -30
    frames[frames[:, 1] > -1, 0] = 0  # At each space, the blank is likelier than the separator.
    assert CtcDecoder(LETTERS).decode(frames).text == "".join(words)
    assert len(CtcDecoder(LETTERS, model).decode(frames).text.split()) >= 5


def test_unknown_words_are_not_run_together_even_if_spelling_is_cheap(model):
    text = "rapoter chithe nable lapenta"
    frames = spoken(text)
    frames[frames[:, 1] > -1, 0] = -8
    weights = {"lm": 1.3, "spelling": 0.5, "letters": 0.4}
    found = CtcDecoder(LETTERS, model, weights=weights).decode(frames)
    assert max(map(len, found.text.split())) < 12


@pytest.mark.parametrize("hotwords", [["zaatar"], ["The Zaatar"], {"zaatar": 50}])
def test_a_hotword_wins_though_the_model_lacks_it(model, hotwords):
    frames = spoken("add the {sz}aatar")
    assert CtcDecoder(LETTERS, model).decode(frames).text == "add the saatar"
    assert CtcDecoder(LETTERS, model, hotwords=hotwords).decode(frames).text == "add the zaatar"


def test_a_phrase_earns_nothing_until_it_is_finished(model):
    def score(text, hotwords):
        return CtcDecoder(LETTERS, model, hotwords=hotwords).decode(spoken(text)).nbest[0][1]

    for text, matches in ("set a timer", 1), ("set a", 0), ("set a set the timer", 0):
        gain = score(text, {"set a timer": 20}) - score(text, None)
        assert gain == pytest.approx(matches * math.log(20), abs=1e-4)


def test_hotwords_that_cannot_be_spelled_are_named(model, caplog):
    CtcDecoder(LETTERS, model, hotwords=["crème", "zaatar"])
    assert "cannot spell 1 of the 2 hotwords, such as 'crème'" in caplog.text
    with pytest.raises(OptionError, match="cannot spell 1 of the 1"):
        CtcDecoder(LETTERS, model, hotwords=["R2D2"])


def test_word_times_are_those_of_the_likely_frames():
    early = {"<pad>": 0.999, "h": 0.001}
    frames = peaks(LETTERS, [early, early, "h", "i", "i", "<pad>", "|", "|", "y", "o", "<pad>"])
    found = CtcDecoder(LETTERS, frame_seconds=0.04).decode(frames)
    assert found.words == [("hi", 0.08, 0.2), ("yo", 0.32, 0.4)]


def test_logits_log_probabilities_and_probabilities_agree(decoder, arrays):
    logits = arrays[0].astype(np.float64)
    probs = np.exp(logits) / np.exp(logits).sum(axis=1, keepdims=True)
    shifted = logits + 30 + np.arange(len(logits))[:, None] % 7
    expected = dict(decoder.decode(np.log(probs)).nbest)
    for form in (probs, shifted, probs[None], np.asfortranarray(shifted), probs.tolist()):
        assert dict(decoder.decode(form).nbest) == pytest.approx(expected, abs=1e-3)


def test_probabilities_that_do_not_sum_to_one_are_noted(caplog):
    probs = np.exp(spoken("hi"))
    assert (CtcDecoder(LETTERS).decode(probs).text, caplog.text) == ("hi", "")
    CtcDecoder(LETTERS).decode(probs / 2)
    assert "do not sum to one" in caplog.text


def test_batches_padding_and_threads_change_nothing(decoder, arrays, monkeypatch):
    expected = [decoder.decode(array).nbest for array in arrays]
    monkeypatch.setattr(utterance_batches, "_VALUES_AT_ONCE", 1)
    lmtool.set_threads(3)
    assert [found.nbest for found in decoder.decode_batch(arrays)] == expected
    padded = np.full((len(arrays), max(map(len, arrays)), arrays[0].shape[1]), -100, np.float32)
    for row, array in zip(padded, arrays, strict=True):
        row[: len(array)] = array
    lengths = np.array(list(map(len, arrays)))
    assert [found.nbest for found in decoder.decode_batch(padded, lengths)] == expected
    assert [found.text for found in decoder.decode_batch(padded)] == [e[0][0] for e in expected]


def test_tensors_are_taken_as_they_come(decoder, arrays):
    import torch

    tensor = torch.tensor(arrays[0][None], dtype=torch.bfloat16, requires_grad=True)
    expected = decoder.decode(tensor.detach().float().numpy()).nbest
    assert decoder.decode(tensor).nbest == expected
    assert decoder.decode_batch(tensor, torch.tensor([len(arrays[0])]))[0].nbest == expected


@settings(max_examples=15)
@given(cuts=st.lists(st.integers(0, 200), max_size=6), index=st.integers(0, 39))
def test_a_stream_ends_as_the_whole_does(decoder, arrays, cuts, index):
    stream, fed = decoder.stream(), 0
    assert stream.result().text == ""
    for chunk in np.split(arrays[index], sorted(cuts)):
        stream.feed(chunk)
        fed += len(chunk)
        so_far, whole = stream.result(), decoder.decode(arrays[index][:fed])
        assert (so_far.nbest, so_far.words) == (whole.nbest, whole.words)


def test_a_long_utterance_is_the_same_however_often_memory_is_reclaimed(
    demo, model, decoder, arrays, monkeypatch
):
    speech = np.concatenate(arrays)
    space = lmtool.CtcSearch(lmtool.Emissions({"long": speech}, demo.tokens))
    expected, lists = decoder.decode(speech), lmtool.rescore(space, model).lists
    monkeypatch.setattr(search, "_FIRST_BACKPOINTERS", 1)
    monkeypatch.setattr(search, "_SPARE_LM_STATES", 2)
    found, again = decoder.decode(speech), lmtool.rescore(space, model).lists
    assert (found.nbest, found.words) == (expected.nbest, expected.words)
    assert again["long"] == lists["long"]
    # Its alternatives lie all along it, not just where the beam ends.
    assert len({text[: len(text) // 2 - 20][:300] for text, _ in found.nbest}) > 1


@pytest.mark.parametrize("vocabulary", [{}, {"min_count": 3}, {"closed": True}], ids=str)
def test_the_search_and_the_second_pass_give_the_same_totals(demo, arrays, vocabulary):
    """Whatever `<unk>` costs, and for recombined hypotheses too."""
    model = lmtool.build_model(
        DATA / "train.txt", vocabulary=lmtool.VocabularyOptions(**vocabulary)
    )
    options = {"hotwords": ["zaatar", "olive oil", "the", "mins"], "nbest": 8}
    few = lmtool.Emissions(dict(enumerate(arrays)), demo.tokens)
    rescoring = lmtool.rescore(lmtool.CtcSearch(few, **options), model, weights=WEIGHTS)
    decoder = CtcDecoder(demo.tokens, model, weights=WEIGHTS, **options)
    totals, lists = rescoring.totals.tolist(), rescoring.lists
    for index, found in enumerate(decoder.decode_batch(arrays)):
        rows = lists.rows(index)
        listed = dict(zip(lists.texts[rows], totals[rows], strict=True))
        assert len(listed) == rows.stop - rows.start
        assert {t: listed[t] for t, _ in found.nbest} == pytest.approx(dict(found.nbest), abs=1e-3)
        assert lists.texts[rescoring.chosen_rows[index]] == found.text


def test_scores_after_pruning_are_near_those_of_the_forward_algorithm(demo, model, arrays):
    few = lmtool.Emissions(dict(enumerate(arrays[:10])), demo.tokens)
    lists = lmtool.rescore(lmtool.CtcSearch(few, nbest=4), model).lists
    gaps = [
        forward_log_prob(array, demo.tokens.texts, text) - score
        for index, array in enumerate(arrays[:10])
        for text, score in lists[index]
    ]
    assert abs(np.median(gaps)) < 0.1
    assert -0.5 < min(gaps) <= max(gaps) < 2


def test_any_segmentation_of_a_word_is_that_word_among_thousands_of_tokens(model):
    letters = LETTERS[2:-1]
    pairs = [a + b for a in letters for b in letters]
    names = ["<blk>", "▁", *letters, *pairs, *(f"▁{piece}" for piece in (*letters, *pairs))]
    decoder = CtcDecoder(names, model)
    unsure = {"am": 0.7, "im": 0.3}
    for pieces in (
        ["▁se", "t", "▁a", "▁t", unsure, "er"],
        ["s", "et", "▁", "a", "▁t", unsure, "er"],
    ):
        assert decoder.decode(peaks(names, pieces)).text == "set a timer"


@pytest.mark.parametrize("unit", ["char", "word"])
def test_a_large_script_without_spaces(unit):
    """With "word", the model is of characters as another toolkit would have built it."""
    characters = [chr(0x4E00 + offset) for offset in range(300)]
    a, b, c, d = characters[5], characters[150], characters[290], characters[291]
    text_format = lmtool.TextFormat(unit="char", space_token=None) if unit == "char" else None
    text = [f"{a} {b} {c}"] * 5 + [" ".join(characters)]
    model = lmtool.build_model(text, smoothing="witten-bell", text_format=text_format)
    names = ["<blank>", *characters]
    frames = peaks(names, [a, b, {d: 0.7, c: 0.3}])
    assert CtcDecoder(names).decode(frames).text == a + b + d
    assert CtcDecoder(names, model).decode(frames).text == a + b + c
    assert CtcDecoder(names, model, hotwords={b + d: 1e6}).decode(frames).text == a + b + d


def test_words_in_an_alphabet_of_hundreds():
    letters = [chr(0x1200 + offset) for offset in range(0x48)] + list("abc")
    words = [first + second for first in letters[58:] for second in letters[60:70:2]]
    names, model = ["<pad>", "|", *letters], lmtool.build_model(words, smoothing="witten-bell")
    decoder = CtcDecoder(names, model, closed_vocabulary=True)
    for word in words:
        wrong = letters[letters.index(word[1]) + 1]
        frames = peaks(names, [word[0], "<pad>", {wrong: 0.9, word[1]: 0.1}])
        assert decoder.decode(frames).text == word


def test_the_case_of_the_tokens_is_kept_and_noted(model, caplog):
    upper = [name.upper() for name in LETTERS]
    assert CtcDecoder(upper, model).decode(spoken("SET A T{AI}MER", upper)).text == "SET A TIMER"
    assert "in lower case, unlike the tokens" in caplog.text


def test_capitals_and_punctuation_pass_by_a_model_that_ignores_them():
    normaliser = lmtool.Normaliser(case="lower", strip_punctuation=True)
    text_format = lmtool.TextFormat(normaliser=normaliser)
    model = lmtool.build_model(DATA / "train.txt", text_format=text_format)
    names = [*LETTERS, "W", ",", "?"]
    found = CtcDecoder(names, model).decode(spoken("What's left on the t{ai}mer, please?", names))
    assert found.text == "What's left on the timer, please?"
    assert [word.word for word in found.words] == found.text.split()


def test_a_model_that_does_not_fit_the_tokens_is_refused(model):
    with pytest.raises(OptionError, match=r"can spell 0% of the model's text. They lack 'a'"):
        CtcDecoder(["<pad>", "|", *"абв"], model)
    with pytest.raises(OptionError, match="no token marks where a word ends"):
        CtcDecoder(["<pad>", *LETTERS[2:]], model)
    with pytest.raises(OptionError, match="A str cannot guide a search"):
        CtcDecoder(LETTERS, "model.arpa")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"beam": 0}, "The beam is 0"),
        ({"nbest": 10**9}, "number of hypotheses"),
        ({"weights": {"alpha": 1}}, "no feature 'alpha'"),
        ({"weights": {"words": math.nan}}, "weight of words is nan"),
        ({"weights": {"recogniser": 0}}, "needs one above zero"),
        ({"frame_seconds": 20}, "cannot last 20 s"),
        ({"closed_vocabulary": True}, "needs words"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(OptionError, match=message):
        CtcDecoder(LETTERS, **options)


@pytest.mark.parametrize(
    ("value", "message"), [(np.nan, "NaN"), (np.inf, "infinity"), (-np.inf, "only -inf")]
)
def test_a_bad_frame_is_named(value, message):
    frames = spoken("hello")
    frames[3, 0 if value < 0 else -1 :] = value
    with pytest.raises(InputError, match=f"frame 3 of array 1 of the batch holds {message}"):
        CtcDecoder(LETTERS).decode_batch([spoken("hi"), frames])


@settings(max_examples=30)
@given(
    seed=st.integers(0, 2**32 - 1),
    weights=st.dictionaries(st.sampled_from([*WEIGHTS, "hotwords"]), st.floats(-50, 50)),
    beam=st.sampled_from([1, 2, 9]),
    is_closed=st.booleans(),
    sharpness=st.sampled_from([1e-3, 3, 1e4]),
)
def test_noise_and_wild_weights_still_give_a_result(seed, weights, beam, is_closed, sharpness):
    model = lmtool.build_model(["ab ba a", "abba b"], smoothing="witten-bell")
    names = ["<blk>", "▁a", "b", "▁", "ab▁b", "a", "▁abba"]
    options = {"beam": beam, "nbest": 3, "hotwords": ["bab a"], "closed_vocabulary": is_closed}
    logits = sharpness * np.random.default_rng(seed).normal(size=(60, len(names)))
    found = CtcDecoder(names, model, weights=weights, **options).decode(logits)
    assert all(math.isfinite(score) for _, score in found.nbest)
    assert [word.word for word in found.words] == found.text.split()
    assert not is_closed or {*found.text.split()} <= {*model.vocabulary, "bab"}


def test_weights_may_be_a_file(demo, model, arrays, decoder, tmp_path):
    lmtool.Weights(WEIGHTS).save(tmp_path / "weights.json")
    from_file = CtcDecoder(demo.tokens, model, weights=tmp_path / "weights.json", nbest=8)
    assert from_file.decode(arrays[0]).nbest == decoder.decode(arrays[0]).nbest


@pytest.mark.parametrize(
    ("weights", "message"),
    [({"lm": math.nan}, "weight of lm is nan"), ({"alpha": 0.5}, "alpha is lm")],
)
def test_a_faulty_weight_is_named(model, weights, message):
    with pytest.raises(OptionError, match=message):
        CtcDecoder(LETTERS, model, weights=weights)


def test_a_model_in_place_of_the_tokens_is_refused(model):
    with pytest.raises(OptionError, match="order of the arguments"):
        CtcDecoder(model, LETTERS)


def test_negated_log_probabilities_are_noted(caplog):
    probs = np.random.default_rng(0).dirichlet(np.ones(len(LETTERS)), 9)
    for emissions in (probs, np.log(probs), np.log(probs) + 50):
        CtcDecoder(LETTERS).decode(emissions)
    assert "costs" not in caplog.text
    CtcDecoder(LETTERS).decode(-np.log(probs))
    assert "look like costs" in caplog.text
