import math
from collections import deque
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmtool
from lmtool.kernels.intrinsics import TILE
from lmtool.model.scoring import TOKENS_AT_ONCE
from lmtool.text.vocabulary import SENTENCE_START
from tests.corpora import WORKED_EXAMPLE, corpora, zipf_sentences


@given(corpora(), corpora(40), st.integers(1, 9))
def test_one_by_one_equals_a_batch_full_of_repeats(train, test, order):
    model = lmtool.build_model(train, order=order)
    batch = [*test, "", "zzz " + test[0]] * 8
    expected = [sum(score.log10_prob for score in model.score_words(s)) for s in batch]
    assert model.score_sentences(batch).log10_prob.tolist() == pytest.approx(expected, abs=1e-9)
    assert [model.score(sentence) for sentence in batch] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("words", [*range(TILE - 17, TILE + 3), 3 * TILE])
def test_sentences_around_the_length_of_a_tile(words):
    model = lmtool.build_model(["a a a a b"], order=4)
    steps = [model.log10_prob("a", context) for context in ("<s>", "<s> a", "<s> a a")]
    expected = sum(steps) + (words - 3) * model.log10_prob("a", "a a a")
    expected += model.log10_prob("</s>", "a a a")
    assert model.score(" ".join("a" * words)) == pytest.approx(expected)


@pytest.mark.parametrize("order", [1, 2, 5])
def test_a_long_text_scores_the_same_across_its_spans(order):
    model = lmtool.build_model(zipf_sentences(2000), order=order)
    sentences = zipf_sentences(400, seed=1)
    tokens = model.tokenise(sentences).tokens
    expected = [np.tile(part, 40) for part in model.score_tokens(tokens)]
    assert 40 * len(tokens) > TOKENS_AT_ONCE
    for skipped in range(5):  # Moves the cut between two spans along a sentence.
        text = np.concatenate([np.full(skipped, SENTENCE_START), np.tile(tokens, 40)])
        for found, wanted in zip(model.score_tokens(text), expected, strict=True):
            assert np.array_equal(found[skipped:], wanted)


@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize("long_at", [0, 16, 17, 4999])
def test_uneven_sentences_are_each_scored_once(threads, long_at):
    sentences = zipf_sentences(5000)
    model = lmtool.build_model(sentences)
    sentences[long_at] = " ".join(sentences)
    lmtool.set_threads(threads)
    assert model.score_sentences(sentences).log10_prob.tolist() == list(map(model.score, sentences))


def test_line_ends_inside_sentences_do_not_shift_the_results():
    model = lmtool.build_model(WORKED_EXAMPLE)
    scores = model.score_sentences(["ana reads\n", "ben\nreads", "news"]).log10_prob
    assert scores.tolist() == [model.score(s) for s in ("ana reads", "ben\nreads", "news")]
    assert model.score_sentences([]).tokens.tolist() == []


def test_threads_can_share_a_model():
    sentences = zipf_sentences(3000)
    model = lmtool.build_model(sentences)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(model.score, sentences))
    assert found == model.score_sentences(sentences).log10_prob.tolist()


def test_both_perplexities_by_hand():
    model = lmtool.build_model(["a b"], order=1, smoothing="laplace")
    result = lmtool.perplexity(model, ["a z"])
    # V is a, b, </s> and <unk>, and there were three tokens.
    assert result.perplexity == pytest.approx((2 / 7 * 1 / 7 * 2 / 7) ** (-1 / 3))
    assert result.perplexity_without_oov == pytest.approx(7 / 2)
    assert (result.tokens, result.oovs, result.oov_rate) == (3, 1, 0.5)


def test_zeros_are_never_skipped():
    result = lmtool.perplexity(lmtool.build_model(["a b"], smoothing="mle"), ["a b", "b a"])
    assert (result.perplexity, result.perplexity_without_oov) == (math.inf, math.inf)
    assert result.zero_probs == 3


def test_a_closed_vocabulary_is_finite_only_without_oovs():
    model = lmtool.build_model(["a b"], vocabulary=lmtool.VocabularyOptions(closed=True))
    result = lmtool.perplexity(model, ["a z <unk> b"])
    assert (result.perplexity, result.oovs, result.zero_probs) == (math.inf, 2, 2)
    assert result.perplexity_without_oov < 10


def test_words_are_spelled_as_in_the_text_but_for_the_symbols():
    model = lmtool.build_model(["a b"])
    scores = model.score_words("<s> a <UNK> </s> <s> <s>x\tzzzzzzzzé </s>")
    assert [(score.word, score.is_oov) for score in scores] == [
        *[("a", False), ("<unk>", False), ("</s>", False)],
        *[("<s>x", True), ("zzzzzzzzé", True), ("</s>", False)],
    ]


def test_sentences_may_come_in_any_container(write):
    model, texts = lmtool.build_model(["a b"]), {"u1": "a b", "u2": "b a a"}
    transcripts = lmtool.read_transcripts(write("text", "u1 a b\nu2 b a a\n"), format="kaldi")
    sentences = list(texts.values())
    expected = list(map(model.score, sentences)), lmtool.perplexity(model, sentences)
    for make in (
        *(texts.values, lambda: transcripts, lambda: deque(sentences)),
        *(lambda: (s for s in sentences), lambda: np.array(sentences)),
    ):
        found = model.score_sentences(make()).log10_prob.tolist(), lmtool.perplexity(model, make())
        assert found == expected
    with pytest.raises(lmtool.InputError, match="sentence 2 is a NoneType"):
        model.score_sentences(["a", None])


def test_perplexities_sum_and_results_show_their_metric():
    model, sentences = lmtool.build_model(["a b"], order=1, smoothing="laplace"), ["a z", "b"] * 99
    total = sum(result for _, _, result in lmtool.sentence_perplexities(model, sentences))
    assert total.perplexity == pytest.approx(lmtool.perplexity(model, sentences).perplexity)
    assert repr(total) == "<Perplexity 4.020 (3.500 without OOVs): 495 tokens, 99 OOVs>"
    assert len(repr(model.score_sentences(sentences))) < 80


def test_a_space_is_a_token_to_a_character_model():
    model = lmtool.build_model(["set a", "sets"], text_format=lmtool.TextFormat(unit="char"))
    *_, space, letter, _ = (score.log10_prob for score in model.score_words("set a"))
    assert model.log10_prob(" ", "set") == model.log10_prob("<space>", "set") == space
    assert model.log10_prob("a", "set ") == letter
    assert model.log10_prob(" a", "set") == space + letter
    assert model.log10_prob("s", "<s> ") == model.log10_prob("s", "<s>")


@given(
    st.lists(st.text("aB1 '\u2019,É<s>\t", max_size=12), min_size=1),
    st.sampled_from(["word", "char"]),
)
def test_one_by_one_equals_a_batch_in_a_model_that_normalises(sentences, unit):
    normaliser = lmtool.Normaliser(case="lower", strip_punctuation=True, zero_digits=True)
    text_format = lmtool.TextFormat(unit=unit, normaliser=normaliser)
    model = lmtool.build_model([*sentences, "a b"], text_format=text_format)
    assert list(map(model.score, sentences)) == model.score_sentences(sentences).log10_prob.tolist()


def test_the_parts_of_two_models_make_an_error_and_no_crash():
    small, large = lmtool.build_model(["a"]), lmtool.build_model(zipf_sentences(100))
    with pytest.raises(lmtool.OptionError, match="do not belong together"):
        lmtool.BackoffModel(large.vocabulary, small.arrays, small.settings).score("a")
