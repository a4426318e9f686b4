import random
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmtool
from lmtool.model.arrays import round_log10
from lmtool.storage.arpa.formatting import EntryFormatter
from lmtool.text.vocabulary import Vocabulary
from tests.corpora import arpa_entries, corpora, zipf_sentences

MODEL = """\\data\\
ngram 1=5
ngram 2=3
ngram 3=1

\\1-grams:
-1\t<unk>\t0
-99\t<s>\t-0.25
-0.5\t</s>\t0
-0.625\tgo\t-0.125
-0.75\ton\t-0.5

\\2-grams:
-0.25\t<s> go\t-0.0625
-0.375\tgo on\t-1
-0.125\ton </s>\t0

\\3-grams:
-0.03125\t<s> go on

\\end\\
"""
GO_ON = -0.25 - 0.03125 + (-1 - 0.125)


def backed_off(entries, word, context):
    if (*context, word) in entries:
        return entries[*context, word][0]
    return (*entries.get(context, (0,)), 0)[1] + backed_off(entries, word, context[1:])


def test_the_clean_form_is_written_back_unchanged(write, tmp_path):
    model = lmtool.load_model(write("in.arpa", MODEL))
    assert model.score("go on") == GO_ON
    assert model.score("on x") == (-0.25 - 0.75) + (-0.5 - 1) - 0.5
    lmtool.save_model(model, tmp_path / "out.arpa")
    assert (tmp_path / "out.arpa").read_bytes() == MODEL.encode()


@pytest.mark.parametrize(
    "content",
    [
        MODEL.encode("utf-8-sig"),
        MODEL.encode("utf-16"),
        MODEL.replace("\n", "\r\n"),
        MODEL.replace("\n", "\r"),
        MODEL.replace("\n", " \t\n\n "),
        MODEL.replace("\t", "  "),
        MODEL.replace(".", ","),
        MODEL.replace("\n\n", "\n").rstrip(),
        MODEL.replace("\t0\n", "\n").replace("ngram 1=", "ngram  1 =\t"),
        MODEL.replace("-0.25\t<s>", "-2.5E-01\t<s>").replace("-0.125", "-.12500000000000000000"),
        MODEL.replace("s>", "S>").replace("<unk>", "<UNK>"),
        MODEL.replace("<s>", "!ENTER").replace("</s>", "!EXIT").replace("<unk>", "[unk]"),
        MODEL.replace("ngram 2=3", "ngram 2=999999999999999"),
        "The \\data\\ mark and then\nngram 1=nr\n\\1-grams:\n\\end\\ too\n" + MODEL + "notes\n",
    ],
    ids=range(14),
)
def test_dialects_mean_the_same(content, write):
    model = lmtool.load_model(write("model.arpa", content))
    assert model.ngram_counts == (5, 3, 1)
    assert model.score("go on") == GO_ON
    assert model.log10_prob("never-seen") == -1


def test_a_legacy_encoding_needs_its_flag(write):
    path = write("model.arpa", MODEL.replace("go", "gó").encode("latin-1"))
    with pytest.raises(lmtool.InputError, match=r"line 10: .*--encoding"):
        lmtool.load_model(path)
    assert lmtool.load_model(path, encoding="latin-1").score("gó on") == GO_ON


@pytest.mark.parametrize("word", ["g\u00a0o", "g\u3000o", "g\u2028o", "g\vo", "\\go", "-1.5", "#"])
def test_entries_split_on_space_and_tab_only(word, write):
    model = lmtool.load_model(write("model.arpa", MODEL.replace("go", word)))
    assert list(model.vocabulary) == ["<unk>", "<s>", "</s>", word, "on"]
    assert model.log10_prob(word, "<s>") == -0.25


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("go on\n", "not an ARPA model"),
        ("iARPA\n" + MODEL, "line 1: .*iARPA.*compile-lm"),
        ("qARPA 3 256\n" + MODEL, "line 1: .*qARPA"),
        (MODEL.replace("\\end\\\n", ""), "line 20: the file ends before .end"),
        (MODEL[: MODEL.index("on </s>") + 2], "line 16: .* is not a log probability, 2 words"),
        (MODEL.replace("-0.375", "nan"), "line 15: 'nan"),
        (MODEL.replace("-0.375", "inf"), "line 15: 'inf"),
        (MODEL.replace("-0.375", "-0,3,75"), "line 15: '-0,3,75"),
        (MODEL.replace("-0.375", "-1e999"), "line 15"),
        (MODEL.replace("go on\t-1", "go on on\t-1"), "line 15"),
        (MODEL.replace("go on\t-1", "go off\t-1"), "line 15: the word 'off' is not among"),
        (MODEL.replace("ngram 3=1\n", ""), "line 17: expected .end"),
        (MODEL.replace("ngram 2", "ngram 7"), "line 3: expected `ngram 2=COUNT`"),
        (MODEL + MODEL, "a second model follows"),
        ('# lmtool {"version": 3}\n' + MODEL, "Upgrade"),
        ('# lmtool {"version": 1, "unit\n' + MODEL, "settings are damaged"),
    ],
    ids=range(17),
)
def test_what_has_no_clear_meaning_is_refused(content, message, write):
    with pytest.raises(lmtool.InputError, match="model.arpa.*" + message):
        lmtool.load_model(write("model.arpa", content))


def test_line_numbers_hold_across_blocks(tmp_path):
    path = tmp_path / "model.arpa"
    lmtool.build_file(zipf_sentences(20_000, words=3000), arpa=path)
    lines = path.read_text().split("\n")
    lines[-10] = "oops"
    path.write_text("\n".join(lines))
    assert path.stat().st_size > 3 << 20
    with pytest.raises(lmtool.InputError, match=f"line {len(lines) - 9}: 'oops'"):
        lmtool.load_model(path)


def test_fixes_are_noted(write, caplog):
    content = MODEL.replace("-0.375\tgo on\t-1\n", "0.5\ton go\n-0.25\t<s> go\n-1\t</s> <s>\n")
    model = lmtool.load_model(write("model.arpa", content))
    for finding in ("above zero", "repeated", "suffixes", "reach across", "more n-grams than"):
        assert finding in caplog.text
    assert model.log10_prob("go", "on") == 0


@given(corpora(), st.integers(2, 5), st.randoms(use_true_random=False))
def test_any_subset_of_ngrams_in_any_order_keeps_its_scores(tmp_path_factory, text, order, chooser):
    path = tmp_path_factory.getbasetemp() / "subset.arpa"
    lmtool.build_file(text, order=order, arpa=path)
    entries = {g: v for g, v in arpa_entries(path).items() if not g[1:] or chooser.random() < 0.6}
    lines = ["\\data\\", *(f"ngram {k}=1" for k in range(1, order + 1))]
    for k in range(1, order + 1):
        section = [f"{v[0]} {' '.join(g)} {(*v, '')[1]}" for g, v in entries.items() if len(g) == k]
        lines += [f"\\{k}-grams:", *chooser.sample(section, len(section))]
    path.write_text("\n".join([*lines, "\\end\\"]), "utf-8")
    model = lmtool.load_model(path)
    for sentence in text:
        words = ("<s>", *sentence.split(), "</s>")
        expected = [
            backed_off(entries, words[at], words[max(0, at - order + 1) : at])
            for at in range(1, len(words))
        ]
        found = [score.log10_prob for score in model.score_words(sentence)]
        assert found == pytest.approx(expected, abs=1e-5)
    lmtool.save_model(model, path)
    written = arpa_entries(path)
    assert all(gram[1:] in written and gram[:-1] in written for gram in written if gram[1:])


@given(corpora(), st.integers(1, 7), st.sampled_from(["a.arpa", "a.arpa.gz", "a.lmb", "a.lmb.gz"]))
def test_round_trips_keep_every_number(tmp_path_factory, text, order, name):
    model = lmtool.build_model(text, order=order, smoothing="katz")
    lmtool.save_model(model, tmp_path_factory.getbasetemp() / name)
    loaded = lmtool.load_model(tmp_path_factory.getbasetemp() / name)
    assert loaded.vocabulary == model.vocabulary
    assert all(map(np.array_equal, loaded.arrays, model.arrays))


def test_numbers_are_written_as_python_would():
    generator = np.random.default_rng(0)
    values = generator.choice([-1, 1], 20_000) * 10 ** generator.uniform(-9, 3, 20_000)
    values = np.append(values, [0, -99, -100, -9.99999999, 10, -np.inf]).astype(np.float32)
    round_log10(values, 999.0)
    words = np.zeros((1, len(values)), np.int32)
    formatter = EntryFormatter(Vocabulary.from_words([]))
    text = bytes(formatter.lines(words, values, values[:0])).decode()
    for line, value in zip(text.splitlines(), values.tolist(), strict=True):
        assert re.fullmatch(r"-?\d+(\.\d*[1-9])?\t<unk>", line)
        assert float(line.split()[0]) == pytest.approx(value, abs=5.1e-8)
        assert np.float32(line.split()[0]) == value


def test_fuzzed_files_load_or_are_refused(write):
    chooser = random.Random(0)
    splinters = [*"\t\n -.e09\\\v\0\r", "<s>", "</s>", "inf", "9" * 50, "\\end\\\n", "ngram 4=1\n"]
    loaded = 0
    for _ in range(600):
        text = MODEL
        for _ in range(chooser.choice([1, 1, 1, 2, 3])):
            at = chooser.randrange(len(text))
            text = (
                text[:at]
                + chooser.choice(["", *splinters])
                + text[at + chooser.choice([0, 1, 9]) :]
            )
        try:
            model = lmtool.load_model(write("fuzzed.arpa", text))
        except lmtool.InputError:
            continue
        loaded += 1
        assert np.isfinite(model.score("go on x go"))
    assert 30 < loaded < 570


@pytest.mark.parametrize("longest", [1, 15, 63, 64, 200])
def test_words_of_every_length_are_written_whole(longest):
    spellings = [
        "".join(chr(33 + (length + place) % 90) for place in range(length))
        for length in range(1, longest + 1)
    ]
    vocabulary = Vocabulary.from_words(spellings)
    ids = np.arange(len(vocabulary), dtype=np.int32)
    words, values = np.array([ids, ids[::-1]]), np.full(len(ids), -1, np.float32)
    text = bytes(EntryFormatter(vocabulary).lines(words, values, values)).decode()
    assert text.splitlines() == [f"-1\t{vocabulary[a]} {vocabulary[b]}\t-1" for a, b in words.T]


@pytest.mark.parametrize(
    ("flags", "version"),
    [("--case lower --zero-digits", 1), ("--case fold", 2), ("--normalize english", 2)],
)
def test_only_new_settings_take_the_new_version(flags, version, run, tmp_path):
    path = tmp_path / "model.arpa"
    run("build", "--arpa", path, *flags.split(), stdin="Go ON\n")
    assert path.read_text().startswith(f'# lmtool {{"version": {version},')
    assert lmtool.perplexity(lmtool.load_model(path), ["GO On"]).oovs == 0


def test_a_stored_settings_line_of_version_2_opens():
    model = lmtool.load_model(Path(__file__).parent / "stored/settings-2.arpa")
    normaliser = lmtool.Normaliser(preset="basic", case="fold")
    expected = lmtool.TextFormat(unit="char", normaliser=normaliser, space_token=None)
    assert model.settings.text_format == expected
    assert model.score("A, b") == pytest.approx(np.log10(0.5), abs=1e-6)
