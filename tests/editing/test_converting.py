import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import lmtool
from tests.corpora import WORDS, WORKED_EXAMPLE
from tests.editing.oracle import Arpa, any_models, assert_sound, built_models, from_entries

WORD_LISTS = st.lists(st.sampled_from([*WORDS, "x"])).map(lambda words: ["a", *words])


@given(any_models, st.integers(1, 4), st.none() | WORD_LISTS)
def test_any_converted_model_is_sound(model, order, words):
    order = min(order, model.order)
    converted = lmtool.convert_model(model, order=order, words=words, renormalise=True)
    kept = {"<s>", "</s>", "<unk>", *(words or model.vocabulary)}
    expected = {n for n in Arpa(model).entries if len(n) <= order and kept.issuperset(n)}
    assert set(assert_sound(converted).entries) == expected


@given(built_models())
def test_renormalising_leaves_a_sound_model_as_it_is(model):
    before, after = Arpa(model), Arpa(lmtool.convert_model(model, renormalise=True))
    for context in before.contexts():
        for word in before.words:
            assert after.prob(word, context) == approx(before.prob(word, context), rel=1e-4)


def test_renormalising_by_hand():
    unigrams = {"<s>": (0.1, 0.5), "</s>": 0.5, "a": (1, 0.1), "b": (0.5, 3)}
    bigrams = {"<s> a": 0.8, "<s> b": 0.7, "a b": 0.4, "b a": 0.1, "b b": 0.1, "b </s>": 0.2}
    after = assert_sound(lmtool.convert_model(from_entries(unigrams | bigrams), renormalise=True))
    assert after.prob("a") == approx(0.5)
    # There is room after "a": what is listed stays.
    assert [after.prob(word, ("a",)) for word in "ba"] == approx([0.4, 0.6 * 0.5 / 0.75])
    # There is none after "<s>", so all is scaled.
    assert after.prob("a", ("<s>",)) == approx(0.8 / (0.8 + 0.7 + 0.5 * 0.5))
    # Every word has followed "b".
    assert (after.prob("a", ("b",)), after.entries["b",][1]) == (approx(0.25), 0)


def test_stupid_backoff_becomes_a_distribution_with_the_same_ratios():
    model = lmtool.build_model(WORKED_EXAMPLE, smoothing="stupid-backoff")
    converted = lmtool.convert_model(model, renormalise=True)
    assert converted.settings.is_distribution
    before, after = Arpa(model), assert_sound(converted)
    for context in before.contexts():
        total = sum(before.prob(word, context) for word in before.words)
        for word in before.words:
            assert after.prob(word, context) == approx(before.prob(word, context) / total, 1e-4)


@given(built_models(["katz", "modified-kneser-ney"]), WORD_LISTS)
def test_restricting_gives_the_distribution_over_the_remaining_words(model, words):
    before, after = Arpa(model), assert_sound(lmtool.convert_model(model, words=words))
    for context in after.contexts():
        total = sum(before.prob(word, context) for word in after.words)
        for word in after.words:
            assert after.prob(word, context) == approx(before.prob(word, context) / total, 1e-4)


def test_a_context_that_loses_all_its_words_backs_off():
    model = lmtool.build_model(["a b"], order=2, smoothing="mle")
    after = assert_sound(lmtool.convert_model(model, words=["a"]))
    assert after.prob("</s>", ("a",)) == approx(0.5)


def test_lowering_the_order_keeps_the_remaining_probabilities():
    model = lmtool.build_model(WORKED_EXAMPLE)
    before, after = Arpa(model), assert_sound(lmtool.convert_model(model, order=2))
    assert all(values[0] == before.entries[n][0] for n, values in after.entries.items())


def test_a_unigram_model_is_raised_to_the_order_that_kenlm_needs():
    model = lmtool.build_model(WORKED_EXAMPLE, order=1)
    raised = lmtool.convert_model(model, order=2)
    assert assert_sound(raised).order == 2
    assert raised.score("ana reads oov") == model.score("ana reads oov")


@pytest.mark.parametrize("spelling", ["<UNK>", "[noise]"])
def test_respelling_the_unknown_word(spelling, tmp_path):
    model = lmtool.build_model(["a <unk> b"])
    lmtool.save_model(lmtool.convert_model(model, unknown_word=spelling), tmp_path / "m.arpa")
    assert f"\ta {spelling} b\n" in (tmp_path / "m.arpa").read_text()
    assert lmtool.load_model(tmp_path / "m.arpa").score("a oov b") == model.score("a oov b")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 4}, "Give 1 to 3"),
        ({"order": 0}, "Give 1 to 3"),
        ({"words": ["ANA"]}, "No word of the list"),
        ({"unknown_word": "ana"}, "ordinary word"),
        ({"unknown_word": "two words"}, "cannot be spelled"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(lmtool.OptionError, match=message):
        lmtool.convert_model(lmtool.build_model(WORKED_EXAMPLE), **options)
