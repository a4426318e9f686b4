"""With no pruning, the search must give every text the score that enumeration gives it."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lmtool
from lmtool.ctc.decoder import CtcDecoder
from tests.ctc.brute_force import occurrences, text_log_probs

WEIGHTS = {"lm": 0.7, "lm_oovs": -1.1, "words": 0.6, "spelling": 0.4, "letters": 0.3}
WEIGHTS |= {"hotwords": 0.9}
SENTENCES = ["a ab b", "ab ab a", "ba a", "a a b", "abb", "b ab a ba"]
KINDS = {
    "characters": (["<pad>", "|", "a", "b"], ["", " ", "a", "b"]),
    "sentencepiece": (["<blk>", "▁", "▁a", "b", "ab", "▁ba"], ["", " ", " a", "b", "ab", " ba"]),
    "wordpiece": (["[PAD]", "a", "ab", "##b", "##a"], ["", " a", " ab", "b", "a"]),
    "subword-nmt": (["<blank>", "a@@", "b", "ab", "a"], ["", "a", "b ", "ab ", "a "]),
    "no spaces": (["<blank>", "a", "b", "ab", "c"], ["", "a", "b", "ab", "c"]),
}
HOTWORDS = {"bb": 5.0, "a b": 3.0, "b": 2.0, "a b a": 7.0}


def build(unit, space_token="<space>"):
    text_format = lmtool.TextFormat(unit=unit, space_token=space_token)
    return lmtool.build_model(SENTENCES, order=3, smoothing="witten-bell", text_format=text_format)


@pytest.fixture(scope="module")
def models():
    return {
        "word": build("word"),
        "char": build("char"),
        "unspaced": build("char", None),
        "none": None,
    }


@pytest.fixture(scope="module")
def speller(models):
    words = [" ".join(word) for word in list(models["word"].vocabulary)[3:]]
    return lmtool.build_model(words, order=5, smoothing="witten-bell")


def expected_score(text, log_prob, kind, unit, model, speller, hotwords, is_closed):
    words, letters = text.split(), text.replace(" ", "")
    features = {"words": len(words), "letters": len(letters), "hotwords": 0}
    as_substrings = kind == "no spaces"
    for phrase, factor in hotwords.items():
        sought = (phrase.replace(" ", ""), letters) if as_substrings else (phrase.split(), words)
        features["hotwords"] += math.log(factor) * occurrences(*sought)
    if model:
        scores = model.score_sentences([text])
        features |= {"lm": scores.log10_prob[0] * math.log(10), "lm_oovs": scores.oovs[0]}
        listed = " ".join(hotwords).split()
        spelled = [word for word in words if word not in model.vocabulary and word not in listed]
        if is_closed and (spelled if unit == "word" else scores.oovs[0]):
            return None
        if unit == "word":
            features["lm_oovs"] = len(spelled)
            features["spelling"] = math.log(10) * sum(speller.score(" ".join(w)) for w in spelled)
    return log_prob + sum(WEIGHTS[name] * value for name, value in features.items())


CASES = [
    *((kind, unit) for kind in KINDS if kind != "no spaces" for unit in ("word", "none")),
    *((kind, unit) for kind in ("characters", "sentencepiece") for unit in ("char", "unspaced")),
    *(("no spaces", unit) for unit in ("unspaced", "none")),
]


@pytest.mark.parametrize(("kind", "unit"), CASES)
@settings(max_examples=12)
@given(
    frames=st.sampled_from([4, 5, 3, 1, 0]),
    seed=st.integers(0, 2**32 - 1),
    has_hotwords=st.booleans(),
    is_closed=st.booleans(),
)
def test_every_text_has_the_score_of_enumeration(
    models, speller, kind, unit, frames, seed, has_hotwords, is_closed
):
    (names, texts), model = KINDS[kind], models[unit]
    frames = min(frames, 5 if len(names) == 4 else 4)
    probs = np.random.default_rng(seed).dirichlet(np.ones(len(names)), frames)
    hotwords, is_closed = HOTWORDS if has_hotwords else {}, is_closed and bool(model)
    scores = {
        text: expected_score(text, log_prob, kind, unit, model, speller, hotwords, is_closed)
        for text, log_prob in text_log_probs(probs, texts).items()
    }
    weights = {name: w for name, w in WEIGHTS.items() if model or not name.startswith("lm")}
    options = {"hotwords": hotwords, "closed_vocabulary": is_closed}
    decoder = CtcDecoder(names, model, weights=weights, beam=2000, nbest=1000, **options)
    unpruned = {"min_ratio": 0.0, "min_token_prob": 0.0, "max_unmerged": 2000}
    decoder._pruning = decoder._pruning._replace(**unpruned)

    found = decoder.decode(np.log(probs))

    allowed = {text: score for text, score in scores.items() if score is not None}
    assert dict(found.nbest) == pytest.approx(allowed, abs=1e-4)
    assert allowed[found.text] == pytest.approx(max(allowed.values()), abs=1e-4)
    assert [score for _, score in found.nbest] == sorted(dict(found.nbest).values(), reverse=True)
