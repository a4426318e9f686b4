"""Perplexities on public corpora, against those of lmplz and SRILM 1.7.3."""

import pytest

import lmtool


@pytest.fixture(scope="module")
def ptb_counts(shared_data):
    return lmtool.count_ngrams(shared_data / "text/ptb-train.txt.xz", order=5)


def ptb_perplexity(counts, shared_data, **options):
    model = lmtool.build_model(counts, **options)
    return lmtool.perplexity(model, shared_data / "text/ptb-test.txt.xz")


@pytest.mark.parametrize(("order", "expected"), [(3, 148.281), (5, 141.186)])
def test_modified_kneser_ney_equals_lmplz(ptb_counts, shared_data, order, expected):
    result = ptb_perplexity(ptb_counts, shared_data, order=order)
    assert result.perplexity == pytest.approx(expected, rel=2e-5)
    assert (result.tokens, result.oovs) == (82_430, 0)


def test_ngram_counts(ptb_counts):
    assert lmtool.build_model(ptb_counts).ngram_counts[1:] == (264_990, 586_558, 717_733, 737_952)


@pytest.mark.parametrize(
    ("method", "order", "expected"),
    [
        ("kneser-ney", 3, 150.60),
        ("kneser-ney", 5, 143.51),
        ("katz", 3, 166.58),
        ("katz", 5, 173.67),
        ("witten-bell", 3, 186.31),
        ("witten-bell", 5, 209.22),
    ],
)
def test_classic_methods_match_srilm(ptb_counts, shared_data, method, order, expected):
    result = ptb_perplexity(ptb_counts, shared_data, order=order, smoothing=method)
    assert result.perplexity == pytest.approx(expected, rel=2e-3)


def test_librispeech_with_and_without_oovs(shared_data):
    model = lmtool.build_model(shared_data / "text/librispeech-train.txt.xz", order=4)
    result = lmtool.perplexity(model, shared_data / "text/librispeech-test-clean.txt")
    assert (result.tokens, result.oovs) == (55_196, 1_288)
    assert result.perplexity == pytest.approx(409.199, rel=2e-5)
    assert result.perplexity_without_oov == pytest.approx(337.581, rel=2e-5)
