"""What we write is read back, by us, by SCTK and by ffmpeg."""

import json
import os
import pickle
import random
import shutil
import subprocess
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import lmtool
from lmtool import Word
from lmtool.nbest.evidence import TokenEvidence
from lmtool.transcripts.cues import make_cues


def timed(texts, seconds_per_word=0.4):
    lists = lmtool.NbestLists.from_dict(texts)

    def times(row):
        count = len(lists.text(row).split())
        return list(pairwise(seconds_per_word * np.arange(count + 1)))

    return lmtool.rescore(replace(lists, word_times=times))


def spoken(text, seconds_per_word=0.3):
    """A `|` is a pause of half a second."""
    words, now = [], 0.0
    for word in text.split():
        if word != "|":
            words.append(Word(word, now, now + seconds_per_word))
        now += 0.5 if word == "|" else seconds_per_word
    return list(make_cues(text.replace("| ", ""), words))


def test_a_word_unpacks_as_three_fields_and_keeps_its_confidence():
    word = Word("hi", 0.5, 1.0, 0.9)
    assert (*word,) == ("hi", 0.5, 1.0)
    assert pickle.loads(pickle.dumps(word)).confidence == 0.9
    assert word._replace(word="ho").confidence == 0.9
    assert repr(word) == "Word(word='hi', start_seconds=0.5, end_seconds=1.0, confidence=0.9)"


def test_tokens_give_words_and_characters_their_times():
    texts = [" ca", "f", "", "é", " ", "", "", "猫", "我们"]
    evidence = TokenEvidence(texts, np.array(list(pairwise(range(10)))))
    assert evidence.words("café 猫我们") == [("café", 0, 4), ("猫我们", 5, 9)]
    assert evidence.words("café 猫我们", "mixed")[1:] == [
        ("猫", 5, 8),
        ("我", 8, 8.5),
        ("们", 8.5, 9),
    ]


def test_chinese_is_cut_at_a_pause_and_joined_without_spaces():
    seconds = np.array([[0, 0.2], [0.2, 0.4], [10.4, 10.6], [10.6, 10.8]])
    lists = lmtool.NbestLists.from_dict({"u": ["你好世界"]})
    lists = lists.with_evidence(lambda row: TokenEvidence(list("你好世界"), seconds))
    assert lists.word_times(0) == [(0, 10.8)]
    lines = list(lmtool.rescore(lists).transcript_lines("srt"))
    assert lines[1:3] == ["00:00:00,000 --> 00:00:01,000", "你好"]
    assert lines[5:7] == ["00:00:10,400 --> 00:00:11,400", "世界"]
    by_character = lmtool.rescore(lists, rules=lmtool.WordRules(unit="char"))
    assert [line.split()[4] for line in by_character.transcript_lines("ctm")] == list("你好世界")


def test_cues_end_at_punctuation_and_pauses():
    text = (
        "Yes. I saw Dr. Lee on Monday. She said that the results of the second test had come "
        "back, and that there was nothing in them that we should worry about"
    )
    assert [cue.lines for cue in spoken(text)] == [
        ["Yes. I saw Dr. Lee on Monday."],
        ["She said that the results of", "the second test had come back,"],
        ["and that there was nothing in", "them that we should worry about"],
    ]
    cues = spoken("aaaa " * 7 + "| " + "bbbb " * 15)
    assert [set(" ".join(cue.lines).split()) for cue in cues] == [{"aaaa"}, {"bbbb"}]


@pytest.mark.parametrize("seed", range(5))
def test_every_cue_can_be_read(seed):
    rng = random.Random(seed)
    words = [
        "x" * rng.randint(1, 12) + rng.choice(["", "", "", ",", ".", " |"]) for _ in range(400)
    ]
    cues = spoken(" ".join(words) + " end")
    assert (
        " ".join(" ".join(cue.lines) for cue in cues) == " ".join(words).replace(" |", "") + " end"
    )
    assert all(len(cue.lines) <= 2 and max(map(len, cue.lines)) <= 42 for cue in cues)
    assert all(0.999 < cue.end_seconds - cue.start_seconds <= 7 for cue in cues)
    assert all(one.end_seconds <= after.start_seconds for one, after in pairwise(cues))


MARKUP = "if a < b & c --> <i> d <unk> &amp; {\\an8} 5"


@pytest.mark.parametrize("format", ["trn", "ctm", "jsonl", "srt", "vtt"])
def test_the_suffix_decides_and_the_file_reads_back(format, tmp_path):
    path = tmp_path / f"out.{format}.gz"
    timed({"u1": [MARKUP]}).write_transcripts(path, None)
    found = lmtool.read_transcripts(path)
    assert (found.format, list(found.values())) == (format, [MARKUP])


@pytest.mark.parametrize("format", ["srt", "vtt"])
def test_ffmpeg_reads_subtitles(format, tmp_path, require):
    require(shutil.which("ffmpeg"), "ffmpeg")
    text = "This first sentence is too long for one line of a cue. Then R&D costs < 5."
    timed({"u": [text]}).write_transcripts(path := tmp_path / f"a.{format}", format)
    command = ["ffmpeg", "-v", "error", "-i", path, "-f", "ass", "-"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    cues = [line.split(",", 9) for line in lines if line.startswith("Dialogue")]
    assert [(cue[1], cue[2], cue[9]) for cue in cues] == [
        ("0:00:00.00", "0:00:04.80", "This first sentence is too\\Nlong for one line of a cue."),
        ("0:00:04.80", "0:00:06.80", "Then R&D costs < 5."),
    ]


def test_jsonl_has_null_for_unknown_times():
    [line] = lmtool.rescore({"a b": ["hi"]}).transcript_lines("jsonl")
    record = json.loads(line)
    assert (record["id"], record["text"]) == ("a b", "hi")
    assert [list(word.values())[:3] for word in record["words"]] == [["hi", None, None]]


def test_ctm_is_sorted_as_sctk_requires():
    lines = timed({"talk2": ["a"], "talk10": ["b c"], "Talk3": ["d"]}).transcript_lines("ctm")
    assert [line.split()[0] for line in lines] == ["Talk3", "talk10", "talk10", "talk2"]


@pytest.mark.parametrize("format", ["kaldi", "trn", "ctm"])
def test_odd_ids_read_back(format, tmp_path):
    ids = ["a\nb", "tab\there", " ", ";;c", "a)b(", "../x"]
    timed({key: ["x y"] for key in ids}).write_transcripts(tmp_path / "out", format)
    assert list(lmtool.read_transcripts(tmp_path / "out", format=format).values()) == ["x y"] * len(
        ids
    )


@pytest.mark.parametrize(
    ("format", "ids"),
    [("kaldi", ["a b", "a_b"]), ("trn", ["a(", "a)"]), ("srt", ["a/b", "a:b"]), ("vtt", "aA")],
)
def test_ids_that_would_collide_are_refused(format, ids, tmp_path):
    with pytest.raises(lmtool.OutputError, match="would both be written as"):
        timed({key: ["x"] for key in ids}).write_transcripts(tmp_path / "out", format)
    assert not list(tmp_path.iterdir())


def test_a_folder_of_subtitles_takes_linear_time(tmp_path, monkeypatch):
    looked_at, stat = [], os.stat
    monkeypatch.setattr(os, "stat", lambda *a, **k: looked_at.append(a) or stat(*a, **k))
    timed({f"u{number}": ["x"] for number in range(200)}).write_transcripts(tmp_path, "srt")
    assert len(list(tmp_path.iterdir())) == 200
    assert len(looked_at) < 200 * 30


def test_subtitles_for_several_recordings_in_one_file_are_refused_before_the_search(
    run, tmp_path, monkeypatch
):
    tokens = ["<pad>", "a", "|"]
    lmtool.Emissions({"u": np.eye(3), "v": np.eye(3)}, tokens).save(tmp_path / "two.npz")
    lmtool.Emissions({"u": np.eye(3)}, tokens).save(tmp_path / "one.npz")
    run("decode", tmp_path / "one.npz", "-o", out := tmp_path / "out.srt")
    assert out.read_text().startswith("1\n00:00:00,020 --> ")
    monkeypatch.delattr(lmtool.CtcSearch, "search")
    assert "Name a folder" in run("decode", tmp_path / "two.npz", "-o", out, exit_code=1).stderr
