"""Learned smoothing as a user meets it."""

import json
import math
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lmtool
from lmtool.smoothing.learned import fitting
from tests.corpora import WORKED_EXAMPLE, arpa_entries, corpora, zipf_sentences

DATA = Path(__file__).parents[3] / "data"
TRAIN, DEV, TEST = (DATA / f"{name}.txt" for name in ("train", "dev", "test"))


def perplexity_ratio(text, dev=None, figure="perplexity", **options):
    learned = lmtool.build_model(text, smoothing="learned", dev=dev, **options)
    plain = lmtool.build_model(text, **options)
    assert learned.ngram_counts == plain.ngram_counts
    ours, theirs = (getattr(lmtool.perplexity(model, TEST), figure) for model in (learned, plain))
    return ours / theirs


def arpa_bytes(folder, text, **options):
    lmtool.build_file(text, arpa=folder / "model.arpa", **options)
    return (folder / "model.arpa").read_bytes()


@pytest.mark.parametrize(
    "options",
    [
        {"order": 2},
        {"order": 3, "dev": DEV},
        {"order": 7},
        {"cutoffs": [0, 1]},
        {
            "vocabulary": lmtool.VocabularyOptions(closed=True, min_count=2),
            "figure": "perplexity_without_oov",
        },
    ],
)
def test_it_beats_modified_kneser_ney_on_unseen_text(options):
    assert perplexity_ratio(TRAIN, **options) < 0.99


def test_characters():
    text = TRAIN.read_text().splitlines()[::4]
    assert perplexity_ratio(text, order=5, text_format=lmtool.TextFormat(unit="char")) < 0.99


def test_the_model_is_an_ordinary_one(tmp_path):
    learned, plain = tmp_path / "learned.arpa", tmp_path / "plain.arpa"
    lmtool.build_file(TRAIN, arpa=learned, smoothing="learned", dev=DEV)
    lmtool.build_file(TRAIN, arpa=plain)
    assert lmtool.check_model(learned, kenlm_text=TEST).passed
    assert arpa_entries(learned).keys() == arpa_entries(plain).keys()


def test_the_seed_alone_decides_the_bytes(tmp_path):
    def build(threads, seed):
        lmtool.set_threads(threads)
        smoothing = lmtool.Smoothing("learned", seed=seed)
        return arpa_bytes(tmp_path, TRAIN, smoothing=smoothing, dev=DEV)

    assert build(1, 0) == build(3, 0) != build(3, 1)


def test_counts_without_their_text_are_fitted_to_dev(tmp_path, caplog):
    lines = TRAIN.read_text().splitlines()
    counts = replace(lmtool.count_ngrams(lines[::2]), corpus=None)
    assert perplexity_ratio(counts, dev=lines[1::2]) < 0.99
    assert arpa_bytes(tmp_path, counts, smoothing="learned") == arpa_bytes(tmp_path, counts)
    assert "too little text" in caplog.text


def test_too_little_text_gives_modified_kneser_ney(tmp_path, caplog):
    learned = arpa_bytes(tmp_path, WORKED_EXAMPLE, smoothing="learned", dev=["ana reads"])
    assert learned == arpa_bytes(tmp_path, WORKED_EXAMPLE)
    assert "dev text is not used" in caplog.text
    assert "too little text" in caplog.text


@pytest.mark.parametrize("dev", [None, DEV])
def test_a_fit_that_does_not_gain_is_dropped(tmp_path, caplog, monkeypatch, dev):
    for optimiser in ("descend", "adapt"):
        monkeypatch.setattr(fitting, optimiser, lambda objective, start, *rest: start + 0.1)
    assert arpa_bytes(tmp_path, TRAIN, smoothing="learned", dev=dev) == arpa_bytes(tmp_path, TRAIN)
    assert "gained nothing" in caplog.text


def test_part_of_a_long_dev_text_is_enough(caplog, monkeypatch):
    monkeypatch.setattr(fitting, "_MAX_DEV_TOKENS", 700)
    assert perplexity_ratio(TRAIN, dev=DEV, order=2) < 0.99
    assert "longer than the fit needs" in caplog.text


def test_the_source_that_is_like_the_dev_text_weighs_most(run, write, tmp_path):
    lines = TRAIN.read_text().splitlines()
    backwards = write("backwards.txt", "\n".join(" ".join(line.split()[::-1]) for line in lines))
    options = ["--dev", DEV, "--arpa", tmp_path / "model.arpa", "--json"]
    result = run("build", backwards, TRAIN, "--smoothing", "learned", *options)
    unlike, like = json.loads(result.stdout)["orders"][0]["parameters"]["source_weights"]
    assert unlike < 0.3 < like == 1
    merged = lmtool.perplexity(lmtool.load_model(tmp_path / "model.arpa"), TEST)
    joined = lmtool.perplexity(lmtool.build_model([backwards, TRAIN]), TEST)
    assert merged.perplexity < 0.85 * joined.perplexity


def test_many_files_share_weights(write, tmp_path, caplog):
    files = [write(f"{n}.txt", "\n".join(zipf_sentences(40, n))) for n in range(17)]
    summary = lmtool.build_file(files, arpa=tmp_path / "model.arpa", smoothing="learned")
    assert len(summary.orders[0].parameters["source_weights"]) == 9
    assert "2 files in a row" in caplog.text


@settings(max_examples=30)
@given(corpora(), st.none() | corpora(), st.integers(1, 10), st.booleans())
def test_every_context_sums_to_one(sentences, dev, order, is_closed):
    """With the minimum sizes lowered, so that the fit meets empty orders and folds."""
    vocabulary = lmtool.VocabularyOptions(closed=is_closed)
    with patch.multiple(fitting, MIN_CORPUS_TOKENS=0, MIN_DEV_TOKENS=0):
        model = lmtool.build_model(
            ["a b", *sentences], order=order, smoothing="learned", dev=dev, vocabulary=vocabulary
        )
    words = [word for word in model.vocabulary if word not in ("<s>", "</s>")]
    context = sentences[0].split()[:3]
    probs = [10 ** model.score_words(" ".join([*context, word]))[-2].log10_prob for word in words]
    probs.append(10 ** model.score_words(" ".join(context))[-1].log10_prob)
    assert math.fsum(probs) == pytest.approx(1, abs=1e-4)
