import math
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import lmtool
from tests.corpora import WORKED_EXAMPLE
from tests.editing.oracle import built_models, from_entries


def probs(model, sentence):
    return [10**score.log10_prob for score in model.score_words(sentence)]


@pytest.fixture
def parts():
    first = from_entries({"<s>": 0, "</s>": 0.4, "<unk>": 0.1, "a": 0.5})
    second = from_entries({"<s>": 0, "</s>": 0.2, "a": 0.1, "b": 0.3, "c": 0.4})
    return first, second


def test_by_hand(parts):
    mixture = lmtool.Mixture(parts, [0.75, 0.25])
    # The first part spreads a tenth of its 0.1 over b and c. The second is closed.
    expected = [0.75 * 0.5 + 0.25 * 0.1, 0.75 * 0.005 + 0.25 * 0.3, 0.75 * 0.09, 0.3 + 0.05]
    assert probs(mixture, "a b zebra") == approx(expected, rel=1e-5)
    assert mixture.score("a b zebra") == approx(math.log10(math.prod(expected)))
    scores = mixture.score_words("b zebra")
    assert [(s.word, s.is_oov) for s in scores] == [("b", False), ("zebra", True), ("</s>", False)]
    result = lmtool.perplexity(mixture, ["a b zebra", "c"])
    assert (result.tokens, result.oovs, result.zero_probs) == (6, 1, 0)


def test_a_lacking_word_gets_no_more_than_the_rarest_known_one(parts):
    trained = from_entries({"<s>": 0, "</s>": 0.499, "<unk>": 0.5, "a": 0.001})
    mixture = lmtool.Mixture([trained, parts[1]], [1, 0])
    assert probs(mixture, "b <unk>")[:2] == approx([0.001, 0.498], rel=1e-5)


def test_a_lacking_word_is_the_unknown_word_in_a_history():
    trained = lmtool.build_model(["<unk> sleeps", "ana reads"], order=2)
    other = lmtool.build_model(["ben sleeps"], order=1)
    expected = (10 ** trained.log10_prob("sleeps", "<unk>") + 10 ** other.log10_prob("sleeps")) / 2
    assert probs(lmtool.Mixture([trained, other]), "ben sleeps")[1] == approx(expected, rel=1e-5)


def test_closed_parts_give_zeros(parts):
    result = lmtool.perplexity(lmtool.Mixture([parts[1], parts[1]]), ["a zebra <unk>"])
    assert (result.perplexity, result.oovs, result.zero_probs) == (math.inf, 2, 2)
    assert result.perplexity_without_oov == approx((0.1 * 0.2) ** -0.5)


@given(st.lists(built_models(), min_size=1, max_size=3), st.sampled_from(["a", "b é", "oov a a"]))
def test_it_sums_to_one_over_the_joint_vocabulary(models, history):
    mixture = lmtool.Mixture(models)
    words = {word for model in models for word in model.vocabulary} - {"<s>", "</s>"}
    total = sum(probs(mixture, f"{history} {word}")[-2] for word in words)
    assert total + probs(mixture, history)[-1] == approx(1, abs=1e-5)


def test_the_parts_normalising_applies_and_it_pickles():
    upper = lmtool.TextFormat(normaliser=lmtool.Normaliser(case="upper"))
    model = lmtool.build_model(WORKED_EXAMPLE, text_format=upper)
    mixture = pickle.loads(pickle.dumps(lmtool.Mixture([model, model], [0.333, 0.666])))
    sentences = ["ana reads", "", "Ben\nwrites"]
    expected = model.score_sentences(sentences).log10_prob
    assert mixture.score_sentences(sentences).log10_prob == approx(expected, abs=1e-5)


def test_unknown_words_of_different_spellings_are_one():
    models = [
        lmtool.build_model(text, vocabulary=lmtool.VocabularyOptions(unknown_word=unknown))
        for text, unknown in [(["a"], "OOV"), (["OOV b"], "<UNK>")]
    ]
    assert list(lmtool.Mixture(models).vocabulary) == ["<UNK>", "<s>", "</s>", "a", "OOV", "b"]


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([0.5, 0.4], "sum to 0.9"),
        ([1], "one weight per model"),
        ([1.5, -0.5], "between 0 and 1"),
        ([math.nan, 1], "between 0 and 1"),
    ],
)
def test_bad_weights(parts, weights, message):
    with pytest.raises(lmtool.OptionError, match=message):
        lmtool.Mixture(parts, weights)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"smoothing": "stupid-backoff"}, "model 2 are not probabilities"),
        ({"text_format": lmtool.TextFormat(unit="char")}, "model 2 as characters"),
        ({"text_format": lmtool.TextFormat(normaliser=lmtool.Normaliser(case="upper"))}, "upper"),
    ],
)
def test_models_that_cannot_be_mixed(parts, options, message):
    with pytest.raises(lmtool.OptionError, match=message):
        lmtool.Mixture([parts[0], lmtool.build_model(WORKED_EXAMPLE, **options)])
