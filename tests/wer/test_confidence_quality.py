"""NCE against sclite's, and AUC against its definition."""

import json
import re
import shutil
import subprocess
from math import log

import numpy as np
import pytest

import lmtool


def scored(write, reference, words, **options):
    lines = (f"u 1 {at}.0 0.5 {word} {c}\n" for at, (word, c) in enumerate(words))
    return lmtool.word_errors({"u": reference}, write("h.ctm", "".join(lines)), **options)


def test_by_hand(write):
    errors = scored(write, "a b c d", [("a", 0.9), ("x", 0.5), ("c", 0.5), ("d", 0.2)])
    assert errors.auc == (1 + 0.5 + 0) / 3
    assert errors.nce == pytest.approx(1 - log(0.9 * 0.5 * 0.5 * 0.2) / log(0.75**3 * 0.25))
    assert errors.confidence.reliability() == [(1, 0.2, 1), (2, 0.5, 0.5), (1, 0.9, 1)]


def test_confidences_follow_their_words_through_normalising(write):
    words = [("Um,", 0.1), ("I've", 0.9), ("twenty", 0.8), ("one", 0.7), ("pins.", 0.2)]
    rules = lmtool.Normaliser(preset="english")
    errors = scored(write, "I have 21 pens", words, rules=rules)
    assert errors.confidence.by_id["u"].tolist() == [0.9, 0.9, 0.7, 0.2]


def test_what_has_no_figure(write, caplog):
    assert scored(write, "a b", [("a", ""), ("x", "")]).confidence is None
    assert scored(write, "a b", [("a", 0.5), ("b", 0.6)]).nce is None
    assert scored(write, "a b c", [("a", 0.9), ("x", 0.1), ("c", "NA")]).auc == 1
    assert "no confidence (1)" in caplog.text


@pytest.mark.parametrize("has_markup", [False, True])
def test_nce_is_that_of_sclite(run, write, require, has_markup):
    require(shutil.which("sctk"), "sctk")
    rng, stm, ctm = np.random.default_rng(0), "", ""
    for segment in range(30):
        truth = rng.choice(list("abcdefg") + ["(uh)"] * has_markup, 8)
        stm += f"f 1 s {10 * segment} {10 * segment + 10} {' '.join(truth)}\n"
        for at, word in enumerate(truth):
            heard = word.strip("()").upper() if rng.random() < 0.7 else rng.choice(["a", "x", ""])
            confidence = np.clip(rng.normal(0.8 if heard.isupper() else 0.5, 0.25), 0, 1)
            ctm += f"f 1 {10 * segment + at}.1 0.5 {heard} {confidence:.2f}\n" if heard else ""
    ref, hyp = write("r.stm", stm), write("h.ctm", ctm)
    command = ["sctk", "sclite", "-r", ref, "stm", "-h", hyp, "ctm", "-D", "-o", "sum", "stdout"]
    table = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    expected = re.search(r"Sum/Avg.*\| *(\S+) *\|", table)[1]
    assert f"{json.loads(run('wer', ref, hyp, '--sclite', '--json').stdout)['nce']:.3f}" == expected
    assert f" {expected} " in run("wer", ref, hyp, "--sclite").stdout
