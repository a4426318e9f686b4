"""Rescoring and tuning over a search that shows only a few of its hypotheses at a time."""

from dataclasses import replace

import numpy as np
import pytest

import lmtool
from lmtool.rescoring.search_space import SearchSpace

MODEL = lmtool.build_model(["a b c"] * 5 + ["x"], order=2)
REFERENCES = {f"u{number}": "a b c" for number in range(6)}
PATHS = {"x x x": 0.0, "x x c": -1.0, "x b c": -3.0, "a b c": -6.0}


class TwoBest(SearchSpace):
    """The right answer comes into view only once the LM weight has risen."""

    def default_weights(self, model_names):
        return {"recogniser": 1.0} | dict.fromkeys(model_names, 0.01)

    def search(self, models, weights, rules):
        def total(text):
            lm = sum(weights[name] * np.log(10) * m.score(text) for name, m in models.items())
            return PATHS[text] + lm

        texts = dict.fromkeys(["x x x", *sorted(PATHS, key=total, reverse=True)[:3]])
        lists = lmtool.NbestLists.from_dict({k: [(t, PATHS[t]) for t in texts] for k in REFERENCES})
        return replace(lists, word_times=lambda row: [(0, 0.5), (0.5, 1), (3, 3661.25)])

    def oracle(self, references, rules):
        return references


def test_tuning_searches_again_until_it_finds_the_answer():
    before = lmtool.rescore(TwoBest(), MODEL)
    assert "a b c" not in before.lists.texts
    assert before.assess(REFERENCES).oracle.total.errors == 0
    tuning = lmtool.tune(TwoBest(), MODEL, REFERENCES, folds=2)
    errors = [each.total.errors for each in tuning.systems.values()]
    assert errors == [18, 0, 0, 0]
    assert lmtool.rescore(TwoBest(), MODEL, weights=tuning.weights).best == REFERENCES


def test_word_times_go_to_ctm_and_srt(tmp_path):
    result = lmtool.rescore(TwoBest(), MODEL, lm_weight=5)
    assert [line.rpartition(" ")[0] for line in result.transcript_lines("ctm")][1:3] == [
        "u0 1 0.500 0.500 b",
        "u0 1 3.000 3658.250 c",
    ]
    result.write_transcripts(tmp_path, "srt")
    assert (tmp_path / "u5.srt").read_text() == (
        "1\n00:00:00,000 --> 00:00:01,000\na b\n\n2\n00:00:03,000 --> 01:01:01,250\nc\n\n"
    )
    with pytest.raises(lmtool.OptionError, match="holds one recording"):
        result.write_transcripts(tmp_path / "all.srt", "srt")
    with pytest.raises(lmtool.OptionError, match="needs word times"):
        lmtool.rescore({"u": ["a"]}).transcript_lines("ctm")
