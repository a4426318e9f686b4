"""Token files and hotword lists of other tools, by the whole command."""

from pathlib import Path

import pytest

TOKENS, HOTWORDS = (Path(__file__).parent / name for name in ("token_cases", "hotword_cases"))


@pytest.mark.parametrize(
    ("emissions", "tokens", "text"),
    [
        ("byte-level/e.npz", "byte-level", "we walk"),
        ("end-mark/e.npz", "end-mark/tokens.txt", "we walk"),
        ("end-underscore/e.npz", "end-underscore/tokens.txt", "we walk"),
        ("bytelevel.npz", "bytelevel.tokenizer.json", "set a timer"),
        ("both.npz", "both.vocab.json", "set a timer"),
        ("nemo.npz", "nemo.vocab-with-unk.txt", "set a timer"),
        ("nemo.npz", "nemo.vocab.txt", "set a timer"),
        ("bytes/e.npz", "bytes/tokens.txt", "café"),
        ("fallback.npz", "fallback.tokens.txt", "我爱猫"),
        ("bbpe.npz", "bbpe.tokens.txt", "我 爱 猫"),
        ("files/e.npz", "files/alphabet.json", "a b"),
        ("files/e.npz", "files/alphabet.txt", "a b"),
    ],
)
def test_tokens(run, emissions, tokens, text):
    result = run("decode", TOKENS / emissions, "--tokens", TOKENS / tokens)
    assert result.stdout.partition(" ")[2] == f"{text}\n"


def test_a_language_chooses_among_the_tokens_of_mms(run):
    command = "decode", TOKENS / "mms.npz", "--tokens", TOKENS / "mms.vocab.json"
    assert "--language, such as 'eng'" in run(*command, exit_code=1).stderr
    assert run(*command, "--language", "eng").stdout == "u1 set a timer\n"


def test_a_padded_batch_is_cut_to_its_lengths(run):
    result = run("decode", TOKENS / "files/batch.npz", "--tokens", TOKENS / "files/tokens.txt")
    assert [line.partition(" ")[2] for line in result.stdout.splitlines()] == ["a b", "a"]


@pytest.mark.parametrize(
    ("name", "reading"),
    [
        ("sherpa", "sherpa-onnx's scores"),
        ("colon", "sherpa-onnx's scores"),
        ("funasr", "FunASR's weight"),
        ("commas", "at its commas"),
        ("comments", "read as comments"),
    ],
)
def test_hotword_lists(run, name, reading):
    folder = HOTWORDS / "lists"
    result = run(
        "decode", folder / "e.npz", "--tokens", folder, "--hotwords", folder / f"{name}.txt"
    )
    assert "call cara" in result.stdout
    assert result.stderr.count(reading) == 1


@pytest.mark.parametrize("folder", ["withlm", "withlm/language_model"])
def test_the_folder_of_a_processor_with_lm(run, folder):
    flags = "--tokens", TOKENS / "both.vocab.json", "--lm", TOKENS / folder
    result = run("decode", TOKENS / "both.npz", *flags)
    assert result.stdout == "u1 set a timer\n"
    assert "3gram.arpa, without the weights in attrs.json" in result.stderr


def test_hotwords_are_normalised_as_other_text_is(run, tmp_path):
    folder, model = HOTWORDS / "names", tmp_path / "model.arpa"
    run("build", folder / "general.txt", "--arpa", model)
    flags = "--hotwords", folder / "hot.txt", "--case", "upper", "--strip-punctuation"
    notes = run("decode", folder / "e.npz", "--tokens", folder, "--lm", model, *flags).stderr
    assert notes.count("cannot spell") == notes.count("1 of the 4 hotwords, such as 'Q4'") == 1


def test_an_empty_list_of_hotwords_changes_nothing(run, write):
    command = "decode", HOTWORDS / "lists/e.npz", "--tokens", HOTWORDS / "lists"
    result = run(*command, "--hotwords", write("empty.txt", ""))
    assert result.stdout == run(*command).stdout
    assert "There are no hotwords" in result.stderr


def test_a_script_without_spaces_is_timed_by_character(run):
    command = "decode", TOKENS / "zh-long.npz", "--tokens", TOKENS / "zh.tokens.txt"
    cues = run(*command, "--output-format", "srt").stdout.split("\n\n")
    assert [cue.split("\n")[-1] for cue in cues] == ["我爱猫", "我爱狗", ""]
    lines = run(*command, "--output-format", "ctm", "--unit", "char").stdout.splitlines()
    assert [line.split()[4] for line in lines] == list("我爱猫我爱狗")
