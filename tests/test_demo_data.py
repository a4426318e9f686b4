"""The demo's error rates mean something only while these facts about data/ hold."""

import math
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT / "data"

each_held_out_set = pytest.mark.parametrize("name", ["dev", "test"])


def lines(path):
    return path.read_text(encoding="utf-8").splitlines()


def all_sentences():
    return [line for name in ("train", "dev", "test") for line in lines(DATA / f"{name}.txt")]


def references(name):
    return dict(line.split(" ", 1) for line in lines(DATA / f"{name}.ref"))


def nbest_lists(path):
    header, *rows = lines(path)
    assert header == "id\tscore\ttext"
    lists = defaultdict(list)
    for row in rows:
        utterance_id, score, text = row.split("\t")
        lists[utterance_id].append((float(score), text))
    return lists


def test_no_sentence_is_repeated_within_or_between_sets():
    sentences = all_sentences()
    assert len(set(sentences)) == len(sentences)


def test_text_is_spelled_as_the_recogniser_spells():
    spoken_form = re.compile(r"[a-z']+( [a-z']+)*")
    assert [line for line in all_sentences() if not spoken_form.fullmatch(line)] == []


@each_held_out_set
def test_references_are_the_held_out_sentences(name):
    assert list(references(name).values()) == lines(DATA / f"{name}.txt")


@each_held_out_set
def test_lists_and_references_have_the_same_ids(name):
    assert list(nbest_lists(DATA / f"{name}.nbest.tsv")) == list(references(name))


def test_dev_and_test_share_no_id():
    assert references("dev").keys().isdisjoint(references("test"))


@each_held_out_set
def test_lists_hold_distinct_hypotheses_best_first(name):
    for utterance_id, hypotheses in nbest_lists(DATA / f"{name}.nbest.tsv").items():
        scores, texts = zip(*hypotheses, strict=True)
        assert list(scores) == sorted(scores, reverse=True), utterance_id
        assert 1 < len(set(texts)) == len(texts) <= 20, utterance_id


@each_held_out_set
def test_scores_are_whole_steps_of_the_recognisers_log_scale(name):
    ln_step = 1024 * math.log(1.0001)
    for hypotheses in nbest_lists(DATA / f"{name}.nbest.tsv").values():
        for score, _ in hypotheses:
            assert abs(math.remainder(score, ln_step)) < 0.001


def test_the_demo_is_under_two_megabytes():
    assert sum(path.stat().st_size for path in DATA.iterdir()) < 2_000_000


@pytest.mark.skipif(not shutil.which("flite"), reason="flite is not installed")
def test_the_script_speaks_and_decodes(require, write, tmp_path):
    require(find_spec("pocketsphinx"), "pocketsphinx")
    write("dev.txt", "what time is it\n")
    write("test.txt", "open the door\n")

    subprocess.run([sys.executable, ROOT / "scripts/make_demo_nbest.py", tmp_path], check=True)

    for name, utterance_id, sentence in [
        ("dev", "slt-0001", "what time is it"),
        ("test", "rms-0002", "open the door"),
    ]:
        assert lines(tmp_path / f"{name}.ref") == [f"{utterance_id} {sentence}"]
        hypotheses = nbest_lists(tmp_path / f"{name}.nbest.tsv")[utterance_id]
        assert sentence in [text for _, text in hypotheses]
