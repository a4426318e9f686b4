"""What comes to hand in a notebook."""

import pickle

import numpy as np
import pytest

import lmtool
from lmtool import LmtoolError, word_distances, word_errors

REFERENCES = {"alice": "open the door", "bob": "feed the cat"}
HYPOTHESES = {"alice": "open a door", "bob": "feel the cap"}


@pytest.mark.parametrize(
    "form",
    [
        dict.values,
        lambda texts: (text for text in texts.values()),
        lambda texts: [text.split() for text in texts.values()],
        lambda texts: np.array(list(texts.values())),
    ],
)
def test_any_sequence_of_texts_or_of_word_lists(form):
    assert word_errors(form(REFERENCES), form(HYPOTHESES)).total.wer == 0.5
    assert word_distances(form(REFERENCES), form(HYPOTHESES)) == [1, 2]


@pytest.mark.parametrize(
    "hypotheses", [None, ["a", None], {"1": "a", "2": float("nan")}, {"a", "b"}, [b"a", b"b"]]
)
def test_what_is_not_text_is_refused(hypotheses):
    with pytest.raises(LmtoolError):
        word_errors(["a", "b"], hypotheses)
    with pytest.raises(LmtoolError):
        word_distances(["a", "b"], hypotheses)


def test_files_whose_ids_are_names_are_never_paired_in_order(write):
    references, hypotheses = write("ref", "alice a\nbob b\n"), write("hyp", "bob b\nalice a\n")
    with pytest.raises(LmtoolError, match="--format kaldi"):
        word_errors(references, hypotheses)
    assert word_errors(references, {"bob": "b", "alice": "a"}).total.errors == 0


def test_counts_sum_and_seeds_may_be_numpys():
    errors = word_errors(REFERENCES, HYPOTHESES)
    assert sum(errors.by_utterance().values()) == errors.total
    assert lmtool.wer_interval(errors, seed=np.int64(3)) == lmtool.wer_interval(errors, seed=3)
    assert pickle.loads(pickle.dumps(errors)) == errors


def test_a_repr_is_short_and_shows_the_metric():
    errors = word_errors(REFERENCES, HYPOTHESES)
    assert repr(errors) == "<WordErrors: WER 50.00%, 3 of 6 (3 sub, 0 del, 0 ins)>"
    assert "WER 50.00%" in repr(errors.total)
    assert repr(errors.rules) == "WordRules()"
    assert repr(errors.origin.references) == "<Transcripts: 2 from the references (mapping format)>"
    comparison = lmtool.compare_systems(errors, word_errors(REFERENCES, REFERENCES))
    assert repr(comparison) == "<SystemComparison: -50.00 points, p = 0.500>"
