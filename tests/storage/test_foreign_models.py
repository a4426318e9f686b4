"""Other toolkits' models that are legal, or nearly, and easy to misread."""

import math

import pytest

import lmtool
from tests.corpora import zipf_sentences

MARKED_WORD = """\\data\\
ngram 1=6
ngram 2=1

\\1-grams:
-1.0\t<unk>
-99\t<s>\t0
-0.6\t</s>
-3.0\t\ufeffred
-0.5\tred\t-0.2
-0.48\tfox

\\2-grams:
-0.2\tred fox

\\end\\
"""
TWO_UNKNOWNS = """\\data\\
ngram 1=5
ngram 2=3

\\1-grams:
-1\t{first}\t0
0\t<s>\t-0.25
-0.5\t</s>\t0
-0.75\ta\t-0.25
-0.625\t{second}\t-0.125

\\2-grams:
-0.5\t<s> a
-0.375\ta <UNK>
-0.25\t<unk> </s>

\\end\\
"""
ENDLESS = """\\data\\
ngram 1=3
ngram 2=2

\\1-grams:
-0.6\t<unk>\t0
-99\t<s>\t-0.3
-0.125\tgo\t-0.3

\\2-grams:
-0.058\t<s> go
-0.058\tgo go

\\end\\
"""


def test_a_word_may_start_with_a_byte_order_mark(write, run):
    path = write("model.arpa", MARKED_WORD)
    import kenlm

    model, theirs = lmtool.load_model(path), kenlm.Model(str(path))
    for sentence in ("red fox", "fox \ufeffred"):
        assert model.score(sentence) == pytest.approx(theirs.score(sentence))
    assert "2.712" in run("ppl", path, stdin="\ufeffred fox\n").stdout


@pytest.mark.parametrize(("first", "second"), [("<unk>", "<UNK>"), ("<UNK>", "<unk>")])
def test_two_spellings_of_the_unknown_word_are_one_as_in_kenlm(first, second, write, run, caplog):
    path = write("model.arpa", TWO_UNKNOWNS.format(first=first, second=second))
    import kenlm

    model, theirs = lmtool.load_model(path), kenlm.Model(str(path))
    assert "both <unk> and <UNK>" in caplog.text
    for sentence in ("a <UNK>", "a zzz", "<unk> a", "zzz zzz a"):
        assert model.score(sentence) == pytest.approx(theirs.score(sentence))
    written = run("convert", path, "-").stdout
    assert (written.count("<unk>"), written.count("<UNK>")) == (3, 0)


def test_decimal_commas_are_named(write, caplog):
    model = lmtool.load_model(write("model.arpa", MARKED_WORD.replace(".", ",")))
    assert model.score("red fox") == pytest.approx(-0.5 - 0.2 - 0.6)
    assert "decimal commas" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        ENDLESS,
        ENDLESS.replace("1=3", "1=4")
        .replace("2=2", "2=3")
        .replace("-0.125", "-99\t</s>\n-0.125")
        .replace("go go", "go go\n-99\tgo </s>"),
    ],
    ids=["absent", "zero"],
)
def test_a_model_must_be_able_to_end_a_sentence(content, write, run, tmp_path):
    path, copy, fixed = write("in.arpa", content), tmp_path / "copy.lmb", tmp_path / "fixed.arpa"
    run("convert", path, copy)
    for endless in (path, copy):
        assert "</s>" in run("check", endless, "--tolerance", 1, exit_code=1).stdout
    assert "could not end a sentence" in run("convert", path, fixed, "--renormalise").stderr
    assert lmtool.check_model(fixed).passed
    model = lmtool.load_model(fixed)
    assert model.log10_prob("</s>") == pytest.approx(math.log10(1 / 21), abs=1e-6)
    assert lmtool.perplexity(model, ["go go", "go"]).perplexity < 100


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        ("add-k", "nearly uniform"),
        ("laplace", "nearly uniform"),
        ("good-turing", "nearly uniform"),
        ("modified-kneser-ney", "Kneser-Ney"),
    ],
)
def test_cutting_off_orders_warns_and_its_remedy_helps(method, cause, caplog):
    text = zipf_sentences(300, words=30)
    model = lmtool.build_model(text, smoothing=method)
    caplog.clear()
    lmtool.convert_model(model, order=3)
    refitted = lmtool.prune_model(model, order=2)
    assert not caplog.text
    cut = lmtool.convert_model(model, order=2)
    lmtool.prune_model(model, order=2, refit=False)
    assert caplog.text.count(cause) == 2
    assert lmtool.perplexity(refitted, text).perplexity < lmtool.perplexity(cut, text).perplexity
