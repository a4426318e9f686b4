"""Voting: by hand, against a full table of costs, and on real systems."""

import json
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmtool
from lmtool.consensus.word_network import align_systems, spelling_signatures

ENGLISH = lmtool.WordRules(normaliser=lmtool.Normaliser(preset="english"))
SENTENCES = st.lists(
    st.sampled_from(["a", "b", "Cat,", "cats", "I've", "-", "猫", "<unk>"]), max_size=8
)


def vote(*texts, **options):
    return lmtool.combine(texts, **options).best["1"]


def test_each_word_goes_to_the_majority():
    systems = "the cat sat on mat", "a cat sat on the mat", "the cat spat on the the mat"
    for order in permutations(systems):
        assert vote(*order) == "the cat sat on the mat"
    words = lmtool.combine(systems).best.words["1"]
    shares = np.array([2, 3, 2, 3, 2, 3])
    assert [word.confidence for word in words] == pytest.approx((shares + 0.1) / 3.2)
    assert vote(*systems, weights=[1, 3, 1]) == systems[1]


@given(SENTENCES.map(" ".join), SENTENCES.map(" ".join))
def test_two_that_agree_outvote_a_third(text, other):
    def letters(text):
        return "".join(filter(str.isalpha, text.lower()))

    assert letters(vote(text, other, text)) == letters(text)
    assert vote(text, text) == (text if letters(text) else "")


@pytest.mark.parametrize("seed", range(4))
def test_the_band_keeps_every_word_and_finds_long_gaps(seed):
    rng = np.random.default_rng(seed)
    truth = rng.integers(1, 500, 900).astype(np.int32)
    systems = [np.delete(truth, slice(at, at + 150)) for at in (0, 500, 750)]
    network = align_systems(systems, spelling_signatures(map(str, range(500))))
    for own, column in zip(systems, network.T, strict=True):
        assert column[column > 0].tolist() == own.tolist()
    assert network.max(axis=1).tolist() == truth.tolist()


def test_case_and_punctuation_do_not_split_a_vote_and_are_kept():
    styled, lower, upper = (
        "Well, I met Anna in Rome.",
        "well i met ana in rome",
        "WELL I MET ANA AT ROME",
    )
    assert vote(lower, upper, styled) == "Well, I met ana in Rome."
    assert vote("Yes. And so we go.", "yes so we go", "yes so we go") == "Yes. So we go."
    assert vote("今天天气很好。", "今天 天器 很 好", "金天天气很好。") == "今天天气很好。"


def test_normalising_decides_what_is_the_same_word_but_not_how_it_is_written():
    systems = "I've twenty one coloured pens.", "I have 21 colored pins.", "I had 20 covered pens."
    assert vote(*systems, rules=ENGLISH) == "I have twenty one coloured pens."
    assert vote("Um, hello.", "Um, hello.", rules=ENGLISH) == "Um, hello."


def ctm(words, confidences=None):
    confidences = confidences or [""] * len(words.split())
    lines = zip(words.split(), confidences, strict=True)
    return "".join(f"talk 1 {at}.0 0.5 {word} {c}\n" for at, (word, c) in enumerate(lines))


def test_confidences_settle_a_tie(write):
    one = write("one.ctm", ctm("we meet at ten", [0.9, 0.9, 0.9, 0.3]))
    other = write("other.ctm", ctm("we meat at two", [0.9, 0.4, 0.9, 0.9]))
    assert lmtool.combine([one, other]).best == {"talk": "we meet at two"}


SRT = "1\n00:00:00,000 --> 00:00:02,000\n{}\n\n2\n00:00:02,000 --> 00:00:04,000\n{}\n"


def test_formats_and_segments_may_differ(run, write, tmp_path):
    systems = [
        write("a.srt", SRT.format("We meat", "at ten.")),
        write("b.ctm", ctm("we meet at two")),
        write("c.txt", "talk-1 we\ntalk-2 meet at\ntalk-3 ten\n"),
    ]
    for order in permutations(systems):
        assert run("combine", *order, "--output-format", "ctm").stdout.splitlines() == [
            "talk 1 0.000 0.500 We 0.9688",
            "talk 1 1.000 0.500 meet 0.6562",
            "talk 1 2.000 0.500 at 0.9688",
            "talk 1 3.000 0.500 ten. 0.6562",
        ]
    run("combine", systems[0], systems[0], "-o", tmp_path / "out.vtt")
    assert "00:00:00.000 --> 00:00:04.000\nWe meat at ten." in (tmp_path / "out.vtt").read_text()


def test_folders_of_subtitles_and_stm_keep_their_times(run, write, tmp_path):
    for name in ("one/a-1", "one/a-2", "two/a-1", "two/a-2"):
        write(f"{name}.srt", SRT.format("We meet", "at ten."))
    ctm = run("combine", tmp_path / "one", tmp_path / "two", "--output-format", "ctm").stdout
    assert ctm.splitlines()[-1] == "a-2 1 3.000 1.000 ten. 0.9545"
    stm = write("a.stm", "talk 1 s 0 2 we meet\ntalk 1 s 2 4 at ten\n")
    assert run("combine", stm, stm, "--output-format", "ctm").stdout.startswith(
        "talk 1 0.000 1.000 we"
    )


def test_all_are_scored_whole_if_the_vote_is(write):
    ref = write("ref.stm", "talk 1 s 0 2 we meet at\ntalk 1 s 2 4 ten\n")
    systems = [write(name, ctm("we meet at ten")) for name in ("a.ctm", "b.ctm")]
    assert [each.total.errors for each in lmtool.combine(systems, ref).systems.values()] == [0] * 3


def test_an_utterance_that_a_system_lacks(run, write):
    full, short = write("full", "u1 a\nu2 b\nu3 c\n"), write("short", "u1 a\nu3 c\n")
    assert (
        "lacks ids that another system has (1): 'u2'"
        in run("combine", full, short, exit_code=1).stderr
    )
    assert "u2 b\n" in run("combine", short, short, full, "--missing", "skip").stdout
    assert "u2\n" in run("combine", short, short, full, "--missing", "empty").stdout


def test_a_system_is_no_better_for_the_utterances_that_it_skips():
    truth, full, short = {"u1": "a b", "u2": "c d"}, {"u1": "a b", "u2": "x y"}, {"u1": "a x"}
    found = lmtool.combine({"short": short, "one": full, "two": full}, truth, missing="skip")
    assert found.describe()[1] == (
        "On the utterances that every system has, the vote has as many errors as the best system, "
        "one."
    )


def test_a_ctm_keeps_the_channels_of_its_voters(run, write, tmp_path):
    system = write("a.ctm", "call B 0.0 1.0 yes\ncall A 1.0 1.0 hello\ntalk A 0.0 1.0 so\n")
    ref = write("ref.stm", "call A s 0 2 hello\ncall B t 0 2 yes\ntalk A s 0 2 so\n")
    run("combine", system, system, "-o", vote := tmp_path / "vote.ctm")
    assert [line[:6] for line in vote.read_text().splitlines()] == ["call A", "call B", "talk A"]
    assert lmtool.word_errors(ref, vote).total.errors == 0


def test_fitted_weights_find_the_one_good_system(run, write):
    rng = np.random.default_rng(0)
    truth = rng.integers(0, 50, (10, 20))
    poor = np.where(rng.random(truth.shape) < 0.3, 99, truth)
    ref, good, bad, twin = (
        write(name, "".join(f"u{at} w{' w'.join(map(str, row))}\n" for at, row in enumerate(rows)))
        for name, rows in {"ref": truth, "good": truth, "bad": poor, "twin": poor}.items()
    )
    equal = json.loads(run("combine", bad, good, twin, "--ref", ref, "--json").stdout)
    assert equal["vote"]["errors"] == equal["systems"][0]["errors"] == (poor == 99).sum()
    flags = "--ref", ref, "--system-weights", "fit"
    fitted = json.loads(run("combine", bad, good, twin, *flags, "--json").stdout)
    assert fitted["vote"]["errors"] == fitted["cross_validated"]["errors"] == 0
    weights = ",".join(str(system["weight"]) for system in fitted["systems"])
    assert run("combine", bad, good, twin, "--system-weights", weights).stdout == ref.read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "two or more systems"),
        (["B", "--system-weights", "1"], "a number for each"),
        (["B", "--system-weights", "0,0"], "a number for each"),
        (["B", "--system-weights", "fit"], "--ref"),
        (["B", "-o", "B"], "also an input"),
        (["B", "--output-format", "srt"], "needs word times"),
    ],
)
def test_wrong_requests_are_refused(run, write, flags, message):
    one, other = write("a", "u1 a\nu2 b\n"), write("b", "u1 a\nu2 c\n")
    flags = [other if flag == "B" else flag for flag in flags]
    assert message in run("combine", one, *flags, exit_code=1).stderr
    assert other.read_text() == "u1 a\nu2 c\n"


def test_a_system_of_other_speech_is_noted(caplog):
    vote("a b " * 20, "a b " * 20, "x y " * 20)
    assert "few words in common" in caplog.text


def test_real_systems_gain_in_any_order(shared_data):
    def read(name):
        files = sorted((shared_data / "systems/primock" / name).iterdir())[:4]
        return {file.stem: file.read_text("utf-8") for file in files}

    systems = list(map(read, ["qwen3-asr", "parakeet-v3", "whisper-turbo"]))
    result = lmtool.combine(systems, read("ref"), rules=ENGLISH)
    *alone, voted = (each.total.errors for each in result.systems.values())
    assert voted < 0.98 * min(alone)
    assert result.systems["vote"].nce > 0
    assert lmtool.combine(systems[::-1], rules=ENGLISH).best == result.best
