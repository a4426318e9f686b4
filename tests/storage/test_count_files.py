import random
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmtool
from tests.corpora import WORKED_EXAMPLE, corpora, zipf_sentences

VOCABULARIES = [
    {},
    {"max_size": 2},
    {"max_size": 2, "closed": True},
    {"words": ["a", "unseen"], "unknown_word": "[oov]"},
]


def naive_counts(sentences, order):
    padded = [["<s>", *sentence.split(), "</s>"] for sentence in sentences]
    return Counter(
        " ".join(words[start : start + length])
        for words in padded
        for length in range(1, order + 1)
        for start in range(len(words) - length + 1)
    )


def count_lines(sentences, order):
    return [f"{ngram}\t{count}\n" for ngram, count in naive_counts(sentences, order).items()]


def arpa(text, folder, **options):
    lmtool.build_file(text, arpa=folder / "model.arpa", **options)
    return (folder / "model.arpa").read_bytes()


def test_written_counts_are_those_of_a_naive_count(tmp_path):
    sentences = [*zipf_sentences(300), "é <unk> a-word-of-over-sixteen-bytes"]
    lmtool.write_counts(lmtool.count_ngrams(sentences, order=4), tmp_path / "counts")
    written = (tmp_path / "counts").read_text("utf-8").splitlines(keepends=True)
    assert sorted(written) == sorted(count_lines(sentences, 4))


@given(corpora(), st.integers(1, 5), st.sampled_from(VOCABULARIES), st.randoms())
def test_shuffled_counts_in_two_files_give_the_model_of_the_text(
    tmp_path, sentences, order, options, chooser
):
    sentences = ["a", *sentences]
    lines = [line for sentence in sentences for line in count_lines([sentence], 5)]
    chooser.shuffle(lines)
    paths = tmp_path / "one", tmp_path / "two"
    for path, part in zip(paths, (lines[::2], lines[1::2]), strict=True):
        path.write_text("".join(part), "utf-8")
    vocabulary = lmtool.VocabularyOptions(**options)
    counts = lmtool.read_counts(*paths, order=order, vocabulary=vocabulary)
    assert arpa(counts, tmp_path) == arpa(sentences, tmp_path, order=order, vocabulary=vocabulary)


@pytest.mark.parametrize("method", ["katz", "good-turing", "witten-bell", "modified-kneser-ney"])
@pytest.mark.parametrize("closed", [False, True])
def test_written_counts_keep_their_vocabulary(tmp_path, caplog, method, closed):
    listed = lmtool.VocabularyOptions(words=[f"w{n}" for n in range(5, 400)], closed=closed)
    counts = lmtool.count_ngrams(zipf_sentences(300), vocabulary=listed)
    lmtool.write_counts(counts, tmp_path / "counts.gz")
    unlisted = lmtool.VocabularyOptions(closed=closed)
    read = lmtool.read_counts(tmp_path / "counts.gz", vocabulary=unlisted)
    assert arpa(read, tmp_path, smoothing=method) == arpa(counts, tmp_path, smoothing=method)
    assert "add up" not in caplog.text


def test_counts_of_many_blocks(tmp_path):
    sentences = zipf_sentences(20_000, words=2000)
    lines = count_lines(sentences, 3)
    random.Random(0).shuffle(lines)
    (tmp_path / "counts").write_text("".join(lines))
    assert (tmp_path / "counts").stat().st_size > lmtool.files.reading.BLOCK_BYTES
    assert arpa(lmtool.read_counts(tmp_path / "counts"), tmp_path) == arpa(sentences, tmp_path)


def test_words_are_normalised_and_the_model_remembers_it(write, tmp_path):
    sentences, lower = ["Ana reads", "ana READS"], lmtool.Normaliser(case="lower")
    text_format = lmtool.TextFormat(normaliser=lower)
    path = write("counts", "".join(count_lines(sentences, 3)))
    counts = lmtool.read_counts(path, text_format=text_format)
    assert arpa(counts, tmp_path) == arpa(sentences, tmp_path, text_format=text_format)


def test_character_counts_come_back_and_word_counts_are_not_taken_for_them(run, tmp_path):
    by_char, path = lmtool.TextFormat(unit="char"), tmp_path / "counts"
    run("count", "--unit", "char", "-o", path, stdin="\n".join(WORKED_EXAMPLE))
    counts = lmtool.read_counts(path, text_format=by_char)
    assert arpa(counts, tmp_path) == arpa(WORKED_EXAMPLE, tmp_path, text_format=by_char)
    run("count", "-o", path, stdin="ana")
    with pytest.raises(lmtool.InputError, match="'ana' into 3 tokens"):
        lmtool.read_counts(path, text_format=by_char)


def test_counts_as_other_tools_spell_them(write):
    path = write("counts", "\ufeff7 2.0\r\n\r\n  b \t 1e1 \r\n</s>\t5000000000")
    counts = lmtool.read_counts(path)
    found = dict(zip(counts.vocabulary, counts.levels[0].count.tolist(), strict=True))
    assert found == {"<unk>": 0, "<s>": 0, "</s>": 5_000_000_000, "b": 10, "7": 2}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a\t1\nb\t0.5\n", "line 2: .* has a fractional count"),
        ("a\t1\n\nb\t-1\n", "line 3: .* out of range"),
        ("a\t1e99\n", "line 1: .* out of range"),
        ("a\t2.000\n", "line 1: .* thousands"),
        ("plain running text\n", "line 1: .* does not end in a count"),
        ("a\tnan\n", "does not end in a count"),
        ("a\t1\n12\n", "line 2: '12' has no words"),
        ("a\t1\n</s> a\t1\n", "line 2: .* across the edge"),
        ("a " * 40 + "1\n", "over 32 words"),
        ("", "no counts of single words"),
        ("a b\t1\n", "no counts of single words"),
        ("a\t1\na b\t1\n", "'b' is in a longer n-gram"),
        ("a 1\nb 1\nb a 1\na b a 1\n", "'a b a' has a count, but 'a b' has none"),
        ("a 1\nb 1\na b 1\na b a 1\n", "'a b a' has a count, but 'b a' has none"),
        ("a 1\na a a 1\n", "no 2-grams"),
    ],
)
def test_bad_counts_are_named(write, content, message):
    with pytest.raises(lmtool.InputError, match=message):
        lmtool.read_counts(write("counts", content))


def test_an_order_above_the_files_is_refused(write):
    with pytest.raises(lmtool.InputError, match="no 3-grams"):
        lmtool.read_counts(write("counts", "".join(count_lines(WORKED_EXAMPLE, 2))), order=3)


def test_files_of_different_orders_get_a_note(write, caplog):
    paths = [write(f"{n}", "".join(count_lines(["a b"], n))) for n in (2, 3)]
    lmtool.read_counts(*paths)
    assert "'<s> a' has count 2, but the 3-grams that continue it add up to 1" in caplog.text


def test_count_writes_to_standard_output(run):
    written = run("count", "--order", 2, stdin="a a\n").stdout.splitlines(keepends=True)
    assert sorted(written) == sorted(["<unk>\t0\n", *count_lines(["a a"], 2)])
