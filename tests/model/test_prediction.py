from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmtool
from tests.corpora import WORDS, WORKED_EXAMPLE, corpora, zipf_sentences

METHODS = ["mle", "laplace", "good-turing", "katz", "witten-bell", "modified-kneser-ney"]


def probs(model, *context, **options):
    found = lmtool.next_word_probs(model, *context, **options)
    return dict(zip(model.vocabulary, found.tolist(), strict=True))


@given(
    corpora(),
    st.integers(1, 4),
    st.sampled_from(METHODS),
    st.lists(st.sampled_from([*WORDS[:3], "unseen"]), max_size=4).map(" ".join),
    st.booleans(),
)
def test_the_distribution_is_the_scorers_and_sums_to_one(sentences, order, method, context, mid):
    model = lmtool.build_model(sentences, order=order, smoothing=method)
    found = probs(model, context, mid_sentence=mid)
    assert found.pop("<s>") == 0
    history = context if mid else f"<s> {context}"
    scored = {word: 10 ** model.log10_prob(word, history) for word in found}
    assert found == pytest.approx(scored, rel=1e-5)
    assert sum(found.values()) == pytest.approx(1, abs=1e-5)


def test_the_distribution_is_kenlms(tmp_path, require):
    require(find_spec("kenlm"), "kenlm")
    import kenlm

    model = lmtool.build_model(zipf_sentences(500), order=4, cutoffs=(0, 0, 1))
    lmtool.save_model(model, tmp_path / "model.arpa")
    peer = kenlm.Model(str(tmp_path / "model.arpa"))
    for context in ["", "w0", "w0 w1", "w9 w0 w0 w0", "unseen w2"]:
        found = list(probs(model, context).items())[3:]
        expected = [list(peer.full_scores(f"{context} {w}", eos=False))[-1][0] for w, _ in found]
        assert np.log10([prob for _, prob in found]) == pytest.approx(expected, abs=1e-5)


def test_a_sentence_mark_starts_the_context_anew():
    model = lmtool.build_model(WORKED_EXAMPLE)
    assert probs(model, "<s> ana") == probs(model, "news </s> ana") == probs(model, "ana")


def test_a_last_space_is_a_character():
    by_char = lmtool.TextFormat(unit="char")
    model = lmtool.build_model(["ab c"], smoothing="mle", text_format=by_char)
    assert probs(model, "ab")["<space>"] == probs(model, "ab ")["c"] == probs(model, " ")["a"] == 1
