import csv
import gzip
import json
import os
import shutil
import threading
from pathlib import Path

import pytest

import lmtool
from tests.conftest import ROOT
from tests.corpora import WORKED_EXAMPLE

TEXT = "\n".join(WORKED_EXAMPLE)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, write):
    monkeypatch.chdir(tmp_path)
    write("text.txt", TEXT)
    lmtool.build_file(WORKED_EXAMPLE, arpa="mle.arpa", order=2, smoothing="mle")
    lmtool.build_file(["cy sings"], binary="other.lmb")


def figures(run, *arguments, **options):
    return json.loads(run(*arguments, "--json", **options).stdout)


def test_complete(run):
    assert run("complete", "mle.arpa", "ana", "writes").stdout.split()[2:] == ["poems", "1"]
    (only,) = figures(run, "complete", "mle.arpa", "ana", "--starts-with", "r")["completions"]
    assert only == {"word": "reads", "prob": pytest.approx(0.5)}
    assert "No word" in run("complete", "mle.arpa", "--starts-with", "Z").stderr


def test_generate(run):
    arguments = "generate", "mle.arpa", "-n", 2, "--prefix", "ana writes"
    assert run(*arguments).stdout.splitlines() == ["ana writes poems"] * 2
    assert figures(run, *arguments) == {"sentences": ["ana writes poems"] * 2}


def test_a_word_cannot_drive_the_terminal(run):
    lmtool.build_file(["\x9b2J"], arpa="odd.arpa", smoothing="mle")
    for command in ("complete", "generate"):
        assert r"\x9b2J" in run(command, "odd.arpa").stdout


@pytest.mark.parametrize("text", [[], ["-"], ["text.txt"], ["--text", "text.txt"]])
def test_identify_finds_its_text(run, text):
    result = figures(run, "identify", "other.lmb", "mle.arpa", *text, stdin=TEXT)
    assert [own["model"] for own in result["ranking"]] == ["mle.arpa", "other.lmb"]
    assert result["margin"] > 1


def test_identify_each_line(run):
    arguments, text = ("identify", "other.lmb", "mle.arpa", "--per-line"), "cy\n\nana reads news"
    rows = [line.split("\t")[:2] for line in run(*arguments, stdin=text).stdout.splitlines()]
    assert rows == [["line", "model"], ["1", "other.lmb"], ["3", "mle.arpa"]]
    assert figures(run, *arguments, stdin=text)["per_line"][0]["margin"] is None


def test_a_damaged_model_is_not_taken_for_text(run, write):
    write("bad.arpa", "not a model")
    assert "bad.arpa" in run("identify", "other.lmb", "mle.arpa", "bad.arpa", exit_code=1).stderr
    assert "bad.arpa" in run("info", "bad.arpa", exit_code=1).stderr


@pytest.mark.parametrize(
    ("arguments", "paths"),
    [
        (["text.txt"], ["text.train.txt", "text.dev.txt", "text.test.txt"]),
        (["-o", "."], ["train.txt", "dev.txt", "test.txt"]),
        (["-o", "x", "--ratios", "2/1", "--test", "held"], ["x.train.txt", "held"]),
    ],
)
def test_split_names_its_parts(run, arguments, paths):
    assert [
        part["path"] for part in figures(run, "split", *arguments, stdin=TEXT).values()
    ] == paths
    assert "".join(Path(path).read_text() for path in paths) == TEXT + "\n"


def test_split_never_overwrites_its_input(run, write):
    path = write("train.txt", TEXT)
    assert "overwrite" in run("split", "train.txt", "-o", ".", exit_code=1).stderr
    assert path.read_text() == TEXT


def test_info_on_a_model(run):
    result = figures(run, "info", "mle.arpa", "--context", "reads", "-n", 1)
    assert (result["ngrams"], result["continuation_count"]) == ([9, 10], 2)
    assert len(result["continuations"]) == 1
    assert "Continuations: 2 of 2" in run("info", "mle.arpa", "--context", "reads").stdout
    assert "for a text" in run("info", "mle.arpa", "--words", "ana", exit_code=1).stderr


def test_an_exported_vocabulary_builds_a_model_with_the_same_words(run):
    run("info", "mle.arpa", "--write-vocab", "words")
    run("build", "--vocab", "words", "--arpa", "new.arpa", stdin="ana sings")
    new, old = (set(lmtool.load_model(path).vocabulary) for path in ("new.arpa", "mle.arpa"))
    assert new == old


def test_info_on_a_text(run):
    arguments = "info", "--order", 2, "--words", "ana reads", "--smoothing", "laplace"
    result = figures(run, *arguments, stdin=TEXT)
    assert (result["sentences"], result["words"]) == (3, 9)
    assert result["counts_of_counts"][1]["ngrams"] == 8
    assert result["matrices"]["counts"] == [[0, 1], [0, 0]]
    rows = [line.split() for line in run(*arguments, "text.txt").stdout.splitlines()]
    assert ["ana", "0.1", "0.2"] in rows
    assert ["ana", "0.2", "0.4"] in rows


def test_compare_writes_a_table_csv_and_a_plot(run):
    shutil.copy("other.lmb", "=other.lmb")
    demo = ROOT / "data"
    result = run(
        *("compare", demo / "train.txt", "--methods", "mle,stupid-backoff", "--orders", 2),
        *("--test-nbest", demo / "test.nbest.tsv", "--test-ref", demo / "test.ref"),
        *("--model", "=other.lmb", "--csv", "table.csv", "--plot", "plot.svg"),
    )
    names = [line.split()[0] for line in result.stdout.splitlines()[1:6]]
    assert names == ["first", "mle", "stupid-backoff*", "=other.lmb", "oracle"]
    assert "default weights" in result.stderr
    rows = list(csv.DictReader(Path("table.csv").read_text().splitlines()))
    assert (rows[0]["perplexity"], rows[2]["name"]) == ("inf", "'=other.lmb")
    assert f"{float(rows[1]['wer']):.2%}" in result.stdout
    assert "first pass" in Path("plot.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "no test text"),
        (["--test", "text.txt", "--plot", "plot.jpg"], "PNG or SVG"),
        (["--test-ref", "text.txt"], "goes with --test-nbest"),
        (["--test-nbest", ROOT / "data" / "test.nbest.tsv"], "--test-ref"),
        (["--dev-nbest", ROOT / "data" / "dev.nbest.tsv"], "only tunes"),
    ],
)
def test_compare_says_what_is_missing(run, arguments, message):
    assert message in run("compare", "text.txt", *arguments, exit_code=1).stderr


def test_info_takes_a_model_or_a_text_through_a_pipe(run):
    for name in ("mle.arpa", "other.lmb", "text.txt"):
        piped = gzip.compress(Path(name).read_bytes())
        assert figures(run, "info", stdin=piped) == figures(run, "info", name)
    assert run("info", stdin="\n", exit_code=1).stderr.startswith("Error: standard input: there")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="There are no named pipes")
@pytest.mark.parametrize(
    ("earlier", "last"), [(["mle.arpa", "other.lmb"], "text.txt"), (["other.lmb"], "mle.arpa")]
)
def test_identify_looks_into_a_pipe_that_is_named_last(run, earlier, last):
    os.mkfifo("pipe")
    content = Path(last).read_bytes()
    threading.Thread(target=Path("pipe").write_bytes, args=[content], daemon=True).start()
    piped, named = (figures(run, "identify", *earlier, end, stdin=TEXT) for end in ("pipe", last))
    assert piped["margin"] == named["margin"]
