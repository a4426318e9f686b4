import json
import subprocess
import sys

import pytest
from pytest import approx

import lmtool
from tests.conftest import ROOT
from tests.corpora import zipf_sentences

TRAIN, DEV, TEST = zipf_sentences(400), zipf_sentences(50, seed=1), zipf_sentences(50, seed=2)
DEMO = ROOT / "data"


def test_each_row_is_the_model_that_build_gives():
    methods, cutoffs = ["mle", "add-k", "interpolation", "kneser-ney"], (0, 0, 1)
    options = {"methods": methods, "shares": (1, 0.5), "dev": iter(DEV), "cutoffs": cutoffs}
    rows = lmtool.compare_models(iter(TRAIN), iter(TEST), orders=(3, 1), **options).rows
    assert len({(row.name, row.order, row.share) for row in rows}) == 16
    for row in rows:
        text = TRAIN[: int(400 * row.share)]
        model = lmtool.build_model(
            text, order=row.order, smoothing=row.name, dev=DEV, cutoffs=cutoffs[: row.order]
        )
        assert row.test == lmtool.perplexity(model, TEST)
        assert row.train_perplexity == approx(lmtool.perplexity(model, text).perplexity)
        assert (row.ngrams, row.train_words) == (
            sum(model.ngram_counts),
            len(" ".join(text).split()),
        )


def test_train_perplexity_of_a_text_of_many_blocks():
    text = TRAIN * 50
    (row,) = lmtool.compare_models(text, TEST, methods=["witten-bell"], orders=[4]).rows
    model = lmtool.build_model(text, order=4, smoothing="witten-bell")
    assert row.train_perplexity == approx(lmtool.perplexity(model, text).perplexity, rel=1e-9)


def test_only_different_vocabularies_get_a_warning(caplog):
    options = {"methods": ["laplace"], "orders": [1]}
    listed = lmtool.VocabularyOptions(words=(f"w{rank}" for rank in range(300)))
    lmtool.compare_models(TRAIN, TEST, shares=(0.1, 1), vocabulary=listed, **options)
    assert "different vocabularies" not in caplog.text
    lmtool.compare_models(TRAIN, TEST, shares=(0.1, 1), **options)
    lmtool.compare_models(TRAIN, TEST, models={"other": lmtool.build_model(DEV)}, **options)
    assert caplog.text.count("different vocabularies") == 2


def test_a_note_names_its_method_and_is_said_once(caplog):
    lmtool.compare_models(["a b"], ["a b"], methods=["absolute"], orders=[2, 3])
    assert caplog.text.count("absolute: Order 1:") == 1


@pytest.mark.parametrize(
    "options",
    [
        {"shares": [50]},
        {"orders": [0, 2]},
        {"orders": [2, 99]},
        {"methods": []},
        {"methods": ["x"]},
    ],
)
def test_a_bad_plan_is_refused_before_any_text_is_read(options):
    with pytest.raises(lmtool.OptionError):
        lmtool.compare_models("no such file", "no such file", **options)


def test_wrong_references_are_refused_before_any_model_is_built():
    with pytest.raises(lmtool.InputError):
        lmtool.WerTrial(lmtool.read_nbest(DEMO / "test.nbest.tsv"), DEMO / "dev.ref")


def test_the_script_reports_test_errors_under_weights_tuned_on_dev():
    script = [sys.executable, ROOT / "scripts" / "evaluate_wer.py", "--smoothing=katz", "--json"]
    figures = json.loads(subprocess.run(script, capture_output=True, check=True).stdout)
    model = lmtool.build_model(DEMO / "train.txt", smoothing="katz")
    dev, test = (lmtool.read_nbest(DEMO / f"{name}.nbest.tsv") for name in ("dev", "test"))
    weights = lmtool.tune(dev, model, DEMO / "dev.ref").weights
    best = lmtool.rescore(test, model, weights=weights).best
    (row,) = figures["rows"]
    assert row["weight_lm"] == weights.values["lm"]
    assert row["errors"] == lmtool.word_errors(DEMO / "test.ref", best).total.errors
    assert row["perplexity"] == approx(lmtool.perplexity(model, DEMO / "test.txt").perplexity)
    assert figures["oracle"]["errors"] < row["errors"] < figures["first_pass"]["errors"]
