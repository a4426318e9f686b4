"""The kernels against plain implementations. Summing to one would not catch a wrong formula."""

from functools import partial

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import lmtool
from lmtool.model.context_sums import check_sums
from lmtool.smoothing.registry import METHODS
from tests.corpora import corpora
from tests.textbook import Textbook

orders = st.integers(1, 5)


def assert_same(model, book, prob, sentences):
    """Every word of the vocabulary, after every context of the sentences and of their reverses."""
    contexts = set()
    for sentence in sentences:
        for words in (sentence.split(), [*sentence.split()[::-1], "<unk>", "<unk>"]):
            history = ("<s>", *words)
            for end in range(1, len(history) + 1):
                contexts.add(history[max(0, end - book.order + 1) : end])
    for context in sorted(contexts)[:40]:
        ours = [10 ** model.log10_prob(word, " ".join(context)) for word in book.words]
        expected = [prob(word, context) for word in book.words]
        assert ours == pytest.approx(expected, rel=1e-5, abs=1e-30), context


@pytest.mark.parametrize(
    "method", ["mle", "witten-bell", "absolute", "kneser-ney", "modified-kneser-ney"]
)
@given(corpora(), orders)
@example(["a"], 1)
@example(["a"], 5)
def test_methods_without_options(method, sentences, order):
    book = Textbook(sentences, order)
    model = lmtool.build_model(sentences, order=order, smoothing=method)
    assert_same(model, book, getattr(book, method.replace("-", "_")), sentences)


@given(corpora(), orders, st.sampled_from([1, 0.01, 7]))
def test_add_k(sentences, order, k):
    book = Textbook(sentences, order)
    smoothing = "laplace" if k == 1 else lmtool.Smoothing("add-k", k=k)
    model = lmtool.build_model(sentences, order=order, smoothing=smoothing)
    assert_same(model, book, partial(book.add_k, k=k), sentences)


@given(corpora(), st.lists(st.integers(1, 9), min_size=2, max_size=6))
def test_interpolation(sentences, weights):
    lambdas = [weight / sum(weights) for weight in weights]
    book = Textbook(sentences, len(lambdas) - 1)
    smoothing = lmtool.Smoothing("interpolation", lambdas=lambdas)
    model = lmtool.build_model(sentences, order=book.order, smoothing=smoothing)
    assert_same(model, book, partial(book.interpolation, lambdas=lambdas), sentences)


@given(corpora(30), orders)
@example(["a"], 3)
@example(["a b"] * 20, 3)
def test_katz(tmp_path_factory, sentences, order):
    path = tmp_path_factory.getbasetemp() / "katz.arpa"
    summary = lmtool.build_file(sentences, order=order, smoothing="katz", arpa=path)
    ratios = tuple(tuple(row.parameters["discount_ratios"]) for row in summary.orders)
    book = Textbook(sentences, order)
    assert_same(lmtool.load_model(path), book, partial(book.katz, ratios=ratios), sentences)


@given(corpora(), orders)
def test_stupid_backoff(sentences, order):
    book = Textbook(sentences, order)
    smoothing = lmtool.Smoothing("stupid-backoff", backoff_factor=0.3)
    model = lmtool.build_model(sentences, order=order, smoothing=smoothing)
    assert_same(model, book, partial(book.stupid_backoff, factor=0.3), sentences)


@given(corpora(20), st.lists(st.integers(0, 3), min_size=1, max_size=3))
def test_cutoffs_hand_down_what_they_drop(sentences, higher_cutoffs):
    cutoffs = [0, *sorted(higher_cutoffs)]
    book = Textbook(sentences, len(cutoffs))
    model = lmtool.build_model(sentences, order=book.order, cutoffs=cutoffs)
    assert_same(model, book, partial(book.modified_kneser_ney, cutoffs=cutoffs), sentences)
    for length, cutoff in enumerate(cutoffs[1:], 2):
        kept = sum(len(gram) == length and count > cutoff for gram, count in book.count.items())
        assert model.ngram_counts[length - 1] == kept


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"stupid-backoff", "learned"}))
@given(corpora(), st.integers(1, 7), st.booleans(), st.sampled_from([(), (0, 1)]))
def test_every_context_sums_to_one(method, sentences, order, closed, cutoffs):
    vocabulary = lmtool.VocabularyOptions(closed=closed, max_size=4)
    model = lmtool.build_model(
        ["a", *sentences],
        order=order,
        smoothing=method,
        vocabulary=vocabulary,
        cutoffs=cutoffs[:order],
    )
    assert check_sums(model, 1e-5).wrong == 0
    if method != "mle":
        words = [word for word in model.vocabulary if word not in ("<s>", "</s>", "<unk>")]
        pairs = [f"{first} {second}" for first in words for second in words]
        assert lmtool.perplexity(model, pairs).zero_probs == 0
