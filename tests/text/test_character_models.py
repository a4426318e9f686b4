"""Models of characters, for scripts that are written without spaces."""

import json

import pytest

import lmtool
from lmtool.text.format import character_model_advice

SEGMENTED = "今天 天气 很 好\n我 想 喝 一杯 茶\n"
JOINED = SEGMENTED.replace(" ", "")


def test_dropping_spaces_is_offered_and_remembered(write, run, tmp_path):
    text, model = write("zh.txt", SEGMENTED), tmp_path / "zh.arpa"

    def perplexity(text):
        return json.loads(run("ppl", model, "--json", stdin=text).stdout)["perplexity"]

    assert "--drop-spaces" in run("build", text, "--unit", "char", "--arpa", model).stderr
    assert '"version": 1' in model.read_text("utf-8")
    assert perplexity(JOINED) == pytest.approx(11.22, abs=0.005)
    built = run("build", text, "--unit", "char", "--drop-spaces", "--arpa", model)
    assert "--drop-spaces" not in built.stderr
    assert perplexity(JOINED) == perplexity(SEGMENTED) == pytest.approx(1.53, abs=0.005)
    assert "--unit char" in run("count", text, "--drop-spaces", exit_code=1).stderr


@pytest.mark.parametrize("space", ["", "<space>", "|", "\u2581"])
def test_another_toolkits_model_can_be_declared_one_of_characters(space, tmp_path):
    path, spelled = tmp_path / "foreign.arpa", f"a b {space} c"
    lmtool.build_file([spelled, "c a"], arpa=path)
    as_words, as_characters = lmtool.load_model(path), lmtool.load_model(path, unit="char")
    assert as_characters.score("ab c") == as_words.score(spelled)
    assert "--lm-unit char" in character_model_advice(as_words.vocabulary, lmtool.TextFormat())
    lmtool.save_model(as_characters, path)
    assert lmtool.load_model(path).settings == as_characters.settings
    with pytest.raises(lmtool.OptionError, match="of characters"):
        lmtool.load_model(path, unit="word")


def test_other_models_get_no_such_advice(caplog):
    text = ["a cat sat", "i see"]
    assert not character_model_advice(lmtool.build_model(text).vocabulary, lmtool.TextFormat())
    lmtool.build_model(text, text_format=lmtool.TextFormat(unit="char"))
    assert "--drop-spaces" not in caplog.text
