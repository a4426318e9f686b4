"""Building and editing with what comes to hand in a notebook."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmtool
from tests.corpora import corpora

TEXT = ["set a timer", "set a table", "stop the timer"]


def content(model):
    return model.vocabulary, [array.tolist() for array in model.arrays]


def test_counts_can_be_pickled_and_asked():
    counts = lmtool.count_ngrams(TEXT)
    copy = pickle.loads(pickle.dumps(counts))
    assert content(lmtool.build_model(copy)) == content(lmtool.build_model(TEXT))
    ngrams = ["timer", "set a", ("<s>", "set", "a"), "<s>", "a set", "never seen this"]
    assert [copy[ngram] for ngram in ngrams] == [2, 2, 2, 3, 0, 0]
    with pytest.raises(lmtool.OptionError, match="4-gram"):
        counts["a b c d"]


@given(st.lists(corpora(), min_size=1, max_size=3), st.integers(1, 4), st.booleans())
def test_the_sum_of_counts_is_the_counts_of_the_texts_together(texts, order, closed):
    options = {"order": order, "vocabulary": lmtool.VocabularyOptions(closed=closed)}
    texts = [["a <unk>", *text] for text in texts]
    total = sum(lmtool.count_ngrams(text, **options) for text in texts)
    together = lmtool.build_model([line for text in texts for line in text], **options)
    assert content(lmtool.build_model(total)) == content(together)


def test_numpy_numbers_and_generators_serve_as_options():
    def build(order, cutoffs, lambdas):
        smoothing = lmtool.Smoothing("interpolation", lambdas=lambdas, buckets=np.False_)
        return lmtool.build_model(TEXT, order=order, cutoffs=cutoffs, smoothing=smoothing)

    model = build(2, (0, 1), (0.75, 0.25))
    assert content(build(np.int64(2), iter([0, 1]), np.float32([0.75, 0.25]))) == content(model)
    assert content(build(2.0, np.array([0, 1]), iter([0.75, 0.25]))) == content(model)
    assert repr(lmtool.Smoothing("learned", seed=np.int64(3))) == "Smoothing('learned', seed=3)"
    mixed = lmtool.mix_models(iter([model, model]), weights=np.float32([0.25, 0.75]), dev=TEXT)
    assert repr(mixed).startswith("<Mixed with weights 0.250, 0.750: 12 n-grams, dev perplexity")
    boosted = lmtool.boost_model(model, {"yuzu": np.int64(3), "set a": 20})
    assert [phrase.factor for phrase in boosted.phrases] == [3, 20]
    assert lmtool.complete(model, ["set"]) == lmtool.complete(model, "set")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: lmtool.build_model(TEXT, order="3"), "The order is '3'"),
        (lambda m: lmtool.build_model(TEXT, cutoffs="0,1"), r"such as \(0, 1, 1\)"),
        (lambda m: lmtool.build_model(TEXT, smoothing=None), "Choose from"),
        (lambda m: lmtool.build_model(TEXT, vocabulary=["set"]), r"VocabularyOptions\(words="),
        (lambda m: lmtool.count_ngrams(TEXT, text_format="char"), r"TextFormat\(unit="),
        (lambda m: lmtool.split_corpus(TEXT, "abc"), "a path for each part"),
        (lambda m: lmtool.good_turing_table(m), "count_ngrams"),
        (lambda m: lmtool.prune_model("m.arpa", size=9), r"load_model\('m.arpa'\)"),
        (lambda m: lmtool.convert_model(lmtool.boost_model(m, ["x"])), r"its `\.model`"),
        (lambda m: lmtool.check_model(m), "save_model"),
        (lambda m: lmtool.identify([m, m], TEXT), "with their names"),
        (
            lambda m: (
                lmtool.count_ngrams(TEXT)
                + lmtool.count_ngrams(TEXT, text_format=lmtool.TextFormat(unit="char"))
            ),
            "Count them alike",
        ),
    ],
)
def test_a_likely_mistake_names_the_right_call(call, message):
    with pytest.raises(lmtool.OptionError, match=message):
        call(lmtool.build_model(TEXT))
