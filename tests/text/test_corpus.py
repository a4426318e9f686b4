import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmtool
from lmtool.text.corpus import read_corpus
from tests.corpora import WORKED_EXAMPLE, zipf_sentences


def tokens_of(text, text_format=None, **options):
    corpus = read_corpus(
        text, text_format or lmtool.TextFormat(), lmtool.VocabularyOptions(**options)
    )
    return " ".join(corpus.vocabulary[token] for token in corpus.tokens.array())


def words_of(text, **options):
    return list(lmtool.build_model(text, vocabulary=lmtool.VocabularyOptions(**options)).vocabulary)


@given(st.lists(st.text("ab é\t\v\x1f\u00a0\u3000\u2028\x85\U0001f600", max_size=40), min_size=1))
def test_words_end_only_at_ascii_space_and_control_characters(lines):
    lines = [*lines, "x"]
    sentences = filter(None, (re.findall("[^ \t\v\x1f]+", line) for line in lines))
    assert tokens_of(lines) == " ".join(" ".join(["<s>", *words, "</s>"]) for words in sentences)


def test_long_words_that_differ_late_stay_apart():
    words = [f"{'x' * length}{end}" for length in range(6, 40) for end in ("", "y", "z")]
    assert tokens_of([" ".join(words * 2)]).split()[1:-1] == words * 2


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("<s> a b </s>", "<s> a b </s>"),
        ("<s> <s> a </s> </s>", "<s> a </s>"),
        ("a </s> <s> b", "<s> a </s> <s> b </s>"),
        ("a <s> a <s> a", "<s> a </s> <s> a </s> <s> a </s>"),
        ("a <unk> b <UNK>", "<s> a <unk> b <unk> </s>"),
    ],
)
def test_symbols_in_the_text(line, expected):
    assert tokens_of([line]) == expected


def test_every_kind_of_source_gives_the_same(write):
    expected = tokens_of(WORKED_EXAMPLE)
    path = write("all", "\n".join(WORKED_EXAMPLE))
    parts = [write(f"part{number}", line) for number, line in enumerate(WORKED_EXAMPLE)]
    with_ids = write("ids", "u0\n" + "".join(f" u{n}\t{s}\n" for n, s in enumerate(WORKED_EXAMPLE)))
    with path.open() as file:
        sources = [path, str(path), parts, file, map(str.split, WORKED_EXAMPLE)]
        for source in [*sources, lmtool.TextFiles(with_ids, drop_ids=True)]:
            assert tokens_of(source) == expected


def test_min_count():
    options = lmtool.VocabularyOptions(min_count=2)
    model = lmtool.build_model(WORKED_EXAMPLE, vocabulary=options)
    assert list(model.vocabulary)[3:] == ["ana", "poems", "reads"]
    assert model.score("cy reads poems") == model.score("<unk> reads poems")


def test_max_size_breaks_ties_by_spelling():
    assert words_of(["z y x b b"], max_size=2)[3:] == ["b", "x"]


def test_a_word_list_may_be_a_kaldi_table_and_add_unseen_words(write):
    listed = write("words.txt", "<eps> 0\nana 1\n\ncy 2\n<s> 3\n#0 4\nana 1\n")
    assert words_of(WORKED_EXAMPLE, words=listed) == ["<unk>", "<s>", "</s>", "ana", "cy"]


def test_the_unknown_words_spelling():
    assert tokens_of(["a a <unk> ? b"], unknown_word="?", min_count=2) == "<s> a a ? ? ? </s>"


def test_a_gutted_vocabulary_is_noticed(caplog):
    words_of(zipf_sentences(300), min_count=100)
    assert "perplexity is optimistic" in caplog.text
    with pytest.raises(lmtool.OptionError, match="No word of the text"):
        words_of(WORKED_EXAMPLE, min_count=1111)


def test_characters():
    characters = lmtool.TextFormat(unit="char")
    assert (
        tokens_of([" <s> hé  <unk> o </s>"], characters) == "<s> h é <space> <unk> <space> o </s>"
    )


@pytest.mark.parametrize("name", ["model.arpa", "model.lmb"])
def test_a_model_remembers_its_text_format(name, tmp_path):
    normaliser = lmtool.Normaliser(case="lower", zero_digits=True, alphabet="a-zé0")
    text_format = lmtool.TextFormat(unit="char", normaliser=normaliser)
    lmtool.save_model(lmtool.build_model(["Café 42!"], text_format=text_format), tmp_path / name)
    scores = lmtool.load_model(tmp_path / name).score_words("CAFÉ? 7")
    assert [score.word for score in scores] == [*"café", "<space>", "0", "</s>"]
    assert not any(score.is_oov for score in scores)


@pytest.mark.parametrize(
    ("options", "text", "expected"),
    [
        ({"case": "upper"}, "<s> straße <unk>", "<s> STRASSE <unk>"),
        ({"unicode_form": "NFC"}, "cafe\u0301", "café"),
        ({"strip_punctuation": True}, "'Well,' it\u2019s so-so. </s>", "Well it's so so </s>"),
        ({"strip_punctuation": True}, "किताब।", "किताब"),
        ({"zero_digits": True}, "1984 ٤", "0000 0"),
        ({"alphabet": "a-c.-"}, "a^b-c]d. e", "ab-c."),
    ],
)
def test_normalising(options, text, expected):
    assert lmtool.Normaliser(**options)(text).split() == expected.split()


def test_a_corpus_on_one_line_of_many_blocks(write):
    corpus = write("line", "a b " * 1_500_000)
    counts = lmtool.count_ngrams(corpus, order=2)
    assert np.sort(counts.levels[1].count).tolist() == [1, 1, 1_499_999, 1_500_000]


@given(st.lists(st.lists(st.sampled_from(["a", "bc", "<s>", "</s>", "<unk>", "\t"])).map(" ".join)))
def test_cutting_long_lines_changes_nothing(lines):
    expected = tokens_of([*lines, "x"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("lmtool.text.corpus.BLOCK_BYTES", 1)
        assert tokens_of([*lines, "x"]) == expected


def test_a_word_beyond_the_limit_is_refused(write):
    with pytest.raises(lmtool.InputError, match="line 2: a word is longer than 65,536 bytes"):
        tokens_of(write("text", "a\nb " + "x" * 70_000))
