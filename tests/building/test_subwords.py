"""Models of subwords, against the tokenisers' own output and the rules of NeMo's reader."""

import re

import pytest
import sentencepiece

import lmtool
from tests.conftest import ROOT

TRAIN = ROOT / "data/train.txt"
LINES = TRAIN.read_text().splitlines()


@pytest.fixture(scope="module")
def spm(tmp_path_factory):
    prefix = tmp_path_factory.mktemp("spm") / "bpe"
    sentencepiece.SentencePieceTrainer.train(
        input=TRAIN, model_prefix=prefix, vocab_size=200, model_type="bpe", minloglevel=2
    )
    return f"{prefix}.model", sentencepiece.SentencePieceProcessor(f"{prefix}.model")


def test_pieces_are_those_of_sentencepiece(spm, run, write):
    loud = write("loud.txt", "\n".join(f"<s> {line.upper()} </s>\n" for line in LINES))
    pieces = [[spm[1].id_to_piece(i) for i in ids] for ids in spm[1].encode(LINES)]
    cut = write("cut.txt", "\n".join(map(" ".join, pieces)))
    ours = run("build", loud, "--case", "lower", "--tokenizer", spm[0], "--arpa", "-").stdout
    assert ours == run("build", cut, "--arpa", "-").stdout


def test_nemo_finds_the_ids_of_each_ngram(spm, run, tmp_path):
    flags = ["--tokeniser", spm[0], "--subword-style", "nemo", "--case", "lower"]
    result = run("build", TRAIN, *flags, "--arpa", path := tmp_path / "nemo.arpa")
    assert "looks like a space" not in result.stderr
    # NeMo wants the header first, splits a line at tabs, and reads every other character.
    header, *sections, _ = path.read_text("utf-8").split("\n\n")
    assert header.startswith("\\data\\\n")
    symbols = {"<s>": -1, "</s>": -2, "<unk>": -3}
    found = set()
    for line in sections[-1].split("\n")[1:]:
        words = re.findall(r"(</?s>|<unk>|.) ?", line.split("\t")[1])
        found.add(tuple(symbols.get(word) or ord(word) - 100 for word in words))
    sentences = [[-1, *ids, -2] for ids in spm[1].encode(LINES)]
    assert found == {tuple(ids[i : i + 3]) for ids in sentences for i in range(len(ids) - 2)}
    assert {"\x85", "\xa0"} <= set(lmtool.load_model(path).vocabulary)  # White space, to Python.


def test_whisper_starts_with_a_space():
    model = lmtool.build_model(["the café"], order=1, tokenizer="openai/whisper-tiny")
    assert set(model.vocabulary) == {"<unk>", "<s>", "</s>", "Ġthe", "ĠcafÃ©"}


def test_text_that_the_tokeniser_lacks_gets_a_note(spm, caplog):
    lmtool.build_model(["SET A TIMER"], tokeniser=spm[0])
    assert "See --case" in caplog.text


def test_refusals(spm, run, write):
    def message(*flags):
        return run("build", TRAIN, "--arpa", "-", *flags, exit_code=1).stderr

    assert "Add --tokeniser" in message("--subword-style", "nemo")
    assert "Drop --unit" in message("--tokeniser", spm[0], "--unit", "char")
    assert "how to cut text" in message("--tokeniser", ROOT / "data/tokens.txt")
    assert "damaged" in message("--tokeniser", write("a.json", '{"model": {"vocab": 1}}'))
    nemo = ["--tokeniser", spm[0], "--subword-style", "nemo"]
    assert "NeMo cannot read" in message(*nemo, "--smoothing", "stupid-backoff")
    assert "input" in run("build", TRAIN, *nemo, "--arpa", spm[0], exit_code=1).stderr
