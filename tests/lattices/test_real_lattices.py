"""What Kaldi and HTK made of their own lattices."""

import re

import pytest

import lmtool
from lmtool import LatticeOptions, read_lattices

BEST_ONLY = LatticeOptions(nbest=1)


@pytest.fixture(scope="module")
def kaldi(shared_data):
    return shared_data / "lattices/kaldi-indonesian"


@pytest.fixture(scope="module")
def news(shared_data):
    return shared_data / "lattices/htk-news"


def test_every_error_count_of_kaldis_scoring(kaldi):
    lattices = read_lattices(kaldi, options=BEST_ONLY)
    references = lmtool.read_transcripts(kaldi / "text")
    printed = re.findall(r"wer_(\d+)_([.\d]+):.*\[ (\d+)", (kaldi / "kaldi-wer.txt").read_text())
    assert len(printed) == 33
    for scale, penalty, errors in printed:
        # Kaldi adds the penalty to the graph cost, which is then scaled.
        weights = {"first_pass_lm": float(scale), "words": -float(scale) * float(penalty)}
        chosen = lmtool.rescore(lattices, weights=weights).best
        assert lmtool.word_errors(references, chosen).total.errors == int(errors), weights


def test_replacing_the_first_pass_model_by_itself_changes_nothing(kaldi):
    model, options = lmtool.load_model(kaldi / "lm.arpa"), LatticeOptions(old_lm=kaldi / "lm.arpa")
    replaced = lmtool.rescore(read_lattices(kaldi, options=options), model, lm_weight=13)
    kept = lmtool.rescore(read_lattices(kaldi), weights={"first_pass_lm": 13})
    # Totals and not texts, since homophones tie.
    assert replaced.totals[replaced.chosen_rows] == pytest.approx(
        kept.totals[kept.chosen_rows], abs=1e-3
    )
    assert replaced.lists.scores["first_pass_lm"].mean() > kept.lists.scores["first_pass_lm"].mean()


def test_htks_own_best_paths_and_the_oracle(news):
    result = lmtool.rescore(read_lattices(news / "lattices"))
    assert dict(result.best) == dict(lmtool.read_transcripts(news / "best.txt"))
    errors = result.assess(news / "text", missing="skip")
    assert (errors.first_pass.total.errors, errors.oracle.total.errors) == (885, 259)


def test_lattices_with_pronunciation_scores(shared_data):
    result = lmtool.rescore(read_lattices(shared_data / "lattices/htk-meeting"))
    assert (len(result.best), result.changed) == (8, 0)
    assert not re.search(r"[\\<!]", "".join(result.lists.texts))
