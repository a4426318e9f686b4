"""`rescore` and `tune` take lattices with the flags that they take for lists."""

import gzip
import json
import re

import pytest

import lmtool
from tests.lattices.small_lattices import WORD_TABLE
from tests.lattices.test_kaldi import LATTICE
from tests.lattices.test_slf import ON_NODES


@pytest.fixture
def model(tmp_path):
    built = lmtool.build_model(["read fox"] * 20 + ["red", "a c"], smoothing="witten-bell")
    lmtool.save_model(built, tmp_path / "model.arpa")
    return tmp_path / "model.arpa"


def test_weights_mean_what_they_do_for_lists(run, write, model):
    lattice = write("u.slf", ON_NODES)

    def choice(*flags):
        return run("rescore", lattice, *flags).stdout

    assert choice() == choice("--lm", model, "--lm-weight", 0) == "u red fox\n"
    assert choice("--lm", model) == choice("--lm", model, "--mbr") == "u read fox\n"
    # `read` is 5 better by acoustics, and 1 worse by the old LM.
    assert choice("--weight", "first_pass_lm=4.9") == "u read fox\n"
    assert choice("--weight", "first_pass_lm=5.1") == "u red fox\n"


def test_word_times_and_lists_are_written(run, write, model, tmp_path):
    flags = "--lm", model, "--output-format", "ctm", "--nbest-out", tmp_path / "lists.tsv"
    ctm = run("rescore", write("u.slf", ON_NODES), *flags).stdout
    assert re.fullmatch(r"u 1 0.100 0.500 read 0\.\d+\nu 1 0.600 0.300 fox 0\.\d+\n", ctm)
    assert lmtool.read_nbest(tmp_path / "lists.tsv").texts == ["read fox", "red fox"]


def test_the_oracle_is_the_lattices_and_not_the_lists(run, write):
    flags = "--ref", write("ref", "alice read fox\n"), "--nbest", 1, "--json"
    report = json.loads(run("rescore", write("alice.slf", ON_NODES), *flags).stdout)
    assert (report["rescored"]["errors"], report["oracle"]["errors"]) == (1, 0)


def test_an_archive_on_standard_input_can_be_read_twice(run, write):
    flags = "--words", write("words.txt", WORD_TABLE), "--ref", write("ref", "u a c\n"), "--json"
    archive = LATTICE.kaldi_binary("u")
    result = run("rescore", "-", "--format", "kaldi-lattice", *flags, stdin=archive)
    assert json.loads(result.stdout)["oracle"]["errors"] == 0


def test_weights_tuned_with_an_old_model_are_not_used_without_it(run, write, model, tmp_path):
    write("decode/words.txt", WORD_TABLE)
    folder = write("decode/lat.1", b"".join(LATTICE.kaldi_binary(f"u{n}") for n in range(9))).parent
    references = write("ref", "".join(f"u{n} a c\n" for n in range(9)))
    models, weights = ("--lm", model, "--old-lm", model), tmp_path / "weights.json"
    run("tune", folder, *models, "--ref", references, "-o", weights)
    assert run("rescore", folder, *models, "--weights", weights).stdout == references.read_text()
    refusal = run("rescore", folder, "--lm", model, "--weights", weights, exit_code=1)
    assert "old_lm" in refusal.stderr
    assert "--lm" in run("rescore", folder, "--old-lm", model, exit_code=1).stderr


def test_no_input_is_overwritten(run, write):
    words, archive = write("in/words.txt", WORD_TABLE), write("in/lat.1", LATTICE.kaldi_text("u"))
    for path in (words, archive):
        before = path.read_bytes()
        run("rescore", archive.parent, "-o", path, exit_code=1)
        assert path.read_bytes() == before


def test_tune_draws_as_many_paths_as_nbest_says(run, write, model):
    lattices = [write(f"u{n}.slf", ON_NODES) for n in range(6)]
    references = write("ref", "".join(f"u{n} read fox\n" for n in range(6)))

    def errors(*flags):
        report = json.loads(run("tune", *lattices, "--ref", references, "--json", *flags).stdout)
        return report["rescored"]["errors"]

    # With one path and no model, the search never meets the right words.
    assert (errors("--nbest", 1, "--frame-seconds", 0.03), errors("--nbest", 2)) == (6, 0)


@pytest.mark.parametrize(
    ("command", "text", "flag", "purpose"),
    [
        ("tune", ON_NODES, "--beam", "audio or emissions"),
        ("rescore", "u\t-1\ta\n", "--lattice-beam", "lattices"),
        ("rescore", "u\t-1\ta\n", "--nbest", "audio, emissions or lattices"),
    ],
)
def test_a_flag_for_other_input_is_named(run, write, command, text, flag, purpose):
    refusal = run(command, write("input", text), flag, 5, exit_code=1).stderr
    assert f"{flag} is for {purpose}, and the input is" in refusal


def test_lattices_given_to_decode_are_sent_to_rescore(run, write):
    assert "Use `lmtool rescore`" in run("decode", write("u.slf", ON_NODES), exit_code=1).stderr


def test_an_untuned_model_takes_no_weight_from_the_first_pass_lm(write):
    lattices = lmtool.read_lattices(write("u.slf", ON_NODES))
    old = lattices.default_weights(())["first_pass_lm"]
    weights = lattices.weights(["lm", "lm2"], {})
    assert (weights["first_pass_lm"], weights["lm"], weights["lm2"]) == (old, old / 8, old / 8)
    assert lattices.weights(["lm"], {"lm": 4.0})["first_pass_lm"] == old


@pytest.mark.parametrize("place", [slice(-9, None), slice(30, 40), slice(-6, -5)])
def test_a_small_gzip_file_that_is_damaged_is_refused(run, write, place):
    packed = bytearray(gzip.compress(ON_NODES.encode()))
    assert run("rescore", write("whole.slf.gz", bytes(packed))).stdout == "whole red fox\n"
    del packed[place]
    refusal = run("rescore", write("u.slf.gz", bytes(packed)), "--format", "slf", exit_code=1)
    assert "u.slf.gz: the compressed data is damaged or cut short" in refusal.stderr


def test_a_frame_length_that_slf_has_no_use_for_is_noted(run, write):
    result = run("rescore", write("u.slf", ON_NODES), "--frame-seconds", 0.03)
    assert "--frame-seconds was not used" in result.stderr
