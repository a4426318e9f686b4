"""Confidences are probabilities, from every kind of input, with or without tuning."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import lmtool
from lmtool.consensus.calibration import fit_calibration
from lmtool.consensus.word_features import ChosenText, ScoredList, WordFeatures, WordMeasurer
from lmtool.nbest.evidence import TokenEvidence

DATA = Path(__file__).parents[2] / "data"
STORED = Path(__file__).parents[1] / "rescoring" / "weights-v3.json"


@pytest.fixture(scope="module")
def model():
    return lmtool.build_model(DATA / "train.txt")


def quality(result, references):
    words = {key: tuple(own) for key, own in result.words.items()}
    return lmtool.word_errors(references, replace(result.best, words=words))


def test_features_by_hand():
    texts = ["A, c d", "a b d.", "a b", "a b d"]
    log_scores = np.log([0.1, 0.4, 0.2, 0.3])
    nbest = ScoredList(lambda rows: [texts[row] for row in rows], log_scores, np.zeros(4), 1)
    evidence = TokenEvidence(["a", " b", " d", "."], None, np.array([0, -1, -2, -3]))
    rules = lmtool.WordRules(normaliser=lmtool.Normaliser(case="lower", strip_punctuation=True))
    model = lmtool.build_model(["a b"] * 3, order=2)
    table = WordMeasurer(rules, model).table([ChosenText(texts[1], evidence, nbest)])
    assert 1 + table.from_list["share"] == pytest.approx([1, 0.9, 0.8])
    assert table.from_list["is_new"].tolist() == [0, 1, 0]
    assert table.local["oov"].tolist() == [0, 0, 1]
    assert table.local["word_log_prob"].tolist() == [0, -1, -5]


def test_fitting_finds_the_best_penalised_likelihood():
    rng = np.random.default_rng(0)
    feature, counts = rng.normal(size=300), rng.integers(0, 2, 300)
    is_right = rng.random(300) < 1 / (1 + np.exp(-1 - 2 * feature))

    def cost(own):
        log_odds = np.where(is_right, 1, -1) * (own[0] + own[1] * feature)
        penalty = 0.01 * own[0] ** 2 + (feature.var() + 0.01) * (own[1] - 3) ** 2
        return counts @ np.logaddexp(0, -log_odds) + 5 * penalty

    table = WordFeatures([], {"x": feature}, {}, np.zeros(300))
    [fitted] = fit_calibration(table, "k", is_right, counts, {"k_local": {"x": 3}}).values()
    assert list(fitted.values()) == pytest.approx(minimize(cost, [0, 0]).x, abs=1e-3)


@pytest.mark.parametrize("name", ["nbest.tsv", "emissions.npz"])
def test_tuning_calibrates_and_the_file_keeps_it(name, model, tmp_path):
    options = {"tokens": DATA / "tokens.txt"} if name.endswith("npz") else {}
    tuning = lmtool.tune(DATA / f"dev.{name}", model, DATA / "dev.ref", folds=0, **options)
    tuning.weights.save(tmp_path / "w.json")
    assert lmtool.Weights.load(tmp_path / "w.json") == tuning.weights
    tuned = lmtool.rescore(DATA / f"test.{name}", model, weights=tmp_path / "w.json", **options)
    usual = replace(tuned, weights=replace(tuned.weights, calibration={}))
    tuned, usual = (quality(each, DATA / "test.ref") for each in (tuned, usual))
    assert tuned.nce > max(usual.nce, 0.2)
    assert usual.auc > 0.75
    found = quality(tuning.rescoring, DATA / "dev.ref").confidence
    assert found.confidences.mean() == pytest.approx(found.is_right.mean(), abs=0.01)


@pytest.mark.parametrize(("kind", "is_noted"), [("whisper", True), ("ctc", False)])
def test_weights_for_another_kind_of_recogniser_are_noted(kind, is_noted, caplog):
    search = lmtool.CtcSearch(lmtool.Emissions({"u": np.eye(3)}, ["<blank>", "a", "|"]))
    weights = lmtool.Weights({"recogniser": 1}, calibration={f"{kind}_local": {"bias": 1}})
    lmtool.rescore(search, (), weights=weights)
    assert ("tuned for Whisper, and this is a CTC model" in caplog.text) == is_noted


def test_a_stored_calibration_gives_the_same_confidences():
    lists = {"u": [("a b", -1.0), ("a c", -1.0 - math.log(3))]}
    words = lmtool.rescore(lists, weights=STORED).words["u"]
    # The file's regression is 2 + 4 (share - 1), and the shares are 1 and 3/4.
    assert [word.confidence for word in words] == pytest.approx(1 / (1 + np.exp([-2, -1])))


def test_a_long_recording_is_nearly_as_good_as_its_clips(shared_data):
    folder = shared_data / "ctc"
    whole = lmtool.read_emissions(folder / "speechocean-dev.npz", folder / "vocab.json")
    references = dict(list(lmtool.read_transcripts(folder / "speechocean-dev.ref").items())[::3])
    clips = {key: whole.arrays[key] for key in references}
    joined = {"all": np.concatenate(list(clips.values()))}
    short, long = (
        quality(lmtool.rescore(lmtool.Emissions(arrays, whole.tokens, 0.02)), truth)
        for arrays, truth in [(clips, references), (joined, {"all": " ".join(references.values())})]
    )
    assert long.auc > max(0.85, short.auc - 0.02)
    assert long.nce > 0.25


def test_a_lattice_gives_each_word_the_posterior_of_its_arcs(write):
    arcs = [(0, 1, "a", 0.5), (0, 2, "a", 0.2), (0, 2, "b", 0.3), (1, 3, "c", 1), (2, 3, "d", 1)]
    text = "VERSION=1.0\nN=4 L=5\nI=0 t=0\nI=1 t=0.5\nI=2 t=0.6\nI=3 t=1\n" + "".join(
        f"J={at} S={start} E={end} W={word} a={math.log(prob)}\n"
        for at, (start, end, word, prob) in enumerate(arcs)
    )
    result = lmtool.rescore(write("u.slf", text))
    assert result.best == {"u": "a c"}
    assert np.exp(result.lists.evidence_of(0).log_probs) == pytest.approx([0.7, 0.5])
    assert result.words["u"][0].confidence > result.words["u"][1].confidence


def test_nothing_is_spent_on_confidences_unless_they_are_asked_for(run, monkeypatch, tmp_path):
    monkeypatch.delattr(WordMeasurer, "table")
    run("rescore", DATA / "dev.nbest.tsv", "--ref", DATA / "dev.ref")
    flags = "--tokens", DATA / "tokens.txt", "-o", tmp_path, "--output-format", "srt"
    run("decode", DATA / "dev.emissions.npz", *flags)
    assert len(list(tmp_path.iterdir())) == 120
