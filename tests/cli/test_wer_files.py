"""`lmtool wer` on the files that people have, and the same from Python."""

import json
import shlex
from pathlib import Path

import pytest

import lmtool
from lmtool import Normaliser, Sclite, TranscriptFile, WordRules

CASES = Path(__file__).parents[1] / "transcripts" / "cases"
TAGS = ("<|zh|>", "<|NEUTRAL|>", "<|Speech|>")
CHAR = {"rules": WordRules(unit="char")}
LOWER = Normaliser(case="lower")
FILLERS = WordRules(
    ignore=("um", "uh"), normaliser=Normaliser(case="lower", strip_punctuation=True)
)


@pytest.fixture(autouse=True)
def in_cases(monkeypatch):
    monkeypatch.chdir(CASES)


@pytest.mark.parametrize(
    ("command", "options", "errors", "words"),
    [
        ("both-sides.csv both-sides.csv", {}, 3, 6),
        ("both-sides-noid.csv both-sides-noid.csv", {}, 3, 6),
        ("named-prediction.csv named-prediction.csv", {}, 3, 6),
        ("two.ref both-sides.csv", {}, 3, 6),
        ("ref.srt hyp.srt", {}, 3, 6),
        ("ref.srt retimed.srt", {}, 0, 6),
        ("ref.stm hyp.stm", {}, 3, 6),
        ("ref.stm perfect.txt", {}, 0, 6),
        ("ref.ctm hyp.ctm", {}, 1, 3),
        ("path-ref.csv path-hyp.csv", {}, 3, 6),
        ("nohead-ref.csv nohead-hyp.csv", {}, 1, 6),
        ("indexed-ref.txt indexed-hyp.txt", {}, 3, 6),
        ("segments-ref.jsonl segments-hyp.jsonl", {}, 0, 7),
        ("test.wrd hypo.word", {}, 0, 7),
        ("test.wrd hypo.word --ref-format plain", {}, 0, 7),
        ("document-ref.txt document-hyp.txt", {}, 2, 7),
        ("document-ref.txt document-hyp.txt --join", {"join": True}, 0, 7),
        ("zh-ref-segmented.txt zh-ref.txt --unit char", CHAR, 0, 12),
        ("mixed-ref.txt mixed-hyp.txt --unit mixed", {"rules": WordRules(unit="mixed")}, 1, 6),
        ("zh-ref.txt zh-hyp-unk.txt --unit char", CHAR, 1, 12),
        ("zh-ref.txt zh-hyp-tags.txt --unit char", CHAR, 6, 12),
        (
            "zh-ref.txt zh-hyp-tags.txt --unit char" + "".join(f" --ignore '{t}'" for t in TAGS),
            {"rules": WordRules(unit="char", ignore=TAGS)},
            0,
            12,
        ),
        (
            "filler-ref.txt filler-hyp.txt --case lower --strip-punctuation"
            " --ignore um --ignore uh",
            {"rules": FILLERS},
            0,
            3,
        ),
        ("tr-ref.txt tr-hyp.txt --case lower", {"rules": WordRules(normaliser=LOWER)}, 0, 2),
        ("tie-ref.txt tie-hyp.txt --kaldi", {"kaldi_ties": True}, 2, 2),
        ("recogs.txt recogs.txt", {}, 3, 6),
        ("cuts.jsonl cuts.hyp", {}, 0, 6),
        ("speakers.ref speakers.srt", {}, 0, 6),
        ("skip.stm talk.tsv", {}, 0, 4),
        *((f"talk.ref {name}", {}, 0, 7) for name in ("highlight.srt", "lrm.vtt", "ruby.vtt")),
        *(
            (f"three.ref {name}", {}, 0, 3)
            for name in (
                *("reply.json", "ibm-job.json", "deepgram.json", "google.json", "vosk.log"),
                *("faster-whisper.txt", "a.TextGrid"),
            )
        ),
        ("idcase-ref.trn idcase-hyp.trn --sclite", {"sclite": Sclite()}, 1, 2),
    ],
)
def test_the_shell_and_python_give_the_right_counts_and_the_same_notes(
    run, caplog, command, options, errors, words
):
    arguments = shlex.split(command)
    printed = json.loads(run("wer", *arguments, "--alignments", "--json").stdout)
    notes = caplog.messages
    caplog.clear()
    result = lmtool.word_errors(Path(arguments[0]), Path(arguments[1]), **options)
    assert (printed["errors"], printed["words"]) == (errors, words)
    assert result.total.to_dict().items() <= printed.items()
    assert (result.cer, result.describe()) == (printed["cer"], printed["settings"])
    steps = {key: list(map(list, one.steps())) for key, one in result.alignments.items()}
    assert (steps, caplog.messages) == (printed["alignments"], notes)


@pytest.mark.parametrize(
    ("command", "note"),
    [
        ("ref.srt retimed.srt", "each recording was scored whole"),
        ("document-ref.txt document-hyp.txt", "try --join"),
        ("zh-ref-segmented.txt zh-ref.txt", "Give --unit char"),
        ("zh-ref.txt zh-hyp-tags.txt --unit char", "Try --ignore '<|zh|>'"),
        ("two.ref both-sides.csv --ignore um", "dropped nothing for 'um'"),
        ("x.stm two.ctm", "appended to itself"),
        ("two.ref two.ref", "both the references and the hypotheses"),
        ("ref.srt hyp.srt --format plain", "look like times"),
        ("ref.stm hyp.stm --format kaldi", "look like times"),
        ("path-ref.csv path-hyp.csv --format plain", "look like paths"),
        ("path-ref.csv path-hyp.csv --format plain", "looks like column names"),
        ("nohead-ref.csv nohead-hyp.csv --format plain", "look like ids or rows of a table"),
        ("segments-ref.jsonl segments-hyp.jsonl --format plain", "look like JSON"),
    ],
)
def test_a_doubtful_rate_gets_a_note(run, command, note):
    assert note in run("wer", *command.split()).stderr


@pytest.mark.parametrize(
    "command",
    [
        "both-sides.csv",
        "ref.srt hyp.srt",
        "ref.stm hyp.stm",
        "mixed-ref.txt mixed-hyp.txt --unit mixed",
        "filler-ref.txt filler-hyp.txt --case lower --strip-punctuation --ignore UM --ignore uh",
    ],
)
def test_a_sound_rate_gets_no_note(run, command):
    assert run("wer", *command.split()).stderr == ""


def test_a_model_of_lhotses_cuts_has_their_words():
    assert (
        lmtool.build_model("cuts.jsonl").fingerprint == lmtool.build_model("cuts.hyp").fingerprint
    )


@pytest.mark.parametrize(
    ("line", "errors", "note"),
    [
        ("google open the door", 0, "taken for an id"),
        ("rec1 open the door", 0, ""),
        ("rec-a open the door", 1, "--ref-format kaldi"),
        ("please open the door", 1, ""),
    ],
)
def test_an_id_on_a_lone_reference_line(run, write, line, errors, note):
    scored = run("wer", write("ref", line), "google.json", "--json")
    rescored = run("rescore", "google.json", "--ref", write("ref", line), "--json")
    assert json.loads(scored.stdout)["errors"] == errors
    assert json.loads(rescored.stdout)["rescored"]["errors"] == errors
    assert note in scored.stderr
    assert note in rescored.stderr


def test_a_first_word_that_was_heard_is_no_id(write):
    sides = write("ref", "open the door"), write("open.txt", "Open the door")
    assert lmtool.word_errors(*sides).total.words == 3


def test_kaldis_line_has_kaldis_split(run):
    assert "1 ins, 1 del, 0 sub" in run("wer", "tie-ref.txt", "tie-hyp.txt", "--kaldi").stdout


def test_every_report_names_the_columns(run, tmp_path):
    page = tmp_path / "report.html"
    summary = run("wer", "named-prediction.csv", "--html", page).stdout
    assert "column 'reference', ids in 'id'" in summary
    assert "column 'baseline_prediction'" in summary
    assert "baseline_prediction" in page.read_text("utf-8")
    printed = json.loads(run("wer", "named-prediction.csv", "--json").stdout)
    assert [printed[side]["column"] for side in ("references", "hypotheses")] == [
        "reference",
        "baseline_prediction",
    ]


def test_one_file_must_hold_both_sides(run):
    assert "Give HYP too" in run("wer", "two.ref", exit_code=2).stderr
    assert "against itself" in run("wer", "path-ref.csv", exit_code=1).stderr
    piped = run("wer", "-", "--json", stdin=(CASES / "both-sides.csv").read_text())
    assert json.loads(piped.stdout)["errors"] == 3


def test_two_columns_in_any_script_are_two_systems(run, write):
    table = write("results.txt", "文件;参考;旧;新\nu1;a b c;a x y;a b y\nu2;d e;d;d e\n")
    flags = "--ref-column", "参考", "--hyp-column", "旧", "--hyp-column", "4", "--id-column", "文件"
    printed = json.loads(run("wer", table, *flags, "--per-utterance", "--json").stdout)
    assert (printed["errors"], printed["second"]["errors"]) == (3, 1)
    assert list(printed["per_utterance"]) == ["u1", "u2"]
    sides = (TranscriptFile(table, column=name) for name in ("参考", "新"))
    assert lmtool.word_errors(*sides).total.errors == 1
    assert "--ref-column" in run("wer", table, table, exit_code=1).stderr


def test_keywords_are_in_the_table_the_json_and_the_page(run, write, tmp_path):
    arguments = (
        "wer",
        "both-sides.csv",
        "--keywords",
        write("terms", "the door\ncap\nopen\t5\nzoo\n"),
    )
    result = run(*arguments, "--html", tmp_path / "report.html")
    rows = [line.split() for line in result.stdout.splitlines()]
    assert ["all", "keywords", "50.00%", "50.00%", "50.00%", "1", "2", "2"] in rows
    assert ["cap", "n/a", "0.00%", "0.00%", "0", "0", "1"] in rows
    assert "in no reference (2): 'cap', 'zoo'" in result.stderr
    assert "<td>the door</td>" in (tmp_path / "report.html").read_text("utf-8")
    keywords = json.loads(run(*arguments, "--json").stdout)["keywords"]
    assert (keywords["f1"], keywords["by_keyword"]["the door"]["recall"]) == (0.5, 0)


def test_speakers_come_from_the_file_where_it_names_them(run):
    printed = json.loads(run("wer", "ref.stm", "hyp.stm", "--per-speaker", "--json").stdout)
    assert {name: n["errors"] for name, n in printed["per_group"].items()} == {"spk1": 1, "spk2": 2}
    refusal = run("wer", "ref.srt", "hyp.srt", "--per-speaker", exit_code=1).stderr
    assert "these files have none" in refusal


def test_no_report_overwrites_a_transcript(run, write):
    reference, hypothesis = write("refs/a.txt", "a b"), write("hyps/a.txt", "a c")
    run("wer", reference.parent, hypothesis.parent, "--csv", hypothesis, exit_code=1)
    with pytest.raises(lmtool.OutputError):
        lmtool.write_error_report(reference, lmtool.word_errors(reference, hypothesis))
    assert (reference.read_text(), hypothesis.read_text()) == ("a b", "a c")


def test_a_column_and_a_normaliser_serve_build_rescore_and_wer_alike(run, write, tmp_path):
    table = write("ref.csv", "клип;ответ\nu1;Mr. Grey's twenty-one colours\nu2;Um, yes.\n")
    lists = write(
        "lists", "u1 -1 mister gray is 20 colors\nu1 -1.1 mr grey's 21 colors\nu2 -1 yes\n"
    )
    flags = "--ref-column", "ответ", "--normalize", "english"
    model, best = tmp_path / "model.arpa", tmp_path / "best"
    run("build", table, *flags, "--arpa", model)
    options = "--lm", model, "--lm-weight", 1, "--ref", table, "-o", best, "--json"
    rescoring = json.loads(run("rescore", lists, *options, *flags).stdout)
    assert [rescoring[name]["errors"] for name in ("first_pass", "rescored")] == [1, 0]
    printed = json.loads(run("wer", table, best, *flags, "--json").stdout)
    assert (printed["errors"], printed["words"]) == (0, 6)
