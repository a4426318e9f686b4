import json
import re
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

import lmtool
from tests.ctc.brute_force import peaks

DATA = Path(__file__).parents[2] / "data"
TOKENS = ["--tokens", DATA / "tokens.txt"]
DEV = [DATA / "dev.emissions.npz", *TOKENS, "--ref", DATA / "dev.ref"]
TEST = [DATA / "test.emissions.npz", *TOKENS, "--ref", DATA / "test.ref"]
NAMES = ["<pad>", "|", *"abcdefghijklmnopqrstuvwxyz'"]


@pytest.fixture(scope="module")
def lm(tmp_path_factory):
    lmtool.build_file(DATA / "train.txt", binary=(path := tmp_path_factory.mktemp("lm") / "m.lmb"))
    return ["--lm", path]


@pytest.fixture
def errors(run, tmp_path):
    def count(*arguments):
        report = json.loads(run("decode", *arguments, "--json", "-o", tmp_path / "out").stdout)
        return [report[system]["errors"] for system in ("first_pass", "rescored", "oracle")]

    return count


@pytest.fixture
def saved(tmp_path):
    def save(frames, frame_seconds=0.1):
        lmtool.Emissions({"u": peaks(NAMES, frames)}, NAMES, frame_seconds).save(tmp_path / "e.npz")
        return tmp_path / "e.npz"

    return save


def test_the_first_pass_is_the_greedy_path_and_the_model_beats_it(errors, lm):
    emissions = lmtool.read_emissions(DEV[0], DEV[2])
    greedy = {
        key: "".join(emissions.tokens.texts[token] for token, _ in groupby(array.argmax(1)))
        for key, array in emissions.arrays.items()
    }
    first_pass, decoded, oracle = errors(*DEV, *lm)
    assert first_pass == lmtool.word_errors(DATA / "dev.ref", greedy).total.errors
    assert oracle < decoded < 0.7 * first_pass
    assert errors(*DEV, *lm, "--lm-weight", 0)[1] == errors(*DEV)[1]


def test_tuned_weights_carry_over_and_take_hotwords(run, errors, lm, tmp_path, write):
    weights = tmp_path / "weights.json"
    tuning = json.loads(run("tune", *DEV, *lm, "--folds", 0, "-o", weights, "--json").stdout)
    assert errors(*DEV, *lm, "--weights", weights)[1] == tuning["rescored"]["errors"]
    first_pass, tuned, _ = errors(*TEST, *lm, "--weights", weights)
    assert tuned < 0.7 * first_pass
    known = set((DATA / "train.txt").read_text().split())
    hotwords = write("hot.txt", "\n".join(set((DATA / "test.txt").read_text().split()) - known))
    assert errors(*TEST, *lm, "--weights", weights, "--hotwords", hotwords)[1] < tuned


def test_a_model_in_the_other_case_makes_the_same_errors(errors, lm, tmp_path):
    upper = (DATA / "train.txt").read_text().upper().splitlines()
    lmtool.build_file(upper, binary=tmp_path / "upper.lmb")
    assert errors(*DEV, "--lm", tmp_path / "upper.lmb") == errors(*DEV, *lm)


def test_a_closed_vocabulary_never_chooses_a_first_pass_with_other_words(run, lm):
    output = run("decode", DEV[0], *TOKENS, *lm, "--closed-vocab").stdout
    words = {word for line in output.splitlines() for word in line.split()[1:]}
    assert len(words) > 100 and words <= set((DATA / "train.txt").read_text().split())


def test_a_second_model_acts_in_the_search_by_its_own_weight(errors, lm, tmp_path):
    lmtool.build_file(DATA / "dev.txt", binary=tmp_path / "references.lmb")
    both = [*DEV, *lm, "--lm", tmp_path / "references.lmb", "--nbest", 3]
    _, alone, best_of_its_lists = errors(*DEV, *lm, "--nbest", 3)
    outputs = "--nbest-out", tmp_path / "lists.tsv", "--html", tmp_path / "report.html"
    assert errors(*both, "--weight", "lm2=0.7", *outputs)[1] < best_of_its_lists < alone
    assert errors(*both, "--weight", "lm2=0")[1] == alone
    header, *rows = (tmp_path / "lists.tsv").read_text().splitlines()
    assert {"recogniser", "lm", "lm2", "spelling"} <= set(header.split())
    assert 3 * 100 < len(rows) <= 4 * 120


def test_word_times(run, saved):
    path = saved(["<pad>", "h", "i", "|", "<pad>", "y", "o", "o"])
    ctm = run("decode", path, "--output-format", "ctm").stdout
    assert re.fullmatch(r"u 1 0.100 0.200 hi 0.9\d+\nu 1 0.500 0.300 yo 0.9\d+\n", ctm)
    srt = run("decode", path, "--output-format", "srt", "--frame-seconds", 0.01).stdout
    assert "00:00:00,010 --> 00:00:01,010\nhi yo" in srt
    unknown = run("decode", saved(["a"], None), "--output-format", "ctm")
    assert "give --frame-seconds" in unknown.stderr


def test_utterances_with_no_frames_or_no_speech_are_kept(run, lm, tmp_path):
    silence = peaks(NAMES, ["<pad>"] * 3)
    np.savez(tmp_path / "e.npz", none=silence[:0], quiet=silence, last=silence[:0])
    lmtool.read_emissions(tmp_path / "e.npz", NAMES).save(tmp_path / "saved.npz")
    assert run("decode", tmp_path / "saved.npz", *lm).stdout.split() == ["none", "quiet", "last"]


def test_symbols_that_write_nothing_are_noted(run, tmp_path):
    names = [*NAMES, "<unk>"]
    lmtool.Emissions({"u": peaks(names, ["a", "<unk>", "a"])}, names).save(tmp_path / "e.npz")
    result = run("decode", tmp_path / "e.npz")
    assert (result.stdout, "such as '<unk>', in 1 of" in result.stderr) == ("u aa\n", True)


def test_a_blank_in_the_wrong_place_is_noticed(run, write):
    names = (DATA / "tokens.txt").read_text().splitlines()
    without_blank = ["--tokens", write("tokens.txt", "\n".join(names[1:]))]
    assert "give --blank 0" in run("decode", DEV[0], *without_blank).stderr
    expected = run("decode", DEV[0], *TOKENS).stdout
    assert run("decode", DEV[0], *without_blank, "--blank", 0).stdout == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([DEV[0]], "with --tokens"),
        ([DATA / "dev.ref", *TOKENS], "not an .npz, .npy or safetensors file"),
        ([DEV[0], *TOKENS, "--language", "en"], "--language is for"),
        ([DEV[0], *TOKENS, "--asr", "model"], "--tokens is for emissions, and the input is audio"),
        ([DEV[0], *TOKENS, "--save-emissions", "e.txt"], "an .npz file"),
        (["talk.wav"], "--asr"),
    ],
)
def test_refusals(run, arguments, message):
    assert message in run("decode", *arguments, exit_code=1).stderr
