"""What comes to hand in a notebook."""

import io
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


def test_any_function_can_normalise(tmp_path):
    rules = lmtool.WordRules(normaliser=str.lower, ignore=("um",))
    assert word_errors("A b", "a Um B", rules=rules).total.errors == 0
    assert rules.describe() == ["um ignored", "normalised by a function"]
    with pytest.raises(LmtoolError, match="Normaliser"):
        lmtool.Weights({"lm": 1}, rules=rules).save(tmp_path / "weights.json")


def test_a_normaliser_serves_as_rules_and_true_as_sclite():
    lower = lmtool.Normaliser(case="lower")
    assert word_errors("a", "A", rules=lower).total.errors == 0
    assert word_errors("a", "A", sclite=True).total.errors == 0
    assert word_errors("a", "A", sclite=False).total.errors == 1
    assert lmtool.rescore({"u": ["A"]}, rules=lower).weights.rules.normaliser == lower


def test_lists_take_references_that_are_in_memory(write):
    lists = lmtool.read_nbest(write("lists", "u1 -1 a\nu1 -2 b\n"), references={"u1": "b"})
    assert dict(lists.references) == {"u1": "b"}


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: lmtool.WordRules(normaliser="english"), "preset"),
        (lambda: word_errors("a", "a", rules="lower"), "WordRules"),
        (lambda: lmtool.rescore({"u": ["a"]}, weights=0.5), "lm_weight"),
        (lambda: lmtool.read_transcripts(io.StringIO("u1 a")), "name"),
        (lambda: lmtool.read_nbest(io.StringIO("u1 -1 a")), "names of files"),
        (lambda: lmtool.read_nbest([("a", -1.0)]), "from_dict"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_told_the_right_one(call, remedy):
    with pytest.raises(LmtoolError, match=remedy):
        call()


def test_distances_split_a_glued_tag_from_its_word():
    assert word_distances(["a b", "c"], ["<unk>a b", "c"]) == [1, 0]
