import math

import pytest
from pytest import approx

import lmtool

ENGLISH = ["the cat sat on the mat", "the dog ate the hat"]
RUSSIAN = ["кошка сидит на ковре", "собака ест на ковре"]


def by_char(text, alphabet=None, **options):
    normaliser = lmtool.Normaliser(alphabet=alphabet)
    text_format = lmtool.TextFormat(unit="char", normaliser=normaliser)
    return lmtool.build_model(text, text_format=text_format, **options)


def test_with_one_vocabulary_the_perplexities_are_the_plain_ones(caplog):
    models = {m: lmtool.build_model(ENGLISH, smoothing=m) for m in ("laplace", "witten-bell")}
    text = ["the cat sat on the hat", "the yak"]
    plain = {name: lmtool.perplexity(model, text) for name, model in models.items()}
    result = lmtool.identify(models, text)
    assert result.ranking == plain
    assert result.best == "witten-bell"
    assert result.margin == plain["laplace"].perplexity / plain["witten-bell"].perplexity
    assert "vocabularies" not in caplog.text


def test_a_model_does_not_win_by_knowing_few_words(caplog):
    unigrams = {"order": 1, "smoothing": "laplace"}
    models = {
        "ignorant": lmtool.build_model(["x <unk> <unk>"], **unigrams),
        "informed": lmtool.build_model(["a b c d e f g h x"], **unigrams),
    }
    ignorant, informed = (lmtool.perplexity(model, ["a b"]) for model in models.values())
    assert ignorant.perplexity < informed.perplexity
    result = lmtool.identify(models, ["a b"])
    assert result.best == "informed"
    # P(<unk>) is 3/7, shared by the eight words that it lacks and one for all others.
    assert 10 ** result.ranking["ignorant"].log10_prob == approx((3 / 7 / 9) ** 2 * 2 / 7)
    assert "different vocabularies" in caplog.text


@pytest.mark.parametrize("alphabets", [("a-z", "а-я"), ("a-z", None), ("a-z-", "-а-я")])
def test_a_model_does_not_win_by_deleting_characters(alphabets):
    models = {"en": by_char(ENGLISH, alphabets[0]), "ru": by_char(RUSSIAN, alphabets[1])}
    lines = list(lmtool.identify_lines(models, ["сова", "", "the hat"]))
    assert [(line, result.best) for line, _, result in lines] == [(1, "ru"), (3, "en")]
    assert [own.tokens for own in lines[0][2].ranking.values()] == [5, 5]


def test_among_infinite_perplexities_the_fewest_zeros_win():
    texts = {"ru": RUSSIAN, "en": ENGLISH}
    models = {name: by_char(text, smoothing="mle") for name, text in texts.items()}
    result = lmtool.identify(models, ["the cat sat on the mat!"])
    assert result.best == "en"
    assert math.isnan(result.margin)


def test_what_cannot_be_ranked_is_refused():
    chars, words = by_char(ENGLISH), lmtool.build_model(ENGLISH)
    with pytest.raises(lmtool.OptionError, match="same --unit"):
        lmtool.identify({"chars": chars, "words": words}, ENGLISH)
    with pytest.raises(lmtool.OptionError, match="two models"):
        lmtool.identify({"chars": chars}, ENGLISH)
    with pytest.raises(lmtool.InputError, match="no words"):
        lmtool.identify({"one": chars, "two": chars}, [" "])


def test_language_identification_on_public_data(shared_data):
    folder, published = shared_data / "langid", {"en": 8.858, "es": 23.30, "de": 23.72}
    normaliser = lmtool.Normaliser(case="lower", zero_digits=True, alphabet="a-z0.")
    options = {
        "smoothing": lmtool.Smoothing("add-k", k=0.7),
        "text_format": lmtool.TextFormat(unit="char", normaliser=normaliser),
    }
    models = {
        name: lmtool.build_model(folder / f"training.{name}", **options) for name in published
    }
    ranking = lmtool.identify(models, folder / "test").ranking
    assert {name: own.perplexity for name, own in ranking.items()} == approx(published, rel=0.01)
    raw = {name: by_char(folder / f"training.{name}") for name in sorted(published)}
    assert lmtool.identify(raw, folder / "test").best == "en"
