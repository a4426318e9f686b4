"""Lists of phrases as users type them, and what counts as a hit."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmtool
from lmtool import InputError, word_errors
from lmtool.text.hotword_lists import HotwordLists, read_hotwords
from lmtool.text.hotword_matching import PhraseMatcher, match_words


@pytest.mark.parametrize(
    ("content", "factors", "reading"),
    [
        ("cara\nnew  york\t0.5\ncara\t7\n", {"cara": 1000, "new york": 0.5}, ""),
        ("cara :3.0\nnow\n", {"cara": 1e6, "now": 1000}, "sherpa-onnx's scores"),
        ("cara:-1.5\nJohn 3:16", {"cara": 1e-3, "John 3:16": 1000}, "sherpa-onnx's scores"),
        ("▁CA RA ▁NOW :99", {"CARA NOW": 1e9}, "sherpa-onnx's scores"),
        ("cara 20\n张伟 40\n", {"cara": 1000, "张伟": 1e6}, "FunASR's weight"),
        ("iPhone 15\niPhone 16", {"iPhone 15": 1000, "iPhone 16": 1000}, "part of the phrase"),
        ("Apollo 11\nRoute 66", {"Apollo 11": 1000, "Route 66": 1000}, "part of the phrase"),
        ("张伟 12", {"张伟": 1000**0.6}, "FunASR's weight"),
        ("Apollo 11\t5", {"Apollo 11": 5}, ""),
        ("Apollo 11\ncara", {"Apollo 11": 1000, "cara": 1000}, ""),
        ("cara, now，1,000 Oaks", {"cara": 1000, "now": 1000, "1,000 Oaks": 1000}, "at its commas"),
        ("Lee, Ann\ncara", {"Lee, Ann": 1000, "cara": 1000}, "one phrase, even 'Lee, Ann'"),
        ("a b c d e", {"a b c d e": 1000}, "read as one phrase"),
        ("cara,5\nnow, 2.5", {"cara": 5, "now": 2.5}, "read as factors"),
        ('"cara";"5"\n"now";"2"', {"cara": 5, "now": 2}, "read as factors"),
        ('- cara,\n"now"\n"C++"\t"5"', {"cara": 1000, "now": 1000, "C++": 5}, ""),
        ("# people\n#MeToo\n", {"#MeToo": 1000}, "read as comments"),
        ('[\n "cara",\n "now"\n]', {"cara": 1000, "now": 1000}, ""),
        ('{"cara": 5}', {"cara": 5}, ""),
        ("\n", {}, "There are no hotwords"),
    ],
)
def test_forms_of_list(write, caplog, content, factors, reading):
    assert HotwordLists.of(write("hot.txt", content)).shared == pytest.approx(factors)
    assert len(caplog.messages) == bool(reading)
    assert reading in caplog.text


def test_a_list_from_python_is_not_guessed_at():
    assert list(read_hotwords(["Apollo 11"])) == ["Apollo 11"]
    assert list(read_hotwords(["Lee, Ann"])) == ["Lee, Ann"]
    assert read_hotwords({"a :2": 5}) == {"a :2": 5}


@pytest.mark.parametrize(
    ("hotwords", "message"),
    [
        (["a", "cara\t0"], "line 2: '0' follows a tab"),
        ({"cara": "high"}, "'high' is given for 'cara'"),
        (["..."], "no letter or digit"),
        (["a " * 101], "more than 100 words"),
    ],
)
def test_bad_hotwords(hotwords, message):
    with pytest.raises(InputError, match=message):
        read_hotwords(hotwords)


@pytest.mark.parametrize(
    "content",
    [
        *("Apollo 11\nRoute 66", "Windows 10", "Lee, Ann", "Chapter: 5\nRe:2", "Boeing,747"),
        *('yes,\n"no"\n- one', "# of items\ncara", "[1]"),
    ],
)
def test_boost_and_keywords_take_each_line_as_it_is(write, content):
    path, lines = write("list.txt", content), content.split("\n")
    assert list(word_errors("a", "a", keywords=path).keywords.by_keyword) == lines
    boosted = lmtool.boost_model(lmtool.build_model(["a b", "b a c"], order=2), path)
    assert [each.text for each in boosted.phrases] == lines


def test_keywords_pass_over_scores(write):
    found = word_errors(
        "call cara", "call cara", keywords=write("hot.txt", "cara :2\ncall\tK AO L")
    )
    assert list(found.keywords.by_keyword) == ["cara", "call"]


def test_a_folder_has_a_list_for_each_utterance(write, caplog):
    write("hot/u2.txt", "")
    lists = HotwordLists.of(write("hot/u1.txt", "cara\t5").parent)
    assert list(map(lists.for_utterance, ["u1", "u2", "u3"])) == [{"cara": 5}, {}, {}]
    lists.check_ids(["u1", "u2", "u3"])
    assert "1 of 3 utterances have no file" in caplog.text
    with pytest.raises(InputError, match=r"no file in the folder is named after.*'v\.txt'"):
        lists.check_ids(["v"])


@pytest.mark.parametrize(
    ("phrase", "text", "hits"),
    [
        ("cara", "Call CARA, now: 'cara'.", 2),
        ("cara", "caravan cara’s mascara", 0),
        ("O'Neil", "o’neil", 1),
        ("J.P. Morgan", "J P MORGAN and j.p. morgan", 2),
        ("张伟", "请找张伟来 张 伟。", 2),
        ("iPhone", "我的iphone坏了", 1),
        ("Straße", "STRASSE", 1),
        ("İzmir", "izmir", 1),
        ("दिल्ली", "दिल्ली दिल", 1),
        ("a a", "a a a", 2),
    ],
)
def test_hits(phrase, text, hits):
    assert PhraseMatcher({phrase: math.e}).log_factor(text) == hits


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("a coca cola, please", [("a", 0, 1), ("Coca-Cola,", 1, 3), ("please", 3, 4)]),
        ("(new-york) c++ c", [("(New York)", 0, 1), ("C++", 1, 2), ("C++", 2, 3)]),
        ("Kubectl or Kubectl", [("Kubectl", 0, 1), ("or", 1, 2), ("kubectl", 2, 3)]),
        ("找张伟 Bad", [("找张伟", 0, 1), ("Bad", 1, 2)]),
    ],
)
def test_hits_are_written_as_the_user_spelt_them(text, written):
    factors = dict.fromkeys(["Coca-Cola", "COLA", "New York", "C++", "kubectl", "张 伟"], 9)
    assert PhraseMatcher(factors | {"BAD": 0.1}).respell(text.split()) == written


@given(st.text("aAb.-' 张ß½", max_size=12), st.text("aAb.- 张ß½", max_size=5).filter(match_words))
def test_respelling_keeps_every_word_in_its_place(text, phrase):
    words = text.split()
    written = PhraseMatcher({phrase: 2}).respell(words)
    assert [i for _, first, end in written for i in range(first, end)] == list(range(len(words)))
    for own, first, end in written:
        assert match_words(own) == match_words(" ".join(words[first:end]))
