import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmtool
from lmtool import InputError, OptionError, read_emissions
from lmtool.fusion.tokens import TokenSet

NAMES = ["<pad>", "|", "a", "b"]
ARRAYS = {"u1": np.arange(20, dtype=np.float32).reshape(5, 4), "file": np.ones((2, 4), np.float16)}


def as_lists(arrays):
    return {key: np.asarray(array).tolist() for key, array in arrays.items()}


def test_saved_emissions_need_no_tokens(tmp_path):
    names = ["x", "y", "=", "z"]
    tokens = TokenSet.of(names, "y", separator="=")
    lmtool.Emissions(ARRAYS, tokens, 0.08).save(tmp_path / "saved.npz")
    read = read_emissions(tmp_path / "saved.npz")
    assert as_lists(read.arrays) == as_lists(ARRAYS)
    assert (read.tokens.texts, read.frame_seconds) == (("x", "", " ", "z"), 0.08)
    with pytest.raises(lmtool.OutputError):
        read.save(tmp_path / "saved.npz")


def test_version_1_keeps_opening(tmp_path):
    stored = '{"version": 1, "tokens": ["<pad>", "|", "a", "b"], "blank": 0, "separator": null, '
    np.savez(tmp_path / "e.npz", __lmtool__=stored + '"frame_seconds": 0.02}', u1=ARRAYS["u1"])
    assert read_emissions(tmp_path / "e.npz").tokens.texts == ("", " ", "a", "b")


def test_a_folder_and_safetensors(tmp_path):
    import safetensors.torch
    import torch

    for key, array in ARRAYS.items():
        np.save(tmp_path / f"{key}.npy", array[None])
    assert as_lists(read_emissions(tmp_path, NAMES).arrays) == as_lists(ARRAYS)
    for dtype in (torch.bfloat16, torch.float16, torch.float32, torch.float64):
        tensors = {key: torch.tensor(array, dtype=dtype) for key, array in ARRAYS.items()}
        safetensors.torch.save_file(tensors, path := tmp_path / "e.safetensors", {"by": "test"})
        assert as_lists(read_emissions(path, NAMES).arrays) == as_lists(ARRAYS)
    with pytest.raises(InputError, match="the utterance 'file' is also in"):
        read_emissions(tmp_path, NAMES)


class Explosive:
    def __reduce__(self):
        return pytest.fail, ("it was unpickled",)


def test_nothing_is_unpickled(tmp_path, write):
    import torch

    objects = np.array([Explosive()], object)
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "b.npz", u1=objects)
    torch.save({"u1": torch.ones(2, 4)}, tmp_path / "c.pt")
    write("d.pkl", pickle.dumps(Explosive()))
    for name in ("a.npy", "b.npz", "c.pt", "d.pkl"):
        with pytest.raises(InputError, match="Unpickling can run any code"):
            read_emissions(tmp_path / name, NAMES)


@given(place=st.integers(0, 10**4), byte=st.integers(0, 255), is_cut=st.booleans())
def test_a_damaged_file_is_refused_or_keeps_its_numbers(tmp_path, place, byte, is_cut):
    lmtool.Emissions(ARRAYS, NAMES).save(path := tmp_path / "e.npz")
    content = bytearray(path.read_bytes())
    place %= len(content)
    content[place] = byte
    path.write_bytes(content[:place] if is_cut else content)
    try:
        read = read_emissions(path)
    except lmtool.LmtoolError:
        return
    assert not is_cut
    assert as_lists(read.arrays).items() <= as_lists(ARRAYS).items()


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.ones((4, 9)), "is 4 by 9, and there are 4 tokens: it is transposed"),
        (np.ones((9, 7)), "is 9 by 7, and there are 4 tokens. Give the tokens of the recogniser"),
        (np.ones((2, 9, 4)), r"has the shape \(2, 9, 4\)"),
        (np.array([["a"]]), "not numbers"),
    ],
)
def test_a_wrong_shape_is_named(array, message):
    with pytest.raises(InputError, match=f"the array 'u' .*{message}"):
        lmtool.Emissions({"u": array}, NAMES)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("vocab.json", '{"a": 2, "<pad>": 0, "|": 1, "b": 3}'),
        ("list.json", json.dumps(NAMES)),
        ("by-id.json", json.dumps(dict(enumerate(NAMES)))),
        ("mms.json", '{"eng": {"a": 2, "<pad>": 0, "|": 1, "b": 3}}'),
        ("tokenizer.json", '{"model": {"vocab": [["<pad>", 0], ["▁", -1], ["a", -2], ["b", -3]]}}'),
        ("tokens.txt", "<blk> 0\n▁ 1\nb 3\na 2\n#0 4\n#1 5\n"),
        ("sherpa.txt", "<blk> 0\n  1\na 2\nb 3\n"),
        ("pieces.vocab", "<pad>\t0\n▁\t-1.5\na\t-2\nb\t-3.25\n"),
        ("lines.txt", "\ufeff<blank>\r\n<space>\r\na\r\nb\r\n\r\n"),
        ("space.txt", "-\n \na\nb"),
    ],
)
def test_token_files(write, name, content):
    assert TokenSet.of(write(name, content)).fitted(4).texts == ("", " ", "a", "b")


def test_added_tokens_are_found_beside_vocab_json(write):
    write("added_tokens.json", '{"</s>": 5, "<s>": 4}')
    tokens = TokenSet.of(write("vocab.json", '{"|": 0, "a": 1, "[UNK]": 2, "[PAD]": 3}'))
    assert (tokens.fitted(6).texts, tokens.fitted(6).blank) == ((" ", "a", "", "", "", ""), 3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("| 1\nE 2\n", "none has the id 0"),
        ("<blk> 0\na 1\nb\n", "line 3: 'b' has no id"),
        ('{"a": 0,\n"b" 1}', "line 2: the JSON is damaged"),
        ('{"eng": {"a": 0}, "fra": {"a": 0}}', "tokens of 2 languages"),
        ('{"a": "b"}', "whole number"),
        ("", "no tokens"),
    ],
)
def test_bad_token_files(write, content, message):
    with pytest.raises(InputError, match=message):
        TokenSet.of(write("tokens", content))


def test_a_missing_token_is_not_taken_for_an_extra_blank():
    with pytest.raises(InputError, match=r"4 tokens with the blank '<pad>'.*5 columns.*--blank -1"):
        lmtool.Emissions({"u": np.ones((9, 5))}, NAMES)
    assert lmtool.Emissions({"u": np.ones((9, 5))}, NAMES, blank=-1).tokens.blank == 4


def test_finding_the_blank(caplog):
    def texts(columns, blank=None):
        return TokenSet.of([" ", "a", "b"], blank).fitted(columns).texts

    assert texts(4) == (" ", "a", "b", "")
    assert "the last is the blank" in caplog.text
    assert texts(4, 0) == texts(4, "0") == ("", " ", "a", "b")
    assert texts(3, "b") == texts(3, -1) == (" ", "a", "")
    with pytest.raises(InputError, match="--blank"):
        texts(3)
    with pytest.raises(OptionError, match="column 7"):
        texts(3, 7)
    with pytest.raises(OptionError, match="not among the tokens"):
        texts(3, "<pad>")
