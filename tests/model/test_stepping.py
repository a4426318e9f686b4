import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmtool
from lmtool.model.stepping import same_state, state_hash, step
from lmtool.model.token_model import TokenModel
from lmtool.text.vocabulary import SENTENCE_START
from tests.corpora import corpora, zipf_sentences


def state_after(model, text):
    state = model.start_state()
    for word in model.encode_fragment(text):
        previous, state = state, np.full_like(state, -7)
        step(model.storage, previous, word, state)
    return state


def assert_steps_equal_the_batch(model, sentences):
    tokens = model.tokenise(sentences).tokens
    stepped, batch = TokenModel._score_ids(model, tokens), model.score_tokens(tokens)
    assert [part.tolist() for part in stepped] == [part.tolist() for part in batch]


@given(corpora(), corpora(), st.integers(1, 6), st.sampled_from(["kneser-ney", "katz", "mle"]))
def test_steps_give_the_very_scores_of_a_batch(train, test, order, smoothing):
    model = lmtool.build_model(train, order=order, smoothing=smoothing)
    assert_steps_equal_the_batch(model, [*train, *test, "zzz " + train[0]])


def test_steps_find_words_in_long_lists_of_continuations():
    model = lmtool.build_model(zipf_sentences(3000), order=4)
    assert np.diff(model.levels[1].context_start).max() > 100
    assert_steps_equal_the_batch(model, zipf_sentences(500) + zipf_sentences(500, seed=1))


@given(corpora(), corpora(), corpora(), st.integers(1, 4), st.floats(0, 1))
def test_a_mixture_steps_too(one, other, test, order, weight):
    models = [lmtool.build_model([*one, "own"], order=order), lmtool.build_model(other)]
    mixture = lmtool.Mixture(models, [weight, 1 - weight])
    assert_steps_equal_the_batch(mixture, [*one, *test, "own zzz"])
    assert list(map(mixture.score, test)) == mixture.score_sentences(test).log10_prob.tolist()
    unigrams = np.delete(mixture.unigram_log10_probs(), SENTENCE_START)
    assert (10.0**unigrams).sum() == pytest.approx(1, abs=1e-5)
    assert pickle.loads(pickle.dumps(mixture)).score(test[0]) == mixture.score(test[0])


def test_states_forget_what_cannot_matter():
    model = lmtool.build_model(["a b c", "d b e"], order=3)
    a_b, d_b, c_b, e_b = (state_after(model, text) for text in ("a b", "d b", "c b", "e b"))
    assert (same_state(c_b, e_b), state_hash(c_b) == state_hash(e_b)) == (True, True)
    assert not any(same_state(a_b, other) for other in (d_b, c_b))
    assert len({state_hash(state) & 0xFFFF for state in (a_b, d_b, c_b)}) == 3
    assert not state_after(model, "a zzz").any()


@pytest.mark.parametrize("tokens", [[1, 6], [2**31 + 3], [2**40], [0.5], [[3]], "ab", None])
def test_ids_out_of_range_are_an_error(tokens):
    model = lmtool.build_model(["a b c"])
    mixture = lmtool.Mixture([model, model])
    for scorer in model, mixture, mixture.parts[0]:
        with pytest.raises(lmtool.OptionError, match=r"ids|integers"):
            scorer.score_tokens(tokens)


def test_a_fingerprint_follows_the_content(tmp_path):
    model, other = (lmtool.build_model(zipf_sentences(300), smoothing=s) for s in ("katz", "mle"))
    for name in "model.arpa", "model.lmb":
        lmtool.save_model(model, tmp_path / name)
        assert lmtool.load_model(tmp_path / name).fingerprint == model.fingerprint
    mixtures = [lmtool.Mixture([model, other], [w, 1 - w]) for w in (0.5, 0.5, 0.4)]
    assert mixtures[0].fingerprint == mixtures[1].fingerprint
    assert len({each.fingerprint for each in (model, other, *mixtures)}) == 4


def test_a_model_that_cannot_list_its_ngrams_mixes_predicts_and_samples(tmp_path):
    lmtool.save_model(lmtool.build_model(zipf_sentences(300)), tmp_path / "m.lmb", quantise=8)
    packed, listed = lmtool.load_scorer(tmp_path / "m.lmb"), lmtool.load_model(tmp_path / "m.lmb")
    other, sentences = lmtool.build_model(["own words"], order=2), zipf_sentences(20, seed=1)
    mixtures = [lmtool.Mixture([other, model]) for model in (packed, listed)]
    assert not isinstance(packed, lmtool.BackoffModel)
    assert list(map(mixtures[0].score, sentences)) == list(map(mixtures[1].score, sentences))
    probs = [lmtool.next_word_probs(model, sentences[0]) for model in (packed, listed)]
    assert probs[0] == pytest.approx(probs[1], rel=1e-5)
    greedy = [list(lmtool.generate(model, temperature=0)) for model in (packed, listed)]
    assert greedy[0] == greedy[1]
