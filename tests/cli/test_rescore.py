"""`lmtool rescore` and `lmtool tune`."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lmtool
from tests.nbest.samples import MANIFEST, SAMPLES

DEMO = Path(__file__).parents[2] / "data"
NBEST = "u1 -1 turn it of\nu1 -1.2 turn it off\nu2 -1 stop\nu2 -9 turn\nu3 -2\n"
CHOSEN = "u1 turn it off\nu2 stop\nu3\n"


@pytest.fixture(autouse=True)
def files(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("nbest", NBEST)
    write("ref", "u3 go\nu2 stop\nu1 turn it off\n")
    for name, sentences in [("lm", ["turn it off", "turn it on", "stop"]), ("other", ["go on"])]:
        lmtool.save_model(lmtool.build_model(sentences * 2, order=2), f"{name}.arpa")


@pytest.fixture
def shell(run):
    return lambda line, **options: run(*line.split(), **options)


@pytest.fixture
def figures(shell):
    return lambda line: json.loads(shell(f"{line} --json").stdout)


def test_with_no_model_it_ranks_by_the_files_scores_and_says_so(shell):
    result = shell("rescore -", stdin="u1 -2 a\nu1 -1 b\n")
    assert result.stdout == "u1 b\n"
    assert "ranked by the recogniser's own scores" in result.stderr
    assert "in the native format" in result.stderr


def test_standard_output_holds_the_hypotheses_or_else_the_table(shell):
    piped = shell("rescore nbest --lm lm.arpa --ref ref")
    saved = shell("rescore nbest --lm lm.arpa --ref ref -o best")
    assert piped.stdout == Path("best").read_text() == CHOSEN
    assert saved.stdout in piped.stderr
    assert [line.split() for line in saved.stdout.splitlines()[:4]] == [
        ["WER", "errors", "words", "sub", "del", "ins"],
        ["first", "pass", "40.00%", "2", "5", "1", "1", "0"],
        ["rescored", "20.00%", "1", "5", "0", "1", "0"],
        ["oracle", "20.00%", "1", "5", "0", "1", "0"],
    ]
    for finding in ("100.0% of the gap", "1 better, 0 worse", "not significant", "lm 25.00%"):
        assert finding in saved.stdout


def test_json_holds_the_hypotheses_unless_they_go_to_a_file(figures):
    result = figures("rescore nbest --lm lm.arpa --ref ref")
    assert [result[name]["wer"] for name in ("first_pass", "rescored", "oracle")] == [0.4, 0.2, 0.2]
    assert result["hypotheses"] == {"u1": "turn it off", "u2": "stop", "u3": ""}
    assert "hypotheses" not in figures("rescore nbest -o best")


@pytest.mark.parametrize(("format", "first"), [("trn", "turn it of (u1)"), ("plain", "turn it of")])
def test_output_formats(shell, format, first):
    lines = shell(f"rescore nbest --output-format {format}").stdout.splitlines()
    assert (lines[0], len(lines)) == (first, 3)


@pytest.mark.parametrize(
    ("written", "cause", "flags"),
    [
        (str.upper, "letter case", "--case lower"),
        (
            lambda text: "▁" + text.replace(" ", " ▁").replace("tu", "tu "),
            "subword",
            "--join-subwords",
        ),
        (lambda text: text.replace(" ", "_"), "multiwords", "--split-multiwords"),
    ],
)
def test_a_mismatch_is_named_with_the_flag_that_fixes_it(shell, write, written, cause, flags):
    write("nbest", f"u1 -1 {written('turn it on')}\nu1 -1.1 {written('stop')}\n")
    notes = shell("rescore nbest --lm lm.arpa").stderr
    assert all(part in notes for part in ("100.0% of the first-pass words", cause, flags))
    assert "lm 0.00%" in shell(f"rescore nbest --lm lm.arpa {flags}").stderr


def test_a_character_model_rescores_words(shell, write, figures):
    write("text", "turn it off\nstop\n" * 3)
    shell("build text --unit char --order 4 --binary chars.lmb")
    result = figures("rescore nbest --lm chars.lmb")
    assert (result["hypotheses"]["u1"], result["oov_rates"]) == ("turn it off", {"lm": 0})


def test_a_kenlm_binary_gives_the_same_features(shell, require):
    require(shutil.which("build_binary"), "KenLM's build_binary")
    subprocess.run(["build_binary", "lm.arpa", "lm.bin"], check=True, capture_output=True)
    shell("rescore nbest --lm lm.arpa --lm lm.bin --nbest-out lists.tsv")
    columns = lmtool.read_nbest("lists.tsv").scores
    assert columns["lm"] == pytest.approx(columns["lm2"], abs=1e-4)
    assert columns["lm_oovs"].tolist() == columns["lm2_oovs"].tolist() == [0, 1, 0, 0, 0]


@pytest.mark.parametrize("name", ["lists.tsv", "lists.csv"])
def test_the_reranked_lists_read_back(shell, name):
    shell(f"rescore nbest --lm lm.arpa --mbr --nbest-out {name}")
    lists = lmtool.read_nbest(name)
    assert lists.texts == ["turn it off", "turn it of", "stop", "turn", ""]
    assert lists.scores["file_recogniser"].tolist() == [-1.2, -1, -1, -9, -2]
    assert lists.scores["posterior"].sum() == pytest.approx(3)
    assert shell(f"rescore {name} --lm lm.arpa").stdout == CHOSEN


def test_kaldis_first_pass_lm_counts_and_can_be_replaced(write, figures):
    write("k/text", "u-1 turn it of\nu-2 turn it off\n")
    write("k/ac_cost", "u-1 310\nu-2 308\n")
    write("k/lm_cost", "u-1 4\nu-2 16\n")
    assert figures("rescore k")["hypotheses"] == {"u": "turn it of"}
    weights = figures("rescore k --lm lm.arpa")["weights"]
    assert (weights["first_pass_lm"], weights["lm"]) == (5, 5)
    replaced = figures("rescore k --lm lm.arpa --lm-weight 10 --weight first_pass_lm=0")
    assert replaced["hypotheses"] == {"u": "turn it off"}


@pytest.mark.parametrize(
    ("name", "options", "errors"),
    [
        ("hyporadise.json", "", 2),
        ("mlm.json", "", 1),
        ("beams.tsv", "--ref manifest", 0),
        ("beams.tsv", "--manifest manifest", 0),
        ("vosk.json", "--ref lines", 1),
    ],
)
def test_references_that_come_with_the_lists_or_in_order(write, figures, name, options, errors):
    write(name, SAMPLES[name][1])
    write("manifest", MANIFEST)
    write("lines", "go\non\n")
    assert figures(f"rescore {name} {options}")["rescored"]["errors"] == errors


def test_explain(shell, figures):
    command = "rescore nbest --lm lm.arpa --ref ref --explain u1"
    rows = [line.split() for line in shell(command).stdout.splitlines()]
    assert rows[0] == ["u1", "reference:", "turn", "it", "off"]
    assert (rows[-2][0], rows[-2][3], rows[-2][5]) == ("off", "of", "OOV")
    assert figures(command)["explanation"]["hypotheses"][0]["first_pass_rank"] == 2


@pytest.mark.parametrize("options", ["", "--case lower --group-by u", "--mix-weights 0.6,0.4"])
def test_tuned_weights_bring_their_options(figures, options):
    inputs = "nbest --lm lm.arpa --lm other.arpa --ref ref"
    tuned = figures(f"tune {inputs} {options} -o w.json")
    rescored = figures(f"rescore {inputs} --weights w.json")
    assert (rescored["weights"], rescored["rescored"]) == (tuned["weights"], tuned["rescored"])
    assert (tuned["rescored"]["errors"], tuned["cross_validated"]["errors"]) == (1, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "were tuned with --lm lm.arpa"),
        ("--lm other.arpa --lm lm.arpa", "in that order"),
        ("--lm lm.arpa --lm other.arpa --case upper", "other normalising"),
        ("--lm lm.arpa --lm other.arpa --mix-weights 0.5,0.5", "not tuned with this --mix-weights"),
        ("--lm lm.arpa --lm other.arpa --word-bonus 1", "--weights sets every weight"),
    ],
)
def test_weights_refuse_a_mismatch(shell, options, message):
    shell("tune nbest --lm lm.arpa --lm other.arpa --ref ref -o w.json")
    error = shell(f"rescore nbest --weights w.json {options}", exit_code=1).stderr
    assert message in error


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("rescore lm.arpa --lm nbest", "give the model with --lm"),
        ("rescore ref --ref nbest", "If these are references"),
        ("rescore nbest --ref nbest", "ids are repeated"),
        ("rescore nbest --weights ref", "not a weights file"),
        ("rescore nbest --weights lm.arpa", "Give it with --lm"),
        ("rescore nbest ref", "If these are references"),
        ("rescore nbest --manifest ref", "--manifest is for NeMo's beams"),
        ("rescore nbest --lm-weight 1", "Give one with --lm"),
        ("rescore nbest --lm lm.arpa --lm-weight nan", "The weight of lm is nan"),
        ("rescore nbest --weight am=1", "There is no feature 'am'"),
        ("rescore nbest --lm lm.arpa --lm other.arpa --mix-weights 0.6,0.6", "sum"),
        ("rescore nbest --group-by (", "not a regular expression"),
        ("rescore nbest --cache-by (", "--cache-by '(' is not"),
        ("rescore nbest --group-by -", "does not match the id 'u1'"),
        ("rescore nbest --explain u11", "Try 'u1'"),
        ("rescore nbest --html out", "Give --ref"),
        ("rescore nbest --ac-cost ref", "Give both"),
        ("tune nbest --lm lm.arpa", "Give them with --ref"),
    ],
)
def test_mistakes_get_one_message_and_no_file(shell, command, message):
    assert message in shell(f"{command} -o best", exit_code=1).stderr
    assert not Path("best").exists()


def test_format_names_are_checked_whatever_their_case(shell):
    assert "'htk' is not one of" in shell("rescore nbest --format htk", exit_code=2).stderr
    assert "the native format" in shell("rescore nbest --format Native").stderr


@pytest.mark.parametrize("command", ["rescore lm.lmb", "rescore nbest --ref lm.lmb"])
def test_a_binary_model_in_the_wrong_place_is_named(shell, command):
    shell("convert lm.arpa lm.lmb")
    assert "this is a model (lmtool binary)" in shell(command, exit_code=1).stderr


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems refuse such names")
def test_a_file_name_that_is_not_text_can_be_written_out(run, write):
    name = os.fsdecode(b"caf\xe9")
    run("rescore", write(f"{name}.hyp", "go on -5\n"), "-o", "best")
    assert Path("best").read_text() == "caf\\xe9 go on\n"
    run("wer", "ref", write(name, CHOSEN), "--json", "--csv", "out.csv", "--html", "out.html")
    assert all(b"caf\\udce9" in Path(out).read_bytes() for out in ("out.csv", "out.html"))


def test_a_file_inside_the_input_folder_is_not_overwritten(shell, write):
    path = write("lists/u1.hyp", "go on -5\n")
    assert "would overwrite it" in shell("rescore lists -o lists/u1.hyp", exit_code=1).stderr
    assert path.read_text() == "go on -5\n"


def test_lists_and_references_that_do_not_match(shell, write, figures):
    write("ref", "u1 turn it off\nu9 go\n")
    command = "tune nbest --lm lm.arpa --ref ref"
    assert "(1): 'u9'; ids with no reference in ref (2)" in shell(command, exit_code=1).stderr
    rescored = figures(f"{command} --missing skip")["rescored"]
    assert (rescored["errors"], rescored["words"]) == (0, 3)


def test_default_and_tuned_weights_help_on_the_demo(run):
    run("build", DEMO / "train.txt", "--arpa", "demo.arpa")
    dev, test = (
        [DEMO / f"{name}.nbest.tsv", "--ref", DEMO / f"{name}.ref", "--lm", "demo.arpa", "--json"]
        for name in ("dev", "test")
    )
    run("tune", *dev, "-o", "w.json")
    for weights in ([], ["--weights", "w.json"]):
        result = json.loads(run("rescore", *test, *weights).stdout)
        assert result["oracle_gap_closed"] == result["room_won"] > 0
        assert result["comparison"]["significant"]


def test_test_clean(run, shared_data):
    stem = shared_data / "nbest" / "test-clean"
    result = json.loads(run("rescore", f"{stem}.tsv.gz", "--ref", f"{stem}.ref", "--json").stdout)
    assert (result["first_pass"]["errors"], result["oracle"]["errors"]) == (3376, 2195)
