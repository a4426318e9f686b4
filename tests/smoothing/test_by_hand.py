"""Values worked by hand or published, and the corners in which other toolkits fail."""

import math
import random
from collections import Counter

import numpy as np
import pytest

import lmtool
from lmtool.model.context_sums import check_sums
from lmtool.smoothing.good_turing import fit_simple_good_turing, turing_count
from tests.corpora import WORKED_EXAMPLE, zipf_sentences
from tests.textbook import Textbook

CLOSED = lmtool.VocabularyOptions(closed=True)


def prob(model, word, context=""):
    return pytest.approx(10 ** model.log10_prob(word, context), rel=1e-6)


def worked(smoothing, order):
    return lmtool.build_model(WORKED_EXAMPLE, order=order, smoothing=smoothing, vocabulary=CLOSED)


def test_worked_examples():
    assert 10 ** worked("mle", 2).score("ana reads poems") == pytest.approx(1 / 6)
    assert prob(worked("laplace", 2), "reads", "ana") == (1 + 1) / (2 + 7)
    interpolation = worked(lmtool.Smoothing("interpolation", lambdas=[0.7, 0.2, 0.1]), 3)
    assert prob(interpolation, "poems", "ben reads") == 0.2 * 1 / 2 + 0.1 * 2 / 12
    assert prob(worked("stupid-backoff", 3), "poems", "ben reads") == 0.4 * 1 / 2


def test_turing_counts_of_church_and_gale():
    n = Counter(
        dict(enumerate([74_671_100_000, 2_018_046, 449_721, 188_933, 105_668, 68_379, 48_190]))
    )
    found = [float(f"{turing_count(n, count):.3g}") for count in range(6)]
    assert found == [0.0000270, 0.446, 1.26, 2.24, 3.24, 4.23]


def test_simple_good_turing_switches_to_its_line_once_counts_are_sparse():
    # A power law of slope -2, but for a surplus of singletons that the line cannot explain.
    n = Counter({count: round(40_000 / count**2) for count in range(1, 60)})
    n[1] = 60_000
    fit = fit_simple_good_turing(n)
    assert fit.slope == pytest.approx(-2, abs=0.05)
    smoothed = fit.smoothed(np.array([0, 1, 30]))
    assert smoothed == pytest.approx([0, 2 * 10_000 / 60_000, 30 * (31 / 30) ** (fit.slope + 1)])


def test_good_turing_spreads_the_singletons_share_evenly():
    sentences = zipf_sentences(100)
    listed = lmtool.VocabularyOptions(words=[f"w{rank}" for rank in range(300)])
    model = lmtool.build_model(sentences, order=1, smoothing="good-turing", vocabulary=listed)
    count = Counter(" </s> ".join([*sentences, ""]).split())
    unseen = [word for word in model.vocabulary if word not in count and word != "<s>"]
    share = sum(c == 1 for c in count.values()) / count.total()
    assert all(prob(model, word) == share / len(unseen) for word in unseen)


def test_katz_discounts_follow_his_formula(tmp_path):
    sentences = zipf_sentences(20_000, words=2000)
    summary = lmtool.build_file(sentences, order=2, smoothing="katz", arpa=tmp_path / "m")
    book = Textbook(sentences, 2)
    n = book.n(book.count, 2)
    common = 8 * n[8] / n[1]
    expected = [((c + 1) * n[c + 1] / n[c] / c - common) / (1 - common) for c in range(1, 8)]
    assert summary.orders[1].parameters["discount_ratios"] == pytest.approx(expected)


def test_katz_leaves_room_after_a_context_with_only_large_counts():
    model = lmtool.build_model(["a b"] * 20 + ["c"], order=2, smoothing="katz")
    assert prob(model, "b", "a") == 20 / 21
    assert model.log10_prob("c", "a") > -5


@pytest.mark.parametrize("method", ["katz", "good-turing", "modified-kneser-ney"])
def test_a_context_that_every_word_has_followed(method):
    sentences = ["a a", "a b", "b a", "b b"]
    model = lmtool.build_model(sentences, order=2, smoothing=method, vocabulary=CLOSED)
    assert np.isfinite(model.levels[0].log10_backoff).all()
    assert sum(10 ** model.log10_prob(w, "a") for w in ("a", "b", "</s>")) == pytest.approx(1)


@pytest.mark.parametrize("sentences", [["a b"], ["a a", "a b", "b a", "b b"]])
def test_undefined_discounts_fall_back_with_a_note(sentences, caplog):
    model = lmtool.build_model(sentences, order=2)
    assert "Order 2: the counts give no valid discounts" in caplog.text
    assert check_sums(model, 1e-6).wrong == 0


@pytest.mark.parametrize("method", ["modified-kneser-ney", "katz", "interpolation", "add-k"])
def test_the_order_of_lines_changes_nothing(method, tmp_path):
    sentences = zipf_sentences(1500)
    shuffled = random.Random(1).sample(sentences, len(sentences))
    for name, text in ("a", sentences), ("b", shuffled):
        lmtool.build_file(text, smoothing=method, arpa=tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_fitted_weights_beat_their_neighbours_on_the_dev_text(tmp_path):
    train, dev = zipf_sentences(300), zipf_sentences(300)[:40] + zipf_sentences(100, seed=1)
    summary = lmtool.build_file(train, smoothing="interpolation", dev=dev, arpa=tmp_path / "m")
    weights = [row.parameters["lambda"] for row in reversed(summary.orders)]
    weights.append(summary.orders[0].parameters["uniform_lambda"])

    def dev_perplexity(lambdas):
        smoothing = lmtool.Smoothing("interpolation", lambdas=np.divide(lambdas, sum(lambdas)))
        return lmtool.perplexity(lmtool.build_model(train, smoothing=smoothing), dev).perplexity

    best = lmtool.perplexity(lmtool.load_model(tmp_path / "m"), dev).perplexity
    assert dev_perplexity(weights) == pytest.approx(best, rel=1e-5)
    for index in range(4):
        for factor in (0.6, 1.6):
            assert (
                dev_perplexity([w * factor ** (i == index) for i, w in enumerate(weights)]) > best
            )
    by_bucket = lmtool.Smoothing("interpolation", buckets=True)
    bucketed = lmtool.build_model(train, smoothing=by_bucket, dev=dev)
    assert lmtool.perplexity(bucketed, dev).perplexity < best


@pytest.mark.parametrize("joiner", ["\n", " "], ids=["lines", "one line"])
def test_weights_fitted_on_a_slice_do_not_trust_what_was_memorised(joiner, write, tmp_path):
    # The words are independent, so higher orders help only on the text they were counted from.
    corpus = write("corpus", joiner.join(zipf_sentences(3000, words=2000)))
    summary = lmtool.build_file(corpus, smoothing="interpolation", arpa=tmp_path / "m")
    assert summary.orders[2].parameters["lambda"] < 0.05
    assert summary.orders[0].parameters["lambda"] > 0.7


def test_tuned_k_is_the_lowest_point_of_the_real_curve(tmp_path):
    train, dev = zipf_sentences(300), zipf_sentences(100, seed=1)
    summary = lmtool.build_file(train, order=2, smoothing="add-k", dev=dev, arpa=tmp_path / "m")
    assert summary.orders[1].parameters["k"] == min(summary.tuning_curve, key=lambda p: p[1])[0]
    for k, perplexity in summary.tuning_curve[::10]:
        model = lmtool.build_model(train, order=2, smoothing=lmtool.Smoothing("add-k", k=k))
        assert lmtool.perplexity(model, dev).perplexity == pytest.approx(perplexity, rel=1e-5)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("katz", {"k": 1}, "--k does not apply to katz"),
        ("modified-kneser-ney", {"discount": 0.5}, "--discount does not apply"),
        ("add-k", {"k": 0}, "above zero"),
        ("add-k", {"k": math.nan}, "above zero"),
        ("absolute", {"discount": 1.5}, "1 at most"),
        ("interpolation", {"lambdas": [0.7, 0.2, 0.2]}, "sum to 1.1"),
        ("interpolation", {"lambdas": [1.5, -0.5, 0]}, "none negative"),
        ("interpolation", {"lambdas": [0.5, 0.5]}, "has 2 weights, and the order is 3"),
        ("kneser", {}, "Choose from"),
    ],
)
def test_wrong_options_are_refused(method, options, message):
    with pytest.raises(lmtool.OptionError, match=message):
        lmtool.build_model(WORKED_EXAMPLE, smoothing=lmtool.Smoothing(method, **options))
