import lzma
import math
from itertools import islice

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import lmtool
from tests.conftest import ROOT
from tests.corpora import zipf_sentences
from tests.editing.oracle import Arpa, any_models, assert_sound, built_models, from_entries

WEIGHTS = st.sampled_from([(0.5, 0.5), (0.9, 0.1), (1, 0), (1e-7, 1 - 1e-7)])


@given(any_models, any_models, WEIGHTS)
def test_any_mixture_is_sound_and_has_the_ngrams_of_its_parts(first, second, weights):
    merged = assert_sound(lmtool.mix_models([first, second], weights=weights).model)
    assert set(merged.entries) == set(Arpa(first).entries) | set(Arpa(second).entries)


@given(st.lists(built_models(["katz", "witten-bell"]), min_size=2, max_size=2), WEIGHTS)
def test_listed_ngrams_have_their_exact_probability(models, weights):
    mixed = lmtool.mix_models(models, weights=weights)
    parts, merged = list(map(Arpa, models)), Arpa(mixed.model)
    for *context, word in merged.entries:
        if all(word in part.words for part in parts) and word != "<unk>":
            expected = 0
            for part, weight in zip(parts, weights, strict=True):
                own = tuple(w if (w,) in part.entries else "<unk>" for w in context)
                expected += weight * part.prob(word, own)
            assert merged.prob(word, tuple(context)) == approx(expected, rel=1e-4, abs=1e-6)


def test_a_context_that_every_word_has_followed():
    unigrams = {"<s>": 0, "</s>": 0.5}
    first = from_entries(unigrams | {"a": (0.5, 0.2), "a a": 0.9})
    second = from_entries(unigrams | {"a": (0.5, 0.6), "a </s>": 0.7})
    merged = assert_sound(lmtool.mix_models([first, second]).model)
    assert merged.prob("a", ("a",)) == approx((0.9 + 0.3) / 2)
    assert merged.entries["a",][1] == 0


def test_zeros_stay_zeros():
    models = [lmtool.build_model([text], smoothing="mle") for text in ("a b c", "c b a")]
    merged = lmtool.mix_models(models).model
    assert lmtool.perplexity(merged, ["b b"]).zero_probs == 3


def test_fitted_weights_by_hand():
    # Each part gives the sentence end 0.5, and the rest to a word of its own.
    models = [from_entries({"<s>": 0, "</s>": 0.5, word: 0.5}) for word in "ab"]
    mixed = lmtool.mix_models(models, dev=["a a b a"])
    assert mixed.mixture.weights == approx((0.75, 0.25), abs=1e-4)
    assert lmtool.fit_mixture(models, ["a a b a oov"]).weights == approx((0.75, 0.25), abs=1e-4)
    assert mixed.exact.perplexity == approx((0.375**3 * 0.125 * 0.5) ** -0.2)
    assert mixed.parts[0] == lmtool.MixFigures(math.inf, math.inf, approx(2), 1, 1)


def test_fitted_weights_beat_a_grid():
    models = [lmtool.build_model(zipf_sentences(200, seed), order=seed) for seed in (1, 2)]
    dev = zipf_sentences(100, seed=3)
    fitted = lmtool.perplexity(lmtool.fit_mixture(models, dev), dev).perplexity
    for step in range(21):
        mixture = lmtool.Mixture(models, [step / 20, 1 - step / 20])
        assert fitted <= lmtool.perplexity(mixture, dev).perplexity * (1 + 1e-6)


def test_good_turing_unigram_with_katz_bigram_and_trigram():
    train, dev = ROOT / "data/train.txt", ROOT / "data/dev.txt"
    recipes = [(1, "good-turing"), (2, "katz"), (3, "katz")]
    models = [lmtool.build_model(train, order=order, smoothing=name) for order, name in recipes]
    mixed = lmtool.mix_models(models, dev=dev)
    reported = [*mixed.parts, mixed.exact, mixed.merged]
    for figures, model in zip(reported, [*models, mixed.mixture, mixed.model], strict=True):
        result = lmtool.perplexity(model, dev)
        assert figures.perplexity == approx(result.perplexity)
        assert figures.perplexity_without_oov == approx(result.perplexity_without_oov)
    assert mixed.merged.perplexity < mixed.exact.perplexity * 1.01
    assert mixed.exact.perplexity < min(part.perplexity for part in mixed.parts)


def test_domain_adaptation(shared_data):
    with lzma.open(shared_data / "text/novels.txt.xz", "rt") as file:
        novels = lmtool.build_model(islice(file, 100_000), order=4)
    speech = lmtool.build_model(shared_data / "text/librispeech-train.txt.xz")
    mixed = lmtool.mix_models([speech, novels], dev=shared_data / "text/librispeech-dev.txt")
    assert mixed.merged.perplexity < mixed.exact.perplexity * 1.01
    best_part = min(part.perplexity_of_shared_words for part in mixed.parts)
    assert mixed.merged.perplexity_of_shared_words < best_part * 0.95


def test_an_unnormalised_part_is_fixed_with_a_note(caplog):
    sound = from_entries({"<s>": 0, "</s>": 0.5, "a": 0.5})
    double = from_entries({"<s>": 0, "</s>": 1, "a": 1})
    assert lmtool.mix_models([sound, double], dev=["a"]).parts[1].perplexity == approx(2)
    assert "model 2 do not sum to one" in caplog.text


def test_dev_text_that_cannot_serve(caplog):
    model = lmtool.build_model(["a b"])
    with pytest.raises(lmtool.InputError, match="no words"):
        lmtool.mix_models([model, model], dev=["", "<s> </s>"])
    lmtool.mix_models([model, model], dev=["A B"])
    assert "--case" in caplog.text


@pytest.mark.parametrize("unit", ["word", "char"])
def test_models_mix_if_their_words_show_that_they_are_normalised_alike(unit):
    def model(text, **steps):
        text_format = lmtool.TextFormat(unit=unit, normaliser=lmtool.Normaliser(**steps))
        return lmtool.build_model([text], order=2, text_format=text_format)

    upper = model("the cat", case="upper")
    expected = lmtool.mix_models([model("a dog", case="upper"), upper]).model.score("a cat")
    for other in model("A DOG"), model("A DOG!", strip_punctuation=True):
        assert lmtool.mix_models([other, upper]).model.score("a cat") == expected
    for other in model("A dog"), model("A DOG", case="lower"):
        with pytest.raises(lmtool.OptionError, match="cannot be mixed"):
            lmtool.mix_models([upper, other])
