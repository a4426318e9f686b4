import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import lmtool
from tests.conftest import ROOT
from tests.editing.oracle import Arpa, any_models, assert_sound, built_models, from_entries

PHRASES = st.lists(st.sampled_from(["a", "b", "x", "new", "newer"]), min_size=1, max_size=5)


@pytest.fixture(scope="module")
def demo():
    return lmtool.build_model(ROOT / "data/train.txt")


@given(any_models, st.lists(PHRASES, min_size=1, max_size=4), st.sampled_from([1, 10, 1e9]))
def test_any_boosted_model_is_sound_and_lists_the_phrases(model, phrases, factor):
    boosted = assert_sound(lmtool.boost_model(model, phrases, factor=factor).model)
    assert set(Arpa(model).entries) <= set(boosted.entries)
    for phrase in phrases:
        assert tuple(phrase[: model.order]) in boosted.entries
        assert tuple(phrase[-model.order :]) in boosted.entries


@given(built_models(["katz", "modified-kneser-ney"]))
def test_a_words_odds_rise_alike_in_every_context_and_no_other_ratio_changes(model):
    before, after = Arpa(model), Arpa(lmtool.boost_model(model, ["a"], factor=4).model)
    gain = after.prob("a") / before.prob("a") * before.prob("</s>") / after.prob("</s>")
    assert gain > 3.999
    for context in before.contexts():
        total = 1 + (gain - 1) * before.prob("a", context)
        for word in before.words:
            expected = before.prob(word, context) * (gain if word == "a" else 1) / total
            assert after.prob(word, context) == approx(expected, rel=1e-4)


def test_by_hand():
    model = from_entries({"<s>": 0, "</s>": 0.2, "a": 0.7, "b": 0.1})
    boosted = lmtool.boost_model(model, ["a\t2", "b", "new"], factor=3)
    # The median is 0.2, and both b and the new word start from it.
    weights = {"</s>": 0.2, "a": 1.4, "b": 0.6, "new": 0.6}
    for word, weight in weights.items():
        assert 10 ** boosted.model.log10_prob(word) == approx(weight / 2.8, rel=1e-5)
    assert boosted.phrases[2] == lmtool.BoostedPhrase(
        "new", 3, ("new",), -math.inf, approx(math.log10(0.6 / 2.8))
    )


def test_a_phrase_gains_its_factor_and_its_words_alone_gain_little(demo):
    boosted = lmtool.boost_model(demo, ["the oven"], factor=3)
    (phrase,) = boosted.phrases
    assert 10 ** (phrase.log10_prob_after - phrase.log10_prob_before) == approx(3, rel=0.01)
    for word, context in [("the", ""), ("oven", ""), ("oven", "an")]:
        after = boosted.model.log10_prob(word, context)
        assert after == approx(demo.log10_prob(word, context), abs=0.05)


def test_a_new_phrase_is_likely_to_be_finished_once_begun(demo):
    boosted = lmtool.boost_model(demo, ["ras el hanout blend"]).model
    scores = boosted.score_words("add ras el hanout blend")
    assert not any(score.is_oov for score in scores)
    assert all(10**score.log10_prob > 0.5 for score in scores[2:5])
    before, after = (lmtool.perplexity(m, ROOT / "data/dev.txt") for m in (demo, boosted))
    assert after.perplexity < before.perplexity * 1.01


def test_the_models_unit_and_normalising_apply():
    text_format = lmtool.TextFormat(unit="char", normaliser=lmtool.Normaliser(case="lower"))
    model = lmtool.build_model(ROOT / "data/train.txt", order=5, text_format=text_format)
    (phrase,) = lmtool.boost_model(model, ["Yuzu Zest"]).phrases
    assert (phrase.text, phrase.new_words) == ("yuzu zest", ())
    assert phrase.log10_prob_after > phrase.log10_prob_before + 1


def test_a_list_as_people_save_it(demo, write):
    path = write("list.txt", "\ufeffyuzu \r\n\r\n  miso   paste\t2.5\r\nyuzu\t50\t".encode())
    phrases = lmtool.boost_model(demo, path).phrases
    assert [(p.text, p.factor) for p in phrases] == [("yuzu", 50), ("miso paste", 2.5)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n", "nothing to boost"),
        ("a\nyuzu\tY UW Z UW", "line 2: 'Y UW Z UW' follows a tab"),
        ("yuzu\t0.5", "line 1: '0.5'"),
        ("yuzu\tnan", "line 1: 'nan'"),
        pytest.param("a\n" + "a " * 5001, "line 2: the line is longer than 10,000", id="too long"),
        ("<s> yuzu", "'<s>' is a symbol"),
        ("the <UNK>", "'<UNK>' is a symbol"),
    ],
)
def test_bad_lists(demo, write, content, message):
    with pytest.raises(lmtool.InputError, match=message):
        lmtool.boost_model(demo, write("list.txt", content))


@pytest.mark.parametrize(
    ("lines", "hint"),
    [
        (["Café"], "--case lower"),
        (["cafe\u0301"], "--unicode-form NFC"),
        (["yuzu 5", "miso,2.5"], "put a tab"),
        (["café\t3"], "other words lose 50%"),
    ],
)
def test_likely_mistakes_get_a_note(caplog, lines, hint):
    lmtool.boost_model(from_entries({"<s>": 0, "</s>": 0.5, "café": 0.5}), lines)
    assert hint in caplog.text
