import json
import random
import re
import shutil
import subprocess

import pytest

from lmtool import InputError, Sclite, word_errors
from lmtool.transcripts.matching import match_sides
from lmtool.transcripts.sides import read_sides
from tests.wer.test_sclite import marked_up_text

WHOLE = "a b c d e f"


def srt(*cues):
    return "".join(
        f"{n}\n00:00:0{start},000 --> 00:00:0{end},000\n{text}\n\n"
        for n, (start, end, text) in enumerate(cues, 1)
    )


def ctm(recording, words):
    return "".join(f"{recording} 1 {at}.1 0.5 {word}\n" for at, word in enumerate(words.split()))


@pytest.fixture
def score(write):
    def counts(references, hypotheses, **options):
        errors = word_errors(write("ref", references), write("hyp", hypotheses), **options)
        return {key: (n.errors, n.words) for key, n in errors.by_utterance().items()}

    return counts


@pytest.mark.parametrize(
    ("references", "hypotheses"),
    [
        (srt((0, 2, "a b"), (2, 6, "c d e f")), srt((0, 3, "a b c"), (3, 6, "d e x"))),
        (srt((0, 2, "a b"), (2, 6, "c d e f")), "a b c\nd e x\n"),
        (srt((0, 2, "a b"), (2, 6, "c d e f")), ctm("talk", "a b c d e x")),
        (WHOLE, srt((3, 6, "d e x"), (0, 3, "a b c"))),
        ("a b\nc d e f\n", ctm("talk", "a b c d e x")),
        ("talk A s 0.0 2.0 a b\ntalk A s 2.0 6.0 c d e f\n", "talk A t 0.0 6.0 a b c d e x\n"),
        ("talk A s 0.0 2.0 a b\ntalk A s 2.0 6.0 c d e f\n", "talk a b c d e x\n"),
        ("talk A s 0.0 2.0 a b\ntalk A s 2.0 6.0 c d e f\n", "a b c d e x\n"),
        ("talk-2 c d e f\ntalk-1 a b\n", ctm("talk", "a b c d e x")),
    ],
)
def test_timed_files_that_are_cut_differently_are_joined(score, caplog, references, hypotheses):
    assert list(score(references, hypotheses).values()) == [(1, 6)]
    assert "scored whole" in caplog.text


@pytest.mark.parametrize(
    ("references", "hypotheses", "join"),
    [
        ("r1 a b c\nr2 d e\n", "r1-10 c\nr2_a d x\nr1-2 a b\n", True),
        ("r1-1 a\nr1-2 b c\nr2-1 d e\n", "r1-1 a b\nr1-2 c\nr2-1 d x\n", True),
        ("r1_0_10 a\nr1_10_30 b c\nr2_0_9 d e\n", "r1_0_30 a b c\nr2_0_4 d\nr2_4_9 x\n", True),
        ("r1 a\nr2 d e\nr1 b c\n", "r1 a b\nr1 c\nr2 d x\n", True),
        ("r1x a\nr1y b c\nr2x d e\n", "r1x a b c\nr2z d x\n", "^(r.)"),
    ],
)
def test_join_finds_the_recordings_in_the_ids(score, references, hypotheses, join):
    assert score(references, hypotheses, join=join) == {"r1": (0, 3), "r2": (1, 2)}


def test_segments_against_recordings_ask_for_join(score):
    with pytest.raises(InputError, match="Give --join"):
        score("r1 a b\n", "r1-1 a\nr1-2 b\n")


def test_joining_drops_no_recording(score):
    with pytest.raises(InputError, match=r"no hypothesis \(1\): 'r2'"):
        score("r1 a b\nr2 c\n", "r1-1 a\nr1-2 b\n", join=True)


def test_unscored_time_stays_unscored_when_joined(score, caplog):
    stm = "r A s 0.0 2.0 a b\nr A s 2.0 4.0 IGNORE_TIME_SEGMENT_IN_SCORING\nr A s 4.0 6.0 e f\n"
    assert score(stm, ctm("r", WHOLE), join=True) == {"r": (0, 4)}
    assert score(stm, srt((0, 2, "a b"), (2, 4, "c d"), (4, 6, "e f"))) == {"r": (0, 4)}
    assert score(stm, f"r {WHOLE}") == {"r": (2, 4)}
    assert "count as insertions" in caplog.text


def test_words_keep_their_times_and_confidences_however_they_are_paired(write):
    def timed(references, hypotheses, join=False):
        truth, [output] = read_sides(write("ref", references), [write("hyp", hypotheses)], join)
        words = match_sides(truth, output, join).hypotheses.words
        return [[(*word, word.confidence) for word in own] for own in words.values()]

    a, b = ("a", 0, 0.5, 0.9), ("b", 2.5, 3, None)
    stm = "r A s 0.0 2.0 a\nr A s 2.0 4.0 b\n"
    assert timed(stm, "r A 2.5 0.5 b\nr A 0 0.5 a 0.9\n") == [[a], [b]]
    words = [dict(zip(("word", "start", "end", "confidence"), w, strict=True)) for w in (a, b)]
    ours = json.dumps({"id": "r", "text": "a b", "words": words})
    assert timed(stm, ours) == timed("a/r.wav a b", ours) == [[a, b]]
    assert timed("r A s 0.0 2.0 a\nr A s 2.0 4.0 ignore_time_segment_in_scoring\n", ours) == [[a]]
    bare = ours.replace('"r"', '"r-1"') + '\n{"id": "r-2", "text": "c"}'
    assert timed("r a b c", bare, join=True) == [[a, b, ("c", None, None, None)]]


def test_a_recording_with_no_words_in_the_ctm_is_missing(score):
    stm = "r1 A s 0.0 2.0 a b\nr2 A s 0.0 2.0 c\n"
    with pytest.raises(InputError, match="--missing empty"):
        score(stm, ctm("r1", "a b"))
    assert list(score(stm, ctm("r1", "a b"), missing="empty").values()) == [(0, 2), (1, 1)]
    with pytest.raises(InputError, match=r"no reference.*'r3'"):
        score(stm, ctm("r1", "a b") + ctm("r2", "c") + ctm("r3", "d"))


def test_a_folder_has_a_file_for_each_recording(write, tmp_path, caplog):
    for name, content in {
        "ref/one.txt": "2020 was\na year\n",
        "ref/one.wav": b"RIFF\0",
        "ref/.DS_Store": b"\0",
        "ref/deep/two.txt": "",
        "hyp/one.wav.srt": srt((0, 2, "2020 was a"), (2, 3, "tear")),
        "hyp/two.wav.srt": srt((0, 1, "oh")),
        "hyp/run.log": "done",
    }.items():
        write(name, content)
    errors = word_errors(tmp_path / "ref", tmp_path / "hyp")
    assert {key: one.edits for key, one in errors.alignments.items()} == {"one": "CCCS", "two": "I"}
    assert "the .srt files were read, and not 1 other" in caplog.text
    kaldi = write("text", "two-1\none-2 a year\none-1 2020 was\n")
    assert word_errors(kaldi, tmp_path / "hyp").total.errors == 2


def timed_files(draw):
    """With gaps, overlaps, words on the edges, unscored segments and alternatives."""
    stm, ctm = [], []
    for name in (f"rec{number:02} {channel}" for number in range(20) for channel in "AB"):
        time = 0
        for number in range(draw.randint(1, 8)):
            start = time + draw.choice([0, 0, 0, 0.7, -0.2 if time else 0])
            time = start + draw.randint(3, 20) / 10
            text = marked_up_text(draw, 0.2)
            text = "IGNORE_TIME_SEGMENT_IN_SCORING" if draw.random() < 0.15 else text
            speaker = f"{name.replace(' ', '').lower()}s{number}"
            stm.append(f"{name} {speaker} {start:.2f} {time:.2f} {draw.choice(['', '<o> '])}{text}")
        for start in sorted(draw.sample(range(int(time * 10) + 9), int(time * 3) + 1)):
            lines = [f"{name} {start / 10:.2f} {draw.choice([0.1, 0.2, 0.6])} {w}" for w in "abcd"]
            if draw.random() < 0.05:
                marks = [f"{name} * * <ALT{mark}>" for mark in ("_BEGIN", "", "_END")]
                ctm += [marks[0], lines[0], marks[1], lines[1], marks[2]]
            else:
                ctm.append(draw.choice(lines))
    return "\n".join([*stm, ""]), "\n".join([*ctm, ""])


@pytest.mark.parametrize("seed", range(3))
def test_stm_against_ctm_gives_sclites_counts(require, write, seed):
    require(shutil.which("sctk"), "sctk")
    stm, ctm = map(write, ("ref.stm", "hyp.ctm"), timed_files(random.Random(seed)))
    command = [
        "sctk",
        "sclite",
        "-r",
        stm,
        "stm",
        "-h",
        ctm,
        "ctm",
        "-D",
        "-o",
        "pralign",
        "stdout",
    ]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    found = re.findall(r"id: \((\w+)-\d+\)\n(?:.*\n){0,4}?Scores: \(#C #S #D #I\) (.*)", output)
    ours = {
        speaker: f"{c.words - c.substitutions - c.deletions} {c.substitutions} {c.deletions} "
        f"{c.insertions}"
        for speaker, c in word_errors(stm, ctm, sclite=Sclite()).by_speaker().items()
    }
    assert len(found) > 100
    assert ours == dict(found)
