from collections import Counter

import pytest
from scipy.stats import chisquare

import lmtool
from tests.corpora import WORKED_EXAMPLE


@pytest.fixture(scope="module")
def model():
    return lmtool.build_model(WORKED_EXAMPLE, smoothing="witten-bell")


@pytest.mark.parametrize(
    ("method", "order", "temperature"),
    [
        ("witten-bell", 3, 0.7),
        ("witten-bell", 1, 1),
        ("kneser-ney", 2, 1),
        ("katz", 3, 1),
        ("good-turing", 3, 3),
        ("stupid-backoff", 3, 1),
    ],
)
def test_draws_follow_the_backed_off_distribution(method, order, temperature):
    model = lmtool.build_model(WORKED_EXAMPLE, order=order, smoothing=method)
    assert fit_of_second_words(model, temperature) > 0.001


def test_draws_are_exact_where_nearly_all_are_rejected(write):
    unigrams = "-99 <s> 0\n-0.0043648 ana 1.69897\n-2.09691 b 0\n-2.69897 </s> 0\n"
    sections = f"\\1-grams:\n{unigrams}\n\\2-grams:\n-0.30103 ana ana\n"
    path = write("steep.arpa", f"\\data\\\nngram 1=4\nngram 2=1\n\n{sections}\n\\end\\\n")
    assert fit_of_second_words(lmtool.load_model(path), 1) > 0.001


def fit_of_second_words(model, temperature, draws=3000):
    """The p-value of the words drawn after "ana", against what the scorer gives them."""
    drawn = lmtool.generate(model, draws, prefix="ana", max_length=1, temperature=temperature)
    seen = Counter(f"{sentence} </s>".split()[1] for sentence in drawn)
    scores = {word: model.log10_prob(word, "<s> ana") for word in model.vocabulary if word != "<s>"}
    weights = {word: 10 ** (score / temperature) for word, score in scores.items() if score > -90}
    expected = [draws * weight / sum(weights.values()) for weight in weights.values()]
    return chisquare([seen[word] for word in weights], expected).pvalue


def test_an_unsmoothed_model_repeats_its_text():
    for unit in ("word", "char"):
        text_format = lmtool.TextFormat(unit=unit)
        mle = lmtool.build_model(WORKED_EXAMPLE, order=12, smoothing="mle", text_format=text_format)
        assert set(lmtool.generate(mle, 50)) == set(WORKED_EXAMPLE)


def test_the_seed_decides(model):
    first, again, other = (list(lmtool.generate(model, 20, seed=seed)) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("temperature", [0, 1e-320, 1e-6])
def test_no_temperature_takes_the_likeliest(model, temperature):
    assert list(lmtool.generate(model, prefix="ben", temperature=temperature)) == ["ben reads news"]


def test_the_prefix_stays_as_typed_and_the_unknown_word_can_be_skipped(model):
    options = {"prefix": "cy", "temperature": 50, "max_length": 3}
    assert "<unk>" in " ".join(lmtool.generate(model, 50, **options))
    sentences = [line.split() for line in lmtool.generate(model, 50, skip_unknown=True, **options)]
    assert all(words[0] == "cy" and "<unk>" not in words for words in sentences)
    assert max(map(len, sentences)) == 4


@pytest.mark.parametrize("temperature", [-1, float("nan"), float("inf")])
def test_a_bad_temperature_is_refused_at_once(model, temperature):
    with pytest.raises(lmtool.OptionError, match="temperature"):
        lmtool.generate(model, temperature=temperature)
