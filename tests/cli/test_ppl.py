"""The shell and the Python API give the same metrics."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmtool
from lmtool.cli.score_lines import block_lines
from lmtool.cli.terminal import printable
from lmtool.model.perplexity import scored_blocks

DATA = Path(__file__).parents[2] / "data"
TEXT = "Set it\n\n<s> zzz\u202e <UNK>  <unk> </s> café\x7f </s>x\n</s>\nextraordinarily\tso\n"


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ppl")
    lmtool.build_file(DATA / "train.txt", arpa=folder / "open")
    closed = lmtool.VocabularyOptions(closed=True)
    lmtool.build_file(DATA / "dev.txt", order=2, vocabulary=closed, arpa=folder / "closed")
    return folder / "open", folder / "closed"


@pytest.fixture(params=["open", "closed", "mixed"])
def model_and_flags(request, paths):
    models = list(map(lmtool.load_model, paths))
    return {
        "open": (models[0], [paths[0]]),
        "closed": (models[1], [paths[1]]),
        "mixed": (
            lmtool.Mixture(models, [0.3, 0.7]),
            [paths[0], "--mix", paths[1], "--mix-weights", "0.3,0.7"],
        ),
    }[request.param]


def test_json_holds_what_the_api_returns(run, model_and_flags):
    (model, flags), lower = model_and_flags, lmtool.Normaliser(case="lower")
    found = json.loads(
        run("ppl", *flags, "--case", "lower", "--per-word", "--json", stdin=TEXT).stdout
    )
    total = lmtool.perplexity(model, TEXT.split("\n"), normaliser=lower)
    sentences = list(lmtool.sentence_perplexities(model, TEXT.split("\n"), normaliser=lower))
    results = [total, *(result for _, _, result in sentences)]
    for entry, result in zip([found, *found["per_sentence"]], results, strict=True):
        for name in "perplexity", "perplexity_without_oov", "log10_prob", "tokens", "oovs":
            value = getattr(result, name)
            assert entry[name] == (value if np.isfinite(value) else None)
    for entry, (line, text, _) in zip(found["per_sentence"], sentences, strict=True):
        words = [w._replace(log10_prob=None) if w.is_zero else w for w in model.score_words(text)]
        assert (entry["line"], entry["words"]) == (line, [word._asdict() for word in words])


def word_line(score):
    log10_prob = "-inf" if score.is_zero else f"{score.log10_prob:.4f}"
    return f"\t{log10_prob}\t{score.ngram_length}-gram\t{'OOV' * score.is_oov}\t{score.word}"


def test_the_lines_hold_what_the_api_returns(run, model_and_flags):
    (model, flags), text = model_and_flags, TEXT + (DATA / "test.txt").read_text()
    expected = ["line\tlog10_prob\tperplexity\toovs\ttext"]
    for line, sentence, own in lmtool.sentence_perplexities(model, text.split("\n")):
        metrics = f"{line}\t{own.log10_prob:.4f}\t{own.perplexity:.2f}\t{own.oovs}"
        expected.append(f"{metrics}\t{' '.join(sentence.split())}")
        expected += map(word_line, model.score_words(sentence))
    found = run("ppl", *flags, "--per-word", stdin=text).stdout.split("\n")
    assert found[: len(expected)] == list(map(printable, expected))
    assert found[len(expected)].startswith("Perplexity with OOVs")


@given(
    st.lists(
        st.floats(-100, 999, width=32) | st.sampled_from([-0.0, -0.03125]), min_size=2, max_size=2
    )
)
def test_scores_are_rounded_as_python_rounds_them(values):
    [block] = scored_blocks(lmtool.build_model(["a"]), ["a"], None, per_word=True)
    block.tokens.log10_prob[:], block.tokens.ngram_length[0] = values, 12
    assert block_lines(block).split("\n")[1:-1] == list(map(word_line, block.tokens.of_sentence(0)))


def test_the_oov_note_names_the_flag_for_a_model_of_characters(run, tmp_path):
    run("build", "--arpa", tmp_path / "m", stdin="你 好 世 界")
    assert "--lm-unit char" in run("ppl", tmp_path / "m", stdin="你好世界").stderr
    spelled = run("ppl", tmp_path / "m", "--lm-unit", "char", stdin="你好 世界")
    assert spelled.output == run("ppl", tmp_path / "m", stdin="你 好 世 界").output
