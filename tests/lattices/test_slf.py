import gzip
import math

import pytest

import lmtool
from lmtool import read_lattices
from lmtool.lattices.formats.lattice_detection import holds_lattices
from tests.lattices.small_lattices import rows_of

ON_NODES = """\
VERSION=1.0
# A comment
lmscale=10 wdpenalty=-2
N=6 L=6
I=0 t=0.0 W=!NULL
I=1 t=0.1 W=<s>
I=2 t=0.5 W=red v=1
I=3 t=0.6 W=read(2)
I=4 t=0.9 W=fox
I=5 t=1.0 W=</s>
J=0 S=0 E=1 a=-1 l=0
J=1 S=1 E=2 a=-10 l=-1
J=2 S=1 E=3 a=-5 l=-2
J=3 S=2 E=4 a=-20 l=-0.5
J=4 S=3 E=4 a=-2.0e1 l=-.5
J=5 S=4 E=5 a=-3 l=-0.25
"""
ROWS = {"red fox": (-34, -1.75), "read fox": (-29, -2.75)}
ON_LINKS = """\
V=1.0 UTTERANCE="a file.wav"
lmscale=10
wdpenalty=-2
start=3 end=0
NODES=4\tLINKS=4
I=3 time=0.1
I=2 time=0.5
I=1 time=0.6

I=0 time=0.9
J=0 START=3 END=2 WORD=red acoustic=-10 language=-1 div=:r,0.1:eh,0.3: x1=-4
  J=1 WORD=read END=1 START=3 var=2 ngram=-2 acoustic=-5
# A comment among the links
J=2 S=2 E=0 W=fox a=-24 n=-9 l=-0.75 p=0.5
J=3 S=1 E=0 W=fox a=-24 l=-0.75
"""


@pytest.fixture
def lists(write):
    return lambda text: read_lattices(write("u.slf", text)).search({}, {}, lmtool.WordRules())


def one_word(label):
    return f"N=2 L=1\nJ=0 S=0 E=1 W={label} a=-1\n"


@pytest.mark.parametrize("text", [ON_NODES, ON_LINKS, ON_NODES.replace("\n", "\r\n")])
def test_words_on_nodes_or_links_with_short_or_long_names(write, text):
    lattices = read_lattices(write("u.lat.gz", gzip.compress(text.encode())))
    assert list(rows_of(lattices)["u"].items()) == list(ROWS.items())
    weights = lattices.default_weights(())
    assert weights == {"recogniser": 1, "first_pass_lm": 10, "words": -2}
    lists = lattices.search({}, weights, lmtool.WordRules())
    assert lists.word_times(0) == [(0.1, 0.5), (0.5, 0.9)]
    assert lists.word_times(1) == [(0.1, 0.6), (0.6, 0.9)]


def test_scores_become_natural_logs_with_the_acoustic_one_at_weight_one(write):
    header = "base=10 acscale=0.5 lmscale=4 wdpenalty=-1 prscale=2\n"
    text = header + "N=2 L=1\nJ=0 S=0 E=1 W=a a=-3 l=-2 r=-1\n"
    lattices, ln10 = read_lattices(write("u.slf", text)), math.log(10)
    assert rows_of(lattices)["u"]["a"] == pytest.approx((-7 * ln10, -2 * ln10))
    assert list(lattices.default_weights(()).values()) == pytest.approx([1, 8, -2 * ln10])


def test_base_zero_means_probabilities(write):
    lattices = read_lattices(write("u.slf", "base=0\nN=2 L=1\nJ=0 S=0 E=1 W=a a=0.5\n"))
    assert rows_of(lattices)["u"]["a"] == pytest.approx((math.log(0.5), 0))


@pytest.mark.parametrize(
    ("label", "word"),
    [
        (r"\'em", "'em"),
        ("'em", "'em"),
        ("dogs'", "dogs'"),
        ('"new york"', "new york"),
        ("'new york'", "new york"),
        (r"new\ york", "new york"),
        (r'"a\"b"', 'a"b'),
        (r"a\\", "a\\"),
        (r"caf\303\251", "café"),
        ("café", "café"),
        ("a=b", "a=b"),
        ("[laughter]", "[laughter]"),
        ("(2)", "(2)"),
        ("<sil>", ""),
        ("++BREATH++", ""),
    ],
)
def test_quotes_escapes_and_fillers(write, label, word):
    assert rows_of(read_lattices(write("u.slf", one_word(label)))) == {"u": {word: (-1, 0)}}


def test_escaped_bytes_in_another_encoding(write):
    path = write("u.slf", one_word(r"\326\320"))
    with pytest.raises(lmtool.InputError, match="--encoding"):
        read_lattices(path)
    assert list(rows_of(read_lattices(path, encoding="gbk"))["u"]) == ["中"]


def test_a_filler_pays_the_insertion_penalty_as_in_htk(write):
    text = "wdpenalty=-5\nN=2 L=2\nJ=0 S=0 E=1 W=<sil> a=-2\nJ=1 S=0 E=1 W=a a=-1\n"
    assert list(rows_of(read_lattices(write("u.slf", text)))["u"]) == ["a", ""]


def test_each_word_of_a_label_has_a_time_and_no_times_are_made_up(lists):
    times = lists(ON_NODES.replace("W=red", 'W="a red"')).word_times
    assert times(0) == [(0.1, 0.5), (0.1, 0.5), (0.5, 0.9)]
    assert times(1) == [(0.1, 0.6), (0.6, 0.9)]
    assert lists(one_word("a")).word_times is None


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("L=6", "L=7", "promises 7 links and there are 6"),
        ("L=6", "L=5", "line 16: .* beyond the header's L"),
        ("L=6", "L=7000", "too short"),
        ("N=6", "N=99999999999", "over 20,000,000"),
        ("S=4 E=5", "S=4 E=6", "line 16: .* not below N"),
        ("S=4 E=5", "S=4", "line 16: .* no S= or no E="),
        ("S=3 E=4", "S=2 E=4", "line 13: .*node 3 is dangling: no arc leaves"),
        ("S=1 E=3", "S=1 E=2", "line 15: .*node 3 is dangling: no arc enters"),
        ("a=-10", "a=-1x", "line 12: .* valid value"),
        ("a=-10", "a=nan", "line 12: .* valid value"),
        ("a=-10", "a=-1e300", "line 12: .* has the score"),
        ("N=6 L=6\n", "N=7 L=6\nI=6\n", "line 5: .*node 6 is dangling: no link touches"),
        ("I=3", "I=2", "line 8: .* a second time"),
        ("I=3 t=0.6 W=read(2)\n", "", "node 3 has no line"),
        ("W=fox", "L=fox", "line 9: .* sub-lattice"),
        ("lmscale=10", "lmscale=ten", "line 3: .*'lmscale=ten' is not a number"),
        ("lmscale=10", "base=1", "no base"),
        ("lmscale=10", "start=6", "is not a node"),
        ("l=-0.25\n", "l=-0.25\nVERSION=1.0\n", "line 17: .* one lattice in each file"),
    ],
)
def test_damage_is_refused_with_its_place(write, old, new, message):
    with pytest.raises(lmtool.InputError, match=rf"u\.slf.*{message}"):
        read_lattices(write("u.slf", ON_NODES.replace(old, new)))


@pytest.mark.parametrize("link", ["S=4 E=4", "S=4 E=2"])
def test_a_cycle_is_refused_and_an_arc_on_it_is_named(write, link):
    text = ON_NODES.replace("L=6", "L=7") + f"J=6 {link}\n"
    with pytest.raises(
        lmtool.InputError, match=r"line 1[47]: .*node [24] to node [24] is on a cycle"
    ):
        read_lattices(write("u.slf", text))


def test_a_last_line_with_no_end_gets_a_note(write, caplog):
    rows_of(read_lattices(write("u.slf", ON_NODES)))
    assert not caplog.text
    rows_of(read_lattices(write("u.slf", ON_NODES[:-2])))
    assert "'u' end in the middle of a line" in caplog.text


def test_an_empty_lattice_is_an_empty_hypothesis_with_a_note(write, caplog):
    write("in/a.slf", "VERSION=1.0\nN=0 L=0\n")
    write("in/b.slf", "")
    lattices = read_lattices(write("in/c.slf", ON_NODES).parent)
    assert rows_of(lattices) == {"a": {"": (0, 0)}, "b": {"": (0, 0)}, "c": ROWS}
    assert lattices.default_weights(())["first_pass_lm"] == 10
    assert "empty hypotheses: 'a', 'b'" in caplog.text
    assert dict(lmtool.rescore(read_lattices(lattices.files[0])).best) == {"a": ""}


def test_a_folder_or_a_list_of_files(write, caplog):
    for name in ("u10.lat", "deep/u2.slf", "u9"):
        write(f"in/{name}", ON_NODES)
    folder = write("in/notes.txt", "not a lattice\n").parent
    listing = write("list.txt", "in/u9\n\nin/u10.lat\n")
    assert holds_lattices([folder]) and holds_lattices([listing])
    assert list(rows_of(read_lattices(folder))) == ["u2", "u9", "u10"]
    assert "left out (1): 'notes.txt'" in caplog.text
    assert list(rows_of(read_lattices(listing))) == ["u9", "u10"]
    with pytest.raises(lmtool.InputError, match="'u9' is also in"):
        rows_of(read_lattices([folder, listing]))
    write("in/damaged.lat", "nonsense\n")
    with pytest.raises(lmtool.InputError, match=r"damaged\.lat"):
        read_lattices(folder)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "u-1 a b\nu-2 a\n",
        "u-1\nu-2 3 4\n",
        "id\tscore\ttext\nu\t-1\tN=1\n",
        "a\0b\n",
        "x" * 9999,
    ],
)
def test_lists_are_not_taken_for_lattices(write, tmp_path, text):
    assert not holds_lattices([write("lists", text), tmp_path, tmp_path / "absent", "-"])


def test_srilms_pause_is_no_word_and_pays_no_penalty(lists):
    found = lists("wdpenalty=-2\nN=3 L=2\nJ=0 S=0 E=1 W=go a=-1\nJ=1 S=1 E=2 W=-pau- a=-5\n")
    assert (found.texts, found.scores["recogniser"].tolist()) == (["go"], [-6])


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("", {"wrong": -10, "right": -11}),
        ("x1scale=5", {"right": -16, "wrong": -55}),
        ("x1scale=4 duscale=2 acscale=2", {"right": -14, "wrong": -28}),
    ],
)
def test_srilms_further_scores_count_as_the_header_weights_them(lists, header, expected):
    links = "J=0 S=0 E=1 W=wrong a=-10 x1=-9\nJ=1 S=0 E=1 W=right a=-11 x1=-1 ds=-1\n"
    found = lists(f"{header}\nN=2 L=2\n{links}")
    assert list(zip(found.texts, found.scores["recogniser"], strict=True)) == [*expected.items()]


def test_no_word_time_is_negative_or_runs_backwards(lists, caplog):
    nodes = "N=4 L=3\nI=0 t=-1\nI=1 t=5\nI=2 t=2\nI=3 t=6\n"
    found = lists(nodes + "".join(f"J={n} S={n} E={n + 1} W=a\n" for n in range(3)))
    assert found.word_times(0) == [(0, 5), (5, 5), (5, 6)]
    assert "run backwards" in caplog.text
