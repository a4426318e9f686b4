"""The kernel that reads plain files gives what the tolerant reader gives, or leaves it to that."""

import logging
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lmtool
from lmtool.nbest import native, plain_rows

PLAIN_WORDS = ["a", "bb", "café", "今天", "longer-than-eight-bytes", "it's", "7", "x\u00a0y"]
ODD_WORDS = ['"', '"a"', "\u00a0", "\u3000", "\t", " ", "\x0b", "\x01", "\x1c", "", "total"]
ODD_NUMBERS = ["nan", "-inf", "1,5", "", "1e999", "1e16", "--1", "1e", ".", "1.2.3", "0" * 40]
numbers = st.one_of(
    st.floats(-1e9, 1e9).map(repr),
    st.builds("{}e{}".format, st.integers(-(10**11), 10**11), st.integers(-30, 3)),
    st.decimals(-1000, 1000, places=4).map(str),
    st.sampled_from(["+1", "-0", "5.", "-.5", "1E-3", "123456789012345", "0.1234567890123456"]),
)


def rows(ids, words, numbers):
    texts = st.lists(st.sampled_from(words), max_size=4).map(" ".join)
    return st.tuples(st.sampled_from(ids), numbers, numbers, texts)


plain_row = rows(["u1", "u2", "speaker-chapter-1", "speaker-chapter-2"], PLAIN_WORDS, numbers)
odd_row = rows(
    ["u1", "", " u1", "u 1", "u\u00a01", "id", "Total", '"u1"'],
    PLAIN_WORDS + ODD_WORDS,
    numbers | st.sampled_from(ODD_NUMBERS),
)
LAYOUTS = [
    ("native", "", "{0} {1} {3}"),
    ("native", "", "{0}\t{1}\t{3}"),
    ("table", "id\tscore\ttext\n", "{0}\t{1}\t{3}"),
    ("table", "hyp\tutt_id\trank\tam\n", "{3}\t{0}\t{2}\t{1}"),
    ("table", "id\ttext\n", "{0}\t{3}"),
]


def outcome(path, format, *, by_kernel):
    """What reading gives, and whether the kernel gave it."""
    accepted, notes = [], []

    def spy(*arguments, **options):
        accepted.append(plain_rows.read_plain_rows(*arguments, **options))
        return accepted[-1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(native, "MIN_KERNEL_BYTES", 0 if by_kernel else 1 << 60)
        patch.setattr(native, "read_plain_rows", spy)
        patch.setattr(plain_rows, "_BLOCK_BYTES", 40)
        patch.setattr(logging.getLogger("lmtool"), "warning", lambda *note: notes.append(note))
        try:
            lists = lmtool.read_nbest(path, format=format)
        except lmtool.InputError as error:
            return str(error), False
    scores = {name: column.tobytes() for name, column in lists.scores.items()}
    return (lists.ids, lists.starts.tolist(), lists.texts, scores, notes), any(accepted)


def written(folder, layout, rows):
    _, header, row_layout = layout
    path = folder.getbasetemp() / "rows"
    path.write_text(header + "".join(row_layout.format(*row) + "\n" for row in rows), "utf-8")
    return path


@given(st.sampled_from(LAYOUTS), st.lists(plain_row, min_size=1, max_size=8))
def test_plain_files_are_read_by_the_kernel_bit_for_bit(tmp_path_factory, layout, rows):
    path = written(tmp_path_factory, layout, rows)
    expected, _ = outcome(path, layout[0], by_kernel=False)
    assert outcome(path, layout[0], by_kernel=True) == (expected, True)


@settings(max_examples=400)
@given(st.sampled_from(LAYOUTS), st.lists(plain_row, max_size=2), odd_row, st.integers(0, 2))
def test_odd_files_give_the_same_lists_or_the_same_error(tmp_path_factory, layout, rows, odd, at):
    path = written(tmp_path_factory, layout, [*rows[:at], odd, *rows[at:]])
    expected, _ = outcome(path, layout[0], by_kernel=False)
    assert outcome(path, layout[0], by_kernel=True)[0] == expected


def test_the_kernel_knows_every_space_that_python_does():
    spaces = [character for character in map(chr, range(0x80, 0x10000)) if character.isspace()]
    assert sorted(plain_rows._UNICODE_SPACES) == spaces


def test_several_files_of_which_the_kernel_reads_one(write):
    large = "".join(f"u{n // 4} {n} word {n}\n" for n in range(4000))
    lists = lmtool.read_nbest([write("a", "v 1 x\n"), write("b", large)], lower_is_better=True)
    assert (lists["v"], lists["u999"][-1]) == ([("x", -1)], ("word 3999", -3999))
    with pytest.raises(lmtool.InputError, match="'u0' is also in"):
        lmtool.read_nbest([write("a", "u0 1 x\n"), write("b", large)])


def test_lists_behave_as_plain_data():
    given = {"a": [("x y", -1.0), ("x", -2.0)], "b": [("z", 0.0)]}
    lists = lmtool.NbestLists.from_dict(given)
    assert dict(lists) == dict(pickle.loads(pickle.dumps(lists))) == given
    assert (lists[-1], dict(lists[1:]), "a" in lists) == (given["b"], {"b": given["b"]}, True)
    assert type(lists.texts) is list
    lists.texts[1] = "p q r"
    assert lmtool.rescore(lists, word_bonus=5).best["a"] == "p q r"
    assert replace(lists, texts=["1", "2", "3"])["b"] == [("3", 0)]


@pytest.mark.parametrize(
    "hypotheses",
    ["set a timer", ["set a timer"], (t for t in ["set a timer"]), np.array(["set a timer"])],
)
def test_one_text_is_one_hypothesis(hypotheses):
    assert lmtool.NbestLists.from_dict({7: hypotheses})["7"] == ["set a timer"]


@pytest.mark.parametrize(
    "hypotheses",
    [("go", -1), [["go", np.float32(-1)]], {"go": -1}, [{"text": "go", "score": -1}]],
)
def test_a_text_with_its_score_as_it_comes_to_hand(hypotheses):
    assert lmtool.NbestLists.from_dict({"u": hypotheses})["u"] == [("go", -1)]


@pytest.mark.parametrize("hypotheses", [None, [None], [(None, 1)], [("a", None)], [("a", "b")]])
def test_what_is_no_hypothesis_is_named(hypotheses):
    with pytest.raises(lmtool.InputError, match="a hypothesis of 'u' is"):
        lmtool.NbestLists.from_dict({"u": hypotheses})


@pytest.mark.parametrize("starts", [[0, 5], [1, 2], [0, 0, 2], [0]])
def test_starts_that_would_lead_a_kernel_astray_are_refused(starts):
    with pytest.raises(lmtool.OptionError, match="`starts` must rise"):
        lmtool.NbestLists(["u", "v"][: max(len(starts) - 1, 1)], starts, ["a", "b"], {})
