import json
import string
import textwrap

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmtool
from lmtool.files.reading import Input

LOWER = ["<pad>", "|", "'", *string.ascii_lowercase]
SENTENCES = [
    "Mr. Lee of the U.S. Treasury met the board of Acme Inc. in New York on Monday.",
    'He said: "We did well.',
    'Sales rose by 3.5 percent in France and Spain."',
    '"Is that all?"',
    "Nobody in the room, not even Dr. Jones of the Bank of England, had an answer to give.",
]


def prepared(text, **options):
    return list(lmtool.prepare([text], **options))


@given(st.integers(40, 120))
def test_the_width_of_the_lines_does_not_matter(width):
    assert prepared(textwrap.fill(" ".join(SENTENCES), width), numbers="keep") == SENTENCES


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("# Title\nSee **the** [filing](http://a.b/c) now.[1]", ["title", "see the filing now"]),
        ("- One\n- Two runs\n  on.\n\n1. Mix\n2. Bake", ["one", "two runs on", "mix", "bake"]),
        ("Run:\n```\nx = 1\n```\n| a | b |\n|---|---|", ["run", "a", "b"]),
        ("<p>A <b>b</b>ig &amp; x</p><script>y</script><p>z", ["a big and x", "z"]),
        ("An open <script> hides nothing", ["an open", "hides nothing"]),
        ("we <laugh> saw <inaudible> it at www.a.org, ok", ["we saw", "it at", "ok"]),
        ("Ann: Hi.\nBob: Note: no.\nAnn: Bye.\nBob: So.", ["hi", "note no", "bye", "so"]),
        ("An exam-\nple of a well-\nknown \ufb01le.", ["an example of a well known file"]),
        ("Add 2½ m² of Zoë\u2019s", ["add two and a half square meters of zoe's"]),
        ("if a<b and c>d", ["if a", "d"]),
        ("(DOOR SLAMS)\n\x1b[1mRun\x1b[0m (now)", ["run now"]),
        ("Add approx. 5 lbs. of it. Stir.", ["add approximately five pounds of it", "stir"]),
        ("the symbol π is Greek", ["the symbol", "is greek"]),
        ("call mum\nwhat time is it?\ncall mum", ["call mum", "what time is it", "call mum"]),
    ],
)
def test_cleaning(text, lines):
    assert prepared(text, tokens=LOWER) == lines


def test_no_sentence_is_cut_where_the_file_is_read_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(Input.blocks, "__defaults__", (None, 20_000))
    paragraph = textwrap.fill(" ".join(SENTENCES), 60)
    (tmp_path / "long.txt").write_text("\n\n".join([paragraph] * 400))
    result = lmtool.prepare(tmp_path / "long.txt", numbers="keep", keep_repeats=True)
    assert list(result) == SENTENCES * 400


def test_no_code_block_is_cut_where_the_file_is_read_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(Input.blocks, "__defaults__", (None, 20_000))
    (tmp_path / "long.md").write_text(("Run it.\n```\n" + "x = y\n\n" * 99 + "```\n") * 200)
    assert list(lmtool.prepare(tmp_path / "long.md", keep_repeats=True)) == ["Run it."] * 200


def test_colours_do_not_hide_the_format(tmp_path):
    (log := tmp_path / "log").write_text("\x1b[32m0.0 1.5 open\x1b[0m the door\n")
    assert list(lmtool.prepare(log)) == ["open the door"]
    assert list(lmtool.read_transcripts(log).values()) == ["open the door"]


def test_boilerplate_is_kept_once_and_replies_always():
    notice = "This report holds forward-looking statements about us."
    pages = [f"Acme report\n\n{first} {notice}\n\nThank you." for first in ("Up.", "Down.")]
    result = lmtool.prepare(pages)
    assert list(result) == ["Acme report", "Up.", notice, "Thank you.", "Down.", "Thank you."]
    assert result.counts == {"dropped: repeats": 2}
    assert lmtool.prepare(pages, keep_repeats=True).sentences == 8


@pytest.mark.parametrize(
    ("options", "lines"),
    [
        ({}, ["Q four R and D rose five percent, in mid-May."]),
        ({"tokens": [*map(str.upper, LOWER)]}, ["Q FOUR R AND D ROSE FIVE PERCENT IN MID MAY"]),
        ({"tokens": [*LOWER, "-"]}, ["q four r and d rose five percent in mid-may"]),
        ({"tokens": LOWER, "numbers": "keep"}, ["rose", "in mid may"]),
        ({"tokens": list(string.printable[:95])}, ["Q4 R&D rose 5% in mid May"]),
        (
            {"normaliser": lmtool.Normaliser(alphabet="a-z")},
            ["four", "and", "rose five percent in mid"],
        ),
    ],
)
def test_the_tokens_settle_case_letters_and_numbers(options, lines):
    assert prepared("Q4 R&D rose 5%, in mid-May.", **options) == lines


def test_the_language_also_chooses_among_the_tokens_of_mms(tmp_path):
    ids = {"eng": {"<pad>": 0, "|": 1}, "nld": {name: n for n, name in enumerate(LOWER)}}
    (tmp_path / "vocab.json").write_text(json.dumps(ids))
    assert prepared("Ja, 2.", language="nld", tokens=tmp_path / "vocab.json") == ["ja twee"]


def test_chinese_loses_only_the_character_that_cannot_be_spelt():
    assert prepared("我有3只猫和狗。", language="zh", tokens=[*"我有三只和狗"]) == [
        "我有三只",
        "和狗",
    ]


@given(st.lists(st.text(max_size=6) | st.sampled_from(["<p>", "[", "\n", ". ", '"', "1.", "$"])))
def test_the_tokens_can_spell_all_the_output(pieces):
    lines = prepared("Start " + "".join(pieces) + "\n\nend", tokens=LOWER)
    assert all(line and line == " ".join(line.split()) for line in lines)
    assert set("".join(lines)) <= {" ", *LOWER}


def test_a_folder_of_several_formats_with_its_summary(run, tmp_path):
    files = {
        "a.srt": "1\n0:00:01,0 --> 0:00:02,0\nI saw\n\n2\n0:00:02,0 --> 0:00:03,0\nRome in 1999.",
        "b.jsonl": '{"id": "x", "text": "Yes"}\n{"id": "y", "text": "no π"}',
        "c.pdf": "%PDF-",
        "kaldi/text": "utt-1 ONE\nutt-2 TWO",
    }
    (tmp_path / "in/kaldi").mkdir(parents=True)
    for name, text in files.items():
        (tmp_path / "in" / name).write_text(text, "utf-8")
    command = ["prepare", tmp_path / "in", "--case", "lower", "--alphabet", "a-z"]
    summary = json.loads(run(*command, "-o", tmp_path / "out", "--json").stdout)
    text = "i saw rome in nineteen ninety nine\nyes\nno\none\ntwo\n"
    assert (tmp_path / "out").read_text() == text
    assert (summary["sentences"], summary["words"], summary["unspellable"]) == (5, 11, {"π": 1})
    assert summary["changes"]["spoken: years"]["examples"] == {"1999": "nineteen ninety nine"}
    assert summary["changes"]["skipped: files of other kinds"]["count"] == 1
    piped = run(*command)
    assert piped.stdout == text
    assert "1999 -> nineteen" in piped.stderr
    assert "read as English" in piped.stderr
    assert "also an input" in run(*command, "-o", tmp_path / "in/a.srt", exit_code=1).stderr


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "there are no words"),
        ("привет", {"tokens": LOWER}, "no words are left"),
        ("a", {"language": "xx"}, "Give --numbers keep"),
        ("a", {"numbers": "words"}, "Choose spoken or keep"),
        ("a", {"sample": 5}, "Add --templates"),
    ],
)
def test_a_mistake_leaves_no_output(tmp_path, text, options, message):
    with pytest.raises(lmtool.LmtoolError, match=message):
        lmtool.prepare([text], tmp_path / "out", **options)
    assert list(tmp_path.iterdir()) == []
