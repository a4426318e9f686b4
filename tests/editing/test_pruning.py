import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import lmtool
from lmtool.editing.context_probs import as_orders, state_probs_in_text, stationary_state_probs
from lmtool.editing.shrinking import ShrinkingModel
from lmtool.text.corpus import encode_text
from lmtool.trie import spell_out
from tests.conftest import ROOT
from tests.corpora import WORKED_EXAMPLE, zipf_sentences
from tests.editing.oracle import Arpa, any_models, assert_sound, built_models, from_entries

SMALL_CORPUS = ["a b c", "a b a b", "c c a", "b c", "a b c a", "b"]


def ngrams(model, order):
    return [tuple(model.vocabulary[w] for w in ids) for ids in spell_out(model.levels, order).T]


def history_probs(arpa):
    """The stationary distribution over whole histories, from a dense transition matrix."""
    histories = arpa.histories(arpa.order - 1)
    matrix = np.zeros((len(histories), len(histories)))
    for row, history in enumerate(histories):
        for word in arpa.words:
            following = ("<s>",) if word == "</s>" else (*history, word)[1 - arpa.order :]
            matrix[row, histories.index(following)] += arpa.prob(word, history)
    values, vectors = np.linalg.eig(matrix.T)
    vector = vectors[:, values.real.argmax()].real
    return dict(zip(histories, vector / vector.sum(), strict=True))


def relative_entropy(original, other):
    return sum(
        weight * prob * math.log(prob / other.prob(word, history))
        for history, weight in history_probs(original).items()
        for word in original.words
        if (prob := original.prob(word, history))
    )


@given(any_models, st.floats(0, 1), st.booleans(), st.sampled_from([None, ["a b a", "x"]]))
def test_any_pruned_model_is_sound_and_of_the_size_asked_for(model, share, refit, text):
    words, total = len(model.vocabulary), sum(model.ngram_counts)
    size = words + int(share * (total - words))
    pruned = lmtool.prune_model(model, size=size, refit=refit, text=text)
    assert sum(pruned.ngram_counts) == size
    assert pruned.vocabulary == model.vocabulary
    assert set(assert_sound(pruned).entries) <= set(Arpa(model).entries)


@given(any_models, st.sampled_from([0, 1e-4, 0.03, 10]), st.integers(1, 4))
def test_so_is_any_pruned_by_threshold_and_order(model, threshold, order):
    pruned = lmtool.prune_model(model, threshold=threshold, order=order)
    assert pruned.order <= order
    assert_sound(pruned)


@given(built_models(["katz", "modified-kneser-ney", "mle"]), st.floats(0, 1))
def test_pruning_makes_no_zeros_and_keeps_a_closed_model_closed(model, share):
    size = len(model.vocabulary) + int(share * sum(model.ngram_counts[1:]))
    pruned = lmtool.prune_model(model, size=size)
    assert pruned.is_closed == model.is_closed
    assert not lmtool.perplexity(pruned, ["a"]).zero_probs


@pytest.mark.parametrize("method", ["modified-kneser-ney", "katz"])
def test_stationary_distribution_against_an_eigenvector(method):
    model = lmtool.build_model(SMALL_CORPUS, order=4, smoothing=method)
    arpa = Arpa(model)
    expected = dict.fromkeys(arpa.entries, 0)
    for history, prob in history_probs(arpa).items():
        expected[next(history[k:] for k in range(4) if history[k:] in expected)] += prob
    state_probs = stationary_state_probs(as_orders(model.levels))
    for length in (1, 2, 3):
        assert state_probs[length] == approx([expected[n] for n in ngrams(model, length)], abs=1e-3)


def test_state_probabilities_in_a_text():
    model = lmtool.build_model(WORKED_EXAMPLE)
    tokens = encode_text(["ana reads ben"], model.vocabulary, model.settings.text_format)
    found = {
        " ".join(ngram): prob
        for length, probs in enumerate(state_probs_in_text(model.levels, tokens)[1:], 1)
        for ngram, prob in zip(ngrams(model, length), probs, strict=True)
        if prob
    }
    assert found == dict.fromkeys(["<s>", "<s> ana", "ana reads", "ben"], 0.25)


def test_each_loss_is_the_relative_entropy_of_dropping_that_ngram():
    model = lmtool.build_model(SMALL_CORPUS)
    original = Arpa(model)
    state_probs = stationary_state_probs(as_orders(model.levels))
    for place in range(model.ngram_counts[2]):
        shrinking = ShrinkingModel(as_orders(model.levels), state_probs, refits=False)
        loss = shrinking.losses()[1][place]
        bigrams, trigrams = map(np.arange, model.ngram_counts[1:])
        shrinking.drop([bigrams < 0, trigrams == place])
        shrinking.refit(1)
        smaller = model.from_levels(model.vocabulary, shrinking.levels(), model.settings)
        assert loss == approx(relative_entropy(original, Arpa(smaller)), rel=0.01, abs=1e-6)


def test_refitted_unigrams_are_the_words_frequencies_in_the_models_own_text():
    model = lmtool.build_model(SMALL_CORPUS)
    original, unigrams = Arpa(model), Arpa(lmtool.prune_model(model, order=1))
    histories = history_probs(original).items()
    for word in original.words:
        frequency = sum(weight * original.prob(word, history) for history, weight in histories)
        assert unigrams.prob(word) == approx(frequency, abs=1e-3)


@pytest.mark.parametrize("size", [10, 14, 20])
def test_refitting_comes_closer_to_the_original(size):
    model = lmtool.build_model(SMALL_CORPUS)
    original = Arpa(model)
    refitted, kept = (Arpa(lmtool.prune_model(model, size=size, refit=r)) for r in (True, False))
    assert relative_entropy(original, refitted) < relative_entropy(original, kept)
    for ngram, (log10_prob, *_) in kept.entries.items():
        assert log10_prob == approx(original.entries[ngram][0], abs=1e-5)


def test_a_context_that_every_word_has_followed():
    model = from_entries({"<s>": 0, "</s>": 0.5, "a": 0.5, "a a": 0.9, "a </s>": 0.1})
    # Either 2-gram can go at no cost, since the backoff then stands for it. Both cannot.
    for limit in [{"size": 5}, {"threshold": 1e-6}]:
        pruned = assert_sound(lmtool.prune_model(model, **limit))
        assert pruned.prob("a", ("a",)) == approx(0.9, abs=1e-5)


def test_a_text_steers_what_is_kept():
    model = lmtool.build_model(ROOT / "data/train.txt")
    timers = [line for line in (ROOT / "data/train.txt").read_text().split("\n") if "timer" in line]
    guide, held_out = [*timers[::2], "an oov"], timers[1::2]
    plain, steered = (
        lmtool.perplexity(lmtool.prune_model(model, size=2500, text=text), held_out).perplexity
        for text in (None, guide)
    )
    assert steered < plain * 0.95


def test_higher_thresholds_give_smaller_models_and_threads_change_nothing():
    model = lmtool.build_model(zipf_sentences(8000))
    pruned = [lmtool.prune_model(model, threshold=t) for t in (1e-6, 1e-5, 1e-4)]
    sizes = [sum(each.ngram_counts) for each in (model, *pruned)]
    assert sizes == sorted(set(sizes), reverse=True)
    lmtool.set_threads(1)
    assert Arpa(lmtool.prune_model(model, threshold=1e-5)).entries == Arpa(pruned[1]).entries


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({}, "no limit"),
        ({"size": 3}, "1-grams alone are 9"),
        ({"threshold": -1}, "threshold is -1"),
        ({"threshold": math.nan}, "threshold is nan"),
        ({"order": 0}, "order is 0"),
    ],
)
def test_bad_limits(limits, message):
    with pytest.raises(lmtool.OptionError, match=message):
        lmtool.prune_model(lmtool.build_model(WORKED_EXAMPLE), **limits)


def test_penn_treebank_beats_srilm(shared_data):
    model = lmtool.build_model(shared_data / "text/ptb-train.txt.xz", order=5)
    for size, limit in [(194_773, 162.0 * 0.98), (38_355, 220.8 * 0.95)]:
        pruned = lmtool.prune_model(model, size=size)
        assert sum(pruned.ngram_counts) == size
        assert lmtool.perplexity(pruned, shared_data / "text/ptb-test.txt.xz").perplexity < limit
