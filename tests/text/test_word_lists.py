from collections import Counter

import pytest

import lmtool
from lmtool.text.word_lists import read_word_list

PLAIN = lmtool.TextFormat()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("read\n\nthe\n", "read the"),
        (";;; a dictionary\nread R EH D\nread(2) R IY D\nthe DH AH\n", "read the"),
        ("read 1.0 r_B eh1_I d_E\nread 0.5 r_B iy1_I d_E\nthe 1.0 dh_B ah0_E\n", "read the"),
        ("read\tr e a d |\nthe\tt h e |\n", "read the"),
        ("你好 ni3 hao3\n茶 ch a2\n", "你好 茶"),
        ("你好 你 好\n今天 今 天\n", "你好 今天"),
        ("cat\tNOUN\nsleeps\tVERB\n", "cat sleeps"),
        ("<eps> 0\nread 1\nthe 2\n#0 3\n", "read the"),
        ("read 12\n", "read"),
        ("     12 the\n      3 1984\n", "the 1984"),
        ("read\nread(2)\nf(3)\n", "read f(3)"),
        ("open the door feed cat\n", "open the door feed cat"),
        ("a b c 1 2", "a b c 1 2"),
        ("今天 天气 好\n茶\n", "今天 天气 好 茶"),
        ("paris\nnew york\n", "paris new york"),
        ('{"read": 0,\n "the": 1}', "read the"),
        ("[noise]\n{laugh}\n", "[noise] {laugh}"),
    ],
)
def test_layouts(content, words, write):
    assert read_word_list(write("words", content), PLAIN) == words.split()


@pytest.mark.parametrize("content", ["open the door\nfeed some cats\n", "今天 天气 好\n我 喝 茶\n"])
def test_lines_that_may_or_may_not_be_all_words_are_refused(content, write):
    with pytest.raises(lmtool.InputError, match="unclear whether all of"):
        read_word_list(write("words", content), PLAIN)


def test_words_from_python():
    assert read_word_list(Counter(the=2, cat=1), PLAIN) == ["the", "cat"]
    assert read_word_list(["new york", "los angeles"], PLAIN) == ["new", "york", "los", "angeles"]
    options = lmtool.VocabularyOptions(words=(word for word in ["cat"]))
    for _ in range(2):
        assert list(lmtool.build_model(["the cat"], vocabulary=options).vocabulary)[3:] == ["cat"]
