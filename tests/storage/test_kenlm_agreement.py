"""Our files in the real loaders, and our scores against the real KenLM's."""

import math
from pathlib import Path

import kenlm
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmtool
from lmtool.smoothing.registry import METHODS
from tests.corpora import corpora
from tests.loaders import who_loads

DATA = Path(__file__).parents[2] / "data"
MAIN_METHODS = ["modified-kneser-ney", "katz", "interpolation"]


def assert_agrees(model, arpa, sentences):
    theirs = kenlm.Model(str(arpa))
    total = tokens = 0
    for sentence in sentences:
        pairs = zip(model.score_words(sentence), theirs.full_scores(sentence), strict=True)
        for ours, (log10_prob, length, _) in pairs:
            assert abs(ours.log10_prob - log10_prob) < 1e-4, (sentence, ours)
            assert ours.ngram_length == length
            total, tokens = total + log10_prob, tokens + 1
    result = lmtool.perplexity(model, sentences)
    if not result.zero_probs:
        assert math.isclose(result.perplexity, 10 ** (-total / tokens), rel_tol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_at_orders_2_to_5(method, tmp_path):
    sentences = (DATA / "test.txt").read_text().splitlines()
    paths = [tmp_path / f"{order}.arpa" for order in range(2, 6)]
    for order, path in enumerate(paths, 2):
        model = lmtool.build_model(DATA / "train.txt", order=order, smoothing=method)
        lmtool.save_model(model, path)
        assert_agrees(model, path, sentences)
    assert all(all(verdicts.values()) for verdicts in who_loads(paths))


@pytest.mark.parametrize("order", [2, 3, 4, 5])
@pytest.mark.parametrize("method", MAIN_METHODS)
def test_penn_treebank(method, order, shared_data, tmp_path):
    arpa = tmp_path / "ptb.arpa"
    lmtool.build_file(
        shared_data / "text/ptb-train.txt.xz", order=order, smoothing=method, arpa=arpa
    )
    check = lmtool.check_model(
        arpa, kenlm_text=shared_data / "text/ptb-test.txt.xz", tolerance=1e-5
    )
    assert check.passed
    assert check.kenlm.tokens == 82_430
    assert check.kenlm.max_log10_difference < 1e-4
    assert check.kenlm.perplexity == pytest.approx(check.kenlm.kenlm_perplexity, rel=1e-5)
    arpa.unlink()


@given(corpora(), corpora(), st.integers(2, 6), st.sampled_from(MAIN_METHODS))
def test_tiny_corpora(tmp_path_factory, train, test, order, method):
    arpa = tmp_path_factory.getbasetemp() / "tiny.arpa"
    model = lmtool.build_model(train, order=order, smoothing=method)
    lmtool.save_model(model, arpa)
    assert_agrees(model, arpa, [*test, "never seen a"])


def test_remembered_settings_and_empty_orders_load_everywhere(tmp_path):
    text_format = lmtool.TextFormat(unit="char", normaliser=lmtool.Normaliser(case="upper"))
    lmtool.build_file(DATA / "train.txt", text_format=text_format, arpa=tmp_path / "char.arpa")
    lmtool.build_file(["a"], order=5, arpa=tmp_path / "empty.arpa")
    assert all(all(verdicts.values()) for verdicts in who_loads(tmp_path.iterdir()))
    assert lmtool.check_model(tmp_path / "char.arpa", kenlm_text=DATA / "test.txt").passed


def test_other_toolkits_models_score_as_in_kenlm(shared_data):
    compared = 0
    for path in sorted(
        [*(shared_data / "arpa").iterdir(), *(shared_data / "arpa-cases").iterdir()]
    ):
        try:
            theirs = kenlm.Model(str(path))
        except OSError:
            continue
        model = lmtool.load_model(path)
        lines = [line.split("\t") for line in path.read_text("utf-8", "ignore").split("\n")]
        ngrams = [line[1].replace("<s>", "").replace("</s>", "") for line in lines if line[1:]]
        sentences = [
            " ".join(ngrams[at : at + 3]) for at in range(0, len(ngrams), 1 + len(ngrams) // 900)
        ]
        for sentence in ["a b a", *sentences] if path.suffix != ".gz" else ["a b a"]:
            expected = [max(score[0], -99) for score in theirs.full_scores(sentence)]
            ours = [max(score.log10_prob, -99) for score in model.score_words(sentence)]
            assert ours == pytest.approx(expected, abs=1e-4), (path.name, sentence)
        compared += 1
    assert compared >= 20


def test_verdicts_match_the_real_loaders(shared_data, write):
    base = (shared_data / "arpa-cases/base.arpa").read_text()
    paths = [
        *(shared_data / "arpa").iterdir(),
        *(shared_data / "arpa-cases").iterdir(),
        write("marks.arpa", base.replace("s>", "S>")),
        write("heading.arpa", base.replace("2-grams:", "2-grams: ")),
        write("epsilon.arpa", base.replace("\tb", "\t<eps>").replace(" b", " <eps>")),
        write("unknown.arpa", base.replace("<unk>", "[unk]")),
        write("utf16.arpa", base.encode("utf-16")),
        write("comma.arpa", base.replace(".", ",")),
        write("cr.arpa", base.replace("\n", "\r")),
    ]
    predicted = {}
    for path in paths:
        if path.name not in ("no_end.arpa", "word_not_unigram.arpa", "irstlm-phone-bg.iarpa.gz"):
            predicted[path] = {n: v.loads for n, v in lmtool.check_model(path).loaders.items()}
    found = dict(zip(predicted, who_loads(predicted), strict=True))
    assert {p.name: found[p] for p in found if found[p] != predicted[p]} == {}
