"""Nothing is lost on the way in or out: the cases in tests/cases/inputs, and their kinds."""

import io
import json
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import lmtool
from lmtool.ctc import emission_files
from lmtool.files.listing import files_under
from lmtool.files.reading import read_bytes
from lmtool.files.writing import write_lines
from lmtool.job import job

TOKENS = "--tokens", "tokens.txt"


@pytest.fixture(autouse=True)
def in_a_copy_of_the_cases(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "cases/inputs", tmp_path / "cases"))


def test_subtitles_do_not_replace_the_references(run):
    before = Path("refs/u1.srt").read_bytes()
    flags = "--ref", "refs", "--output-format", "srt", "-o", "refs"
    assert "would overwrite" in run("decode", "em", *TOKENS, *flags, exit_code=1).stderr
    assert Path("refs/u1.srt").read_bytes() == before


def test_one_output_does_not_replace_another_in_a_folder(run):
    Path("subtitles").mkdir()
    flags = "--output-format", "srt", "-o", "subtitles", "--nbest-out", "subtitles/u1.srt"
    assert "would overwrite" in run("decode", "em", *TOKENS, *flags, exit_code=1).stderr


def test_any_reader_protects_its_file_until_the_job_ends():
    with job():
        read_bytes("sorted.stm")
        with pytest.raises(lmtool.OutputError, match="would overwrite"):
            write_lines("sorted.stm", [])
    write_lines("sorted.stm", ["new"])
    assert Path("sorted.stm").read_text() == "new\n"


def test_ids_are_paths_only_where_names_recur():
    shutil.copytree("em", "set/a")
    assert list(lmtool.read_emissions("set", "tokens.txt").arrays) == ["u1", "u2"]
    shutil.copytree("em", "set/b c")
    ids = list(lmtool.read_emissions("set", "tokens.txt").arrays)
    assert ids == ["a/u1", "a/u2", "b_c/u1", "b_c/u2"]


def test_links_that_go_round_are_followed_once():
    Path("em/refs").symlink_to("../refs")
    Path("refs/em").symlink_to("../em")
    assert [path.name for path in files_under(Path("em"))] == [
        "u1.npy",
        "u2.npy",
        "u1.srt",
        "u2.srt",
    ]


def npy_bytes():
    np.save(stream := io.BytesIO(), np.zeros((2, 32), np.float32))
    return stream.getvalue()


def safetensors_bytes():
    header = json.dumps({"u": {"dtype": "F32", "shape": [1, 32], "data_offsets": [0, 128]}})
    return len(header).to_bytes(8, "little") + header.encode() + bytes(128)


@pytest.mark.parametrize(
    "content",
    [
        lambda: Path("cat.npz").read_bytes(),
        lambda: Path("probs_pad100.npz").read_bytes() + b"more",
        lambda: 2 * npy_bytes(),
        lambda: 2 * safetensors_bytes(),
    ],
)
def test_bytes_left_over_are_refused(content):
    Path("joined.npz").write_bytes(content())
    with pytest.raises(lmtool.InputError, match="bytes are left over"):
        lmtool.read_emissions("joined.npz", "tokens.txt")


def test_padding_does_not_hide_probabilities():
    result = lmtool.rescore("probs_pad100.npz", tokens="tokens.txt")
    assert dict(result.lists["plain"]) == pytest.approx(dict(result.lists["padded"]))


def test_our_output_serves_as_references_where_ids_have_spaces(run):
    np.savez("keys.npz", **{path.stem: np.load(path) for path in Path("sp").iterdir()})
    for source in ("sp", "keys.npz"):
        run("decode", source, *TOKENS, "-o", "out.txt")
        report = json.loads(run("decode", source, *TOKENS, "--ref", "out.txt", "--json").stdout)
        assert (report["utterances"], report["rescored"]["errors"]) == (3, 0)


@pytest.mark.parametrize(("format", "output"), [("trn", "out"), ("kaldi", "out"), ("vtt", "empty")])
def test_our_output_serves_as_references_where_it_respelt_the_ids(run, format, output):
    np.savez("keys.npz", **dict.fromkeys(["talk (1)", "a/b", ";;c"], np.load("em/u1.npy")))
    Path("empty").mkdir()
    run("decode", "keys.npz", *TOKENS, "--output-format", format, "-o", output)
    report = json.loads(run("decode", "keys.npz", *TOKENS, "--ref", output, "--json").stdout)
    assert (report["utterances"], report["rescored"]["errors"]) == (3, 0)


def test_lists_with_odd_ids_read_back(run):
    run("decode", "odd_ids.npz", "--tokens", "odd_vocab.json", "--nbest-out", "lists.tsv")
    assert len(lmtool.read_nbest("lists.tsv")) == len(np.load("odd_ids.npz"))


def test_ids_that_would_collide_are_an_error(run):
    np.savez("keys.npz", **dict.fromkeys(["a b", "a_b"], np.load("em/u1.npy")))
    assert "a_b" in run("decode", "keys.npz", *TOKENS, "-o", "out.txt", exit_code=1).stderr
    assert not Path("out.txt").exists()


def test_python_takes_emissions_that_have_been_read():
    emissions, model = lmtool.read_emissions("em", "tokens.txt"), lmtool.build_model(["a b"])
    expected = lmtool.rescore(lmtool.CtcSearch(emissions, beam=7), model)
    assert dict(lmtool.rescore(emissions, model, beam=7).lists) == dict(expected.lists)
    with pytest.raises(TypeError, match="'beams'"):
        lmtool.rescore(emissions, model, beams=7)


def test_the_name_of_a_folder_of_references_is_not_silently_a_sentence(caplog):
    tuning = lmtool.tune("em", lmtool.build_model(["a b"]), "refs", tokens="tokens.txt", beam=2)
    assert list(tuning.assessment.rescored.alignments) == ["u1", "u2"]
    lmtool.word_errors("refs", "refs")
    assert "'refs' was taken as words" in caplog.text


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_a_large_set_stays_on_disk(save, monkeypatch):
    arrays = {f"u{n}": np.load("em/u1.npy").repeat(20, 0).astype(float) for n in range(100)}
    save("large.npz", **arrays)
    expected = lmtool.rescore(lmtool.Emissions(arrays, "tokens.txt"), beam=1).best
    monkeypatch.setattr(emission_files, "_SMALL_SET_BYTES", 0)
    tracemalloc.start()
    result = lmtool.rescore("large.npz", tokens="tokens.txt", beam=1)
    held_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert dict(result.best) == dict(expected)
    assert held_bytes < sum(array.nbytes for array in arrays.values()) / 10


def test_lists_hold_no_room_for_each_frame_of_each_hypothesis():
    frames = np.load("em/u1.npy").repeat(200, 0)
    emissions = lmtool.Emissions({"u": frames}, "tokens.txt")
    lmtool.rescore(emissions, beam=16)
    tracemalloc.start()
    result = lmtool.rescore(emissions, beam=16, nbest=16)
    held_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held_bytes < len(frames) * result.lists.row_count * 4


def test_a_file_that_changes_under_a_search_is_noticed(monkeypatch):
    monkeypatch.setattr(emission_files, "_SMALL_SET_BYTES", 0)
    np.savez("set.npz", u=np.load("em/u1.npy"))
    emissions = lmtool.read_emissions("set.npz", "tokens.txt")
    assert np.array_equal(emissions.arrays["u"], np.load("em/u1.npy"))
    np.savez("set.npz", u=np.load("em/u1.npy") - 1)
    with pytest.raises(lmtool.InputError, match="damaged"):
        lmtool.rescore(emissions)
