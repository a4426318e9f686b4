"""Models and hotwords that do not look like the recogniser's text, by the whole command."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest

import lmtool
from lmtool import CtcDecoder, OptionError
from tests.ctc.brute_force import peaks

TOKENS, HOTWORDS = (Path(__file__).parent / name for name in ("token_cases", "hotword_cases"))
DATA = Path(__file__).parents[2] / "data"
NAMES = ["<blk>", "▁Call", "▁kara", "▁cara", "▁coca", "▁cola", "▁now", ",", "."]
KARA = ["▁Call", {"▁kara": 0.6, "▁cara": 0.4}, ",", "▁now", "."]


@pytest.fixture
def decode(run, tmp_path):
    """Decodes a folder's case, with a model of `text` if that is given."""

    def text_of(folder, *flags, text=None):
        if text:
            run("build", text, "--arpa", tmp_path / "model.arpa")
            flags = (*flags, "--lm", tmp_path / "model.arpa")
        result = run("decode", folder / "e.npz", "--tokens", folder / "tokens.txt", *flags)
        assert "lm 100.00%" not in result.stderr
        return result.stdout.strip().partition(" ")[2]

    return text_of


@pytest.mark.parametrize(
    ("emissions", "tokens", "text"),
    [
        ("bytes/e.npz", "bytes/tokens.txt", "café"),
        ("fallback.npz", "fallback.tokens.txt", "我爱猫"),
        ("bbpe.npz", "bbpe.tokens.txt", "我 爱 猫"),
    ],
)
def test_tokens_that_cut_characters(run, emissions, tokens, text):
    command = "decode", TOKENS / emissions, "--tokens", TOKENS / tokens
    assert run(*command).stdout.partition(" ")[2] == f"{text}\n"
    timed = run(*command, "--output-format", "ctm").stdout.splitlines()
    assert [line.split()[4] for line in timed] == text.split()


def test_invalid_bytes_do_not_dodge_the_model():
    names = ["<blk>", "▁caf", "▁a", "<0xC3>", "<0xA9>", "<0xFF>"]
    model = lmtool.build_model(["a a a"] * 50 + ["café"], smoothing="witten-bell")
    frames = peaks(names, ["▁a", "▁caf", "<0xC3>", {"<0xA9>": 0.2, "<0xFF>": 0.4, "<blk>": 0.4}])
    assert "\ufffd" in CtcDecoder(names).decode(frames).text
    assert CtcDecoder(names, model).decode(frames).text == "a café"


def test_a_model_that_was_built_with_the_english_normaliser():
    emissions = lmtool.read_emissions(DATA / "dev.emissions.npz", DATA / "tokens.txt")
    references, english = (
        lmtool.read_transcripts(DATA / "dev.ref"),
        lmtool.Normaliser(preset="english"),
    )
    errors = []
    for text_format in None, lmtool.TextFormat(normaliser=english):
        model = lmtool.build_model(DATA / "train.txt", text_format=text_format)
        chosen = lmtool.rescore(lmtool.CtcSearch(emissions), model)
        errors.append(chosen.assess(references).rescored.total.errors)
    assert errors[1] <= 1.1 * errors[0]


@pytest.mark.parametrize("style", ["pieces", "nemo"])
def test_a_model_of_subwords(decode, write, style):
    folder = TOKENS / "subword-lm"
    names = (folder / "tokens.txt").read_text("utf-8").split()
    lines = (folder / "pieces.txt").read_text("utf-8").splitlines()
    if style == "nemo":
        lines = [" ".join(chr(100 + names.index(name)) for name in line.split()) for line in lines]
    assert decode(folder, text=write("text.txt", "\n".join(lines))) == "the cat sat on the mats"


def test_a_model_of_another_tokenisers_subwords_is_refused():
    model = lmtool.build_model(["▁Call ▁k ar a", "▁n ow"], smoothing="witten-bell")
    with pytest.raises(OptionError, match=r"of subwords, .* They lack '▁k'"):
        CtcDecoder(NAMES, model)


def test_a_model_of_chinese_words(decode):
    folder = TOKENS / "chinese-word-lm"
    assert decode(folder) == "请找章伟来"
    assert decode(folder, text=folder / "text.txt") == "请找张伟来"


@pytest.mark.parametrize("flags", [(), ("--strip-punctuation",)])
def test_punctuation_passes_by_a_model_of_bare_words(decode, flags):
    folder = TOKENS / "punctuation"
    assert decode(folder, *flags, text=folder / "text.txt") == "yes, we can."


def test_a_number_is_kept_but_is_no_way_round_the_model():
    names = ["<blk>", "▁Set", "▁a", "▁t", "i", "1", "mer", "▁2", "5", "▁to"]
    decoder = CtcDecoder(names, lmtool.build_model(DATA / "train.txt"))
    frames = ["▁Set", "▁a", "▁t", {"1": 0.9, "i": 0.1}, "mer", {"▁2": 0.99, "▁to": 0.01}, "5"]
    assert decoder.decode(peaks(names, frames)).text == "Set a timer 25"


@pytest.mark.parametrize(
    ("folder", "case", "text"),
    [
        ("chinese", ".", "请找张伟来"),
        ("chinese", "short", "张伟来"),
        ("punctuation", ".", "call cara, now."),
        ("punctuation", "already-right", "call cara."),
    ],
)
def test_hotwords_without_spaces_and_before_punctuation(decode, folder, case, text):
    assert decode(HOTWORDS / folder / case, "--hotwords", HOTWORDS / folder / "hot.txt") == text


def test_a_hit_is_written_as_it_was_typed_and_keeps_its_times():
    frames = peaks(NAMES, ["▁Call", "▁coca", "▁cola", ",", "▁now"])
    found = CtcDecoder(NAMES, frame_seconds=0.1, hotwords=["Coca-Cola"]).decode(frames)
    assert found.words == [("Call", 0, 0.1), ("Coca-Cola,", 0.1, 0.4), ("now", 0.4, 0.5)]
    search = lmtool.CtcSearch(lmtool.Emissions({"u": frames}, NAMES), hotwords=["Coca-Cola"])
    assert lmtool.rescore(search).best == {"u": found.text}
    lower = [name.lower() for name in NAMES]
    assert CtcDecoder(lower, hotwords=["Coca-Cola"]).decode(frames).text == "call coca cola, now"


def test_a_factor_under_one_suppresses():
    found = CtcDecoder(NAMES, hotwords={"KARA": 0.1}, nbest=2).decode(peaks(NAMES, KARA))
    expected = {"Call cara, now.": math.log(0.4), "Call kara, now.": math.log(0.06)}
    assert dict(found.nbest) == pytest.approx(expected, abs=1e-4)


def test_hotwords_for_one_call():
    decoder, frames = CtcDecoder(NAMES, hotwords=["Now"]), peaks(NAMES, KARA)
    plain, hot = "Call kara, Now.", "Call Cara, Now."
    assert decoder.decode(frames, hotwords=["Cara"]).text == hot
    assert pickle.loads(pickle.dumps(decoder)).decode(frames).text == plain
    stream = decoder.stream(hotwords={"Cara": 5})
    stream.feed(frames)
    assert stream.result().text == hot
    for hotwords, texts in (["Cara"], [hot] * 3), ([["Cara"], None, []], [hot, plain, plain]):
        assert list(map(str, decoder.decode_batch([frames] * 3, hotwords=hotwords))) == texts
    with pytest.raises(OptionError, match="2 entries of hotwords for 3 utterances"):
        decoder.decode_batch([frames] * 3, hotwords=[["Cara"], []])


def test_a_folder_gives_each_utterance_its_hotwords(run, write, tmp_path):
    frames = peaks(NAMES, KARA)
    lmtool.Emissions({"a": frames, "b": frames, "c": frames}, NAMES).save(tmp_path / "e.npz")
    write("hot/a.txt", "Cara\n"), write("hot/c.txt", "KARA\n")
    result = run("decode", tmp_path / "e.npz", "--hotwords", tmp_path / "hot")
    assert result.stdout == "a Call Cara, now.\nb Call kara, now.\nc Call KARA, now.\n"


def test_weights_that_were_tuned_for_another_model_are_noted(caplog):
    models = [lmtool.build_model([line], smoothing="witten-bell") for line in ("kara", "cara")]
    weights = lmtool.Weights({"lm": 0.5}, fingerprints={"lm": models[0].fingerprint})
    CtcDecoder(NAMES, models[0], weights=weights)
    assert "another model" not in caplog.text
    CtcDecoder(NAMES, models[1], weights=weights)
    assert "lm is now another model" in caplog.text


def test_a_model_of_little_text_gets_a_low_default_weight(caplog):
    lines = (DATA / "train.txt").read_text("utf-8").splitlines()
    emissions = lmtool.Emissions({"u": np.zeros((0, 32), np.float32)}, DATA / "tokens.txt")
    for text, given, weight in (
        (lines, {}, 0.7),
        (lines[:300], {"lm": 1}, 1),
        (lines[:300], {}, 0.14),
    ):
        assert "little text" not in caplog.text
        chosen = lmtool.rescore(
            lmtool.CtcSearch(emissions), lmtool.build_model(text), weights=given
        )
        assert chosen.weights.values["lm"] == weight
    assert "default weight is lowered to 0.14" in caplog.text
