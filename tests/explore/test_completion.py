import pytest
from pytest import approx

import lmtool
from tests.corpora import WORKED_EXAMPLE


@pytest.fixture(scope="module")
def laplace():
    """Seven words with the sentence end, and the unknown word: V = 8."""
    return lmtool.build_model(WORKED_EXAMPLE, order=2, smoothing="laplace")


def test_no_context_is_the_start_of_a_sentence(laplace):
    assert lmtool.complete(laplace, top=2) == [("ana", approx(3 / 11)), ("ben", approx(2 / 11))]


def test_typed_letters_reach_words_never_seen_there(laplace):
    assert lmtool.complete(laplace, "ana", starts_with="po") == [("poems", approx(1 / 10))]
    assert lmtool.complete(laplace, "ana", starts_with="<") == []


def test_only_the_end_of_the_three_symbols_is_offered(laplace):
    offered = {word for word, _ in lmtool.complete(laplace, "ana", top=100)}
    assert offered == {"</s>", *" ".join(WORKED_EXAMPLE).split()}


def test_context_and_letters_are_normalised_and_zeros_left_out():
    lower = lmtool.TextFormat(normaliser=lmtool.Normaliser(case="lower"))
    model = lmtool.build_model(WORKED_EXAMPLE, smoothing="mle", text_format=lower)
    assert lmtool.complete(model, "BEN Reads") == [("news", 1)]
    assert lmtool.complete(model, "ANA", starts_with="W") == [("writes", approx(0.5))]


def test_an_unknown_word_in_the_context_is_named(laplace, caplog):
    lmtool.complete(laplace, "ANA")
    assert "'ANA'" in caplog.text


def test_continuations_are_only_the_listed_words(laplace):
    assert lmtool.continuations(laplace, "poems") == [("</s>", approx(3 / 10), None)]
    counts = lmtool.count_ngrams(WORKED_EXAMPLE)
    assert lmtool.continuations(counts, "<s>") == [("ana", 2 / 3, 2), ("ben", 1 / 3, 1)]
    assert lmtool.continuations(counts, "ben reads") == [("news", 1, 1)]
    assert lmtool.continuations(counts, "ben writes") == []
    assert lmtool.continuations(counts, "")[0] == ("</s>", 3 / 12, 3)
    with pytest.raises(lmtool.OptionError, match="Shorten"):
        lmtool.continuations(laplace, "ana reads")
