"""A neural LM in `rescore`, `tune` and `decode`."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import lmtool
from lmtool.neural.lm.causal_network import CausalNetwork
from tests.neural.tiny_models import plain_log_probs, spelt

DATA = Path(__file__).parents[2] / "data"
LISTS = "id\ttext\tscore\nu\tab\t-1\nu\tb a\t-2\nu\tcab\t-3\nv\tba\t-1\nv\t\t-2\n"


@pytest.fixture
def flags(tiny, tmp_path):
    return ["--neural-lm", tiny[0], "--neural-cache", tmp_path, "--neural-precision", "float32"]


@pytest.fixture
def model(tiny):
    return lmtool.NeuralLM(tiny[0], precision="float32", cache=False)


def test_cased_text_reaches_the_network_as_written_whatever_the_normaliser(tiny, model):
    lists = lmtool.NbestLists.from_dict({"u": ["Yes, <noise> Ann.", "Yes and."]})
    normaliser = lmtool.Normaliser(case="upper", strip_punctuation=True)
    rules = lmtool.WordRules(ignore=("<noise>",), normaliser=normaliser)
    column = lmtool.rescore(lists, {"neural": model}, rules=rules).features.columns["neural"]
    expected = [
        plain_log_probs(tiny[1], spelt("<s>", *t, "</s>")) for t in ("Yes, Ann.", "Yes and.")
    ]
    assert column == pytest.approx([log_probs.sum() for log_probs in expected], abs=1e-3)


def test_a_word_scores_as_its_tokens_and_the_space_before_them(tiny, model):
    lists = lmtool.NbestLists.from_dict({"u": ["Ab c", "Ab"]})
    hypotheses = lmtool.rescore(lists, {"neural": model}).features.hypotheses
    by_token = plain_log_probs(tiny[1], spelt("<s>", *"Ab c", "</s>")) / math.log(10)
    scores = {score.word: score.log10_prob for score in model.word_scores(hypotheses, 0)}
    expected = {"Ab": by_token[:2].sum(), "c": by_token[2:4].sum(), "</s>": by_token[4]}
    assert scores == pytest.approx(expected, abs=1e-3)


def test_the_mixture_with_an_ngram_model_is_linear_word_by_word(tiny, model):
    ngram = lmtool.build_model(["Ab c", "Ab Ab c"], order=1, smoothing="mle")
    lists = lmtool.NbestLists.from_dict({"u": ["Ab c"], "unaligned": ["Ab c", "Ab , c"]})
    rules = lmtool.WordRules(normaliser=lmtool.Normaliser(strip_punctuation=True))
    columns = lmtool.rescore(lists, {"lm": ngram, "neural": model}, rules=rules).features.columns
    by_token = np.exp(plain_log_probs(tiny[1], spelt("<s>", *"Ab c", "</s>")))
    by_word = np.array([by_token[:2].prod(), by_token[2:4].prod(), by_token[4]])
    expected = np.log(0.95 * by_word + 0.05 * np.array([3, 2, 2]) / 7).sum()
    assert columns["neural_mixed"][0] == pytest.approx(expected, abs=1e-3)
    assert np.array_equal(columns["neural_mixed"][1:], columns["neural"][1:])


def test_rescoring_after_tuning_does_not_load_the_network(run, write, flags, tmp_path, monkeypatch):
    lists, references = write("a.tsv", LISTS), write("a.ref", "u b a\nv ba\n")
    weights = tmp_path / "weights.json"
    tuned = run("tune", lists, *flags, "--ref", references, "-o", weights)
    assert "restyled as sentences" in tuned.stderr
    assert str(tmp_path) in tuned.stderr and "--no-neural-cache" in tuned.stderr
    restyled = run("rescore", lists, *flags, "--weights", weights, "--neural-style", "lower")
    assert "neural is now another model" in restyled.stderr
    monkeypatch.delattr(CausalNetwork, "_load")
    rescored = run("rescore", lists, *flags, "--weights", weights, "--json")
    assert "neural" in json.loads(rescored.stdout)["weights"]
    assert "another model" not in rescored.stderr


def test_decoding_ends_in_neural_rescoring(run, flags, tmp_path):
    emissions, lists = tmp_path / "few.npz", tmp_path / "lists.tsv"
    with np.load(DATA / "test.emissions.npz") as demo:
        np.savez(emissions, **{key: demo[key] for key in demo.files[:3]})
    run("decode", emissions, "--tokens", DATA / "tokens.txt", *flags, "--nbest-out", lists)
    assert (lmtool.read_nbest(lists).scores["neural"] < 0).all()


def test_only_the_best_hypotheses_can_be_chosen(run, write, flags):
    lists, longest = write("a.tsv", LISTS), ["--weight", "neural=-100", "--neural-style", "as-is"]
    lists.write_text(LISTS.replace("cab", "a long long way down the list"))
    assert "u a long" in run("rescore", lists, *flags, *longest).stdout
    assert "u a long" not in run("rescore", lists, *flags, *longest, "--neural-depth", 2).stdout


def test_no_cache_leaves_nothing_behind(run, write, tiny, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    command = ["rescore", write("a.tsv", LISTS), "--neural-lm", tiny[0]]
    run(*command, "--no-neural-cache")
    assert not list(tmp_path.glob("user/**/*.sqlite"))
    run(*command)
    assert list(tmp_path.glob("user/lmtool/*.sqlite"))


@pytest.mark.parametrize(
    ("stray", "message"),
    [
        (["--neural-depth", 3], "Name one with --neural-lm"),
        (["--neural-lm", "m", "--neural-cache", "c", "--no-neural-cache"], "contradicts"),
    ],
)
def test_flags_that_would_do_nothing_are_refused(stray, message, run, write):
    assert message in run("rescore", write("a.tsv", LISTS), *stray, exit_code=1).stderr
