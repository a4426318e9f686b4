import gzip
import json
import sys
from pathlib import Path

import pytest

import lmtool
from tests.corpora import WORKED_EXAMPLE, zipf_sentences

DATA = Path(__file__).parents[2] / "data"
TEXT = "\n".join(WORKED_EXAMPLE)


@pytest.fixture
def model(run, tmp_path):
    run("build", DATA / "train.txt", "--arpa", tmp_path / "model.arpa")
    return tmp_path / "model.arpa"


def test_build_from_stdin_to_stdout_with_the_summary_apart(run):
    result = run("build", "--arpa", "-", "--order", 2, stdin=gzip.compress(TEXT.encode()))
    assert result.stdout.startswith("\\data\\\nngram 1=9\nngram 2=10\n")
    assert "Sentences: 3; words: 9; vocabulary: 9" in result.stderr
    assert "discounts" in result.stderr


def test_build_json_and_both_formats(run, tmp_path):
    outputs = "--arpa", tmp_path / "m.arpa.xz", "--binary", tmp_path / "m.lmb"
    summary = json.loads(run("build", *outputs, "--cutoffs", "0,1", "--json", stdin=TEXT).stdout)
    assert [(row["seen"], row["ngrams"]) for row in summary["orders"]] == [(9, 9), (10, 2), (9, 0)]
    assert len({run("ppl", path, stdin="ana reads").stdout for path in outputs[1::2]}) == 1


def test_build_from_counts_equals_build_from_text(run, model, tmp_path):
    run("count", DATA / "train.txt", "-o", tmp_path / "counts.gz")
    assert (
        run("build", "--counts", tmp_path / "counts.gz", "--arpa", "-").stdout == model.read_text()
    )


def test_the_tuning_of_k_is_plotted(run, tmp_path):
    arguments = "build", DATA / "train.txt", "--arpa", "-", "--plot", tmp_path / "k.svg"
    assert "--smoothing add-k" in run(*arguments, exit_code=1).stderr
    run(*arguments, "--smoothing", "add-k", "--dev", DATA / "dev.txt")
    assert "<svg" in (tmp_path / "k.svg").read_text()


def test_any_number_of_threads_writes_the_same_bytes(run, write, tmp_path):
    corpus = write("corpus", "\n".join(zipf_sentences(100_000, words=5000)))
    for threads in (1, 3):
        run(
            "build",
            corpus,
            "--order",
            4,
            "--threads",
            threads,
            "--arpa",
            tmp_path / f"{threads}.gz",
        )
    assert (tmp_path / "1.gz").read_bytes() == (tmp_path / "3.gz").read_bytes()


@pytest.mark.parametrize(("order", "refusers"), [(1, "KenLM"), (6, "PocketSphinx"), (7, "KenLM")])
def test_unusual_orders_work_with_a_note(order, refusers, run, tmp_path):
    result = run("build", "--order", order, "--arpa", tmp_path / "m", stdin=TEXT)
    assert f"{refusers} " in result.stderr
    assert "passed" in run("check", tmp_path / "m").stdout


def test_cutoffs_that_gut_the_model(run, tmp_path):
    arguments = "build", DATA / "train.txt", "--arpa", tmp_path / "m", "--cutoffs"
    assert "such as 0,1,1" in run(*arguments, "01111", exit_code=1).stderr
    assert "Order 2 keeps only 0 of" in run(*arguments, "0,1111").stderr


@pytest.mark.parametrize("suffix", [".arpa", ".arpa.gz", ".lmb"])
def test_a_model_is_not_a_corpus(suffix, run, tmp_path):
    lmtool.save_model(lmtool.build_model(WORKED_EXAMPLE), tmp_path / f"m{suffix}")
    error = run("build", tmp_path / f"m{suffix}", "--arpa", tmp_path / "out", exit_code=1).stderr
    assert "lmtool mix" in error
    assert "lmtool convert" in error


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_nor_is_a_model_in_another_encoding(encoding, run, model):
    content = model.read_text().encode(encoding)
    assert "lmtool mix" in run("build", "--arpa", "-", stdin=content, exit_code=1).stderr


def test_bad_input_gets_one_message_and_loses_nothing(run, write, model, tmp_path):
    before, text = model.read_bytes(), write("text", TEXT)
    for arguments, message in [
        (["build", write("empty", " \n"), "--arpa", model], "there are no words"),
        (["build", text, tmp_path / "absent", "--arpa", model], "no such file"),
        (["build", text, "--arpa", text], "would overwrite it"),
        (["build", text, "--arpa", tmp_path], "this is a folder"),
        (["build", text, "--arpa", tmp_path / "no/model"], "does not exist"),
        (["build", text], "Give --arpa"),
        (["build", text, "--arpa", model, "--temp-dir", tmp_path / "no"], "cannot be written"),
        (["build", text, "--arpa", model, "--unknown-word", "\udce9"], "cannot be spelled"),
        (["build", text, "--arpa", "/dev/stdout", "--json"], "both want standard output"),
        (["ppl", text, model], "order of the arguments"),
        (["ppl", model, tmp_path / "empty"], "there are no words"),
        (["ppl", "-"], "Two inputs are standard input"),
    ]:
        [line] = run(*arguments, exit_code=1).stderr.splitlines()
        assert message in line
    assert (model.read_bytes(), text.read_text()) == (before, TEXT)


def test_ppl_per_word_adds_up_and_numbers_the_lines(run, model):
    text = "set a timer\n\nzzz\x1b[0m it\n"
    result = json.loads(run("ppl", model, "--per-word", "--json", stdin=text).stdout)
    first, second = result["per_sentence"]
    assert (first["line"], second["line"]) == (1, 3)
    assert [word["word"] for word in first["words"]] == ["set", "a", "timer", "</s>"]
    words = first["words"] + second["words"]
    assert sum(word["log10_prob"] for word in words) == pytest.approx(result["log10_prob"])
    assert (result["tokens"], result["oovs"], result["zero_probs"]) == (8, 2, 0)
    assert "zzz\\x1b[0m" in run("ppl", model, "--per-sentence", stdin=text).stdout


def test_infinity_is_null_in_json(run, tmp_path):
    run("build", "--smoothing", "mle", "--arpa", tmp_path / "m", stdin="a b")
    result = json.loads(run("ppl", tmp_path / "m", "--json", stdin="b a").stdout)
    assert (result["perplexity"], result["log10_prob"], result["zero_probs"]) == (None, None, 3)


def test_ppl_names_the_flag_that_fixes_a_case_mismatch(run, model):
    assert "--case" in run("ppl", model, stdin="SET A TIMER").stderr
    fixed = run("ppl", model, "--case", "lower", stdin="SET A TIMER").stdout
    assert fixed == run("ppl", model, stdin="set a timer").stdout


@pytest.mark.parametrize(("text", "flag"), [("set a\u00a0timer", "NFKC"), ("cafe\u0301", "NFC")])
def test_look_alike_words_are_pointed_out(text, flag, run, model):
    for command in ["ppl", model], ["build", "--arpa", "-"]:
        assert f"--unicode-form {flag}" in run(*command, stdin=text).stderr
    assert "--unicode-form" not in run(*command, "--unicode-form", flag, stdin=text).stderr


def test_stupid_backoff_is_said_not_to_be_a_distribution(run, tmp_path):
    run("build", "--smoothing", "stupid-backoff", "--arpa", tmp_path / "m", stdin=TEXT)
    assert "not a distribution" in run("check", tmp_path / "m").stdout
    assert "not a distribution" in run("ppl", tmp_path / "m", stdin=TEXT).stderr


def test_check_finds_the_one_context_that_is_off(run, model, write):
    assert "they agree" in run("check", model, "--kenlm", DATA / "test.txt").stdout
    lines = model.read_text().split("\n")
    at = next(at for at, line in enumerate(lines) if line.endswith("\tset a timer"))
    lines[at] = "-3\tset a timer"
    result = json.loads(run("check", write("off", "\n".join(lines)), "--json", exit_code=1).stdout)
    assert (result["sums"]["wrong"], result["sums"]["worst_context"]) == (1, "set a")


def test_check_fails_a_malformed_file(run, model, write):
    miscounted = write("bad", model.read_text().replace("ngram 2=", "ngram 2=1"))
    output = run("check", miscounted, exit_code=1).stdout
    assert "FAULT: there are fewer n-grams than the header says" in output
    assert "refuses it" in output


def test_check_fails_when_kenlm_disagrees(run, write, tmp_path):
    run("build", "--unknown-word", "???", "--arpa", tmp_path / "m", stdin=TEXT)
    output = run("check", tmp_path / "m", "--kenlm", write("t", "ana sings"), exit_code=1).stdout
    assert "for sings on line 1: they disagree" in output


def test_a_missing_extra_names_the_install_command(run, model, monkeypatch):
    monkeypatch.setitem(sys.modules, "kenlm", None)
    error = run("check", model, "--kenlm", DATA / "test.txt", exit_code=1).stderr
    assert 'pip install ".[kenlm]"' in error
