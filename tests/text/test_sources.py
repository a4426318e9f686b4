"""What counts as a text: files of transcripts, and whatever comes to hand in Python."""

import gzip
import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import lmtool
from lmtool.text.sources import read_sentences

SENTENCES = ["open the door", "feed the cat"]
CERTAIN = {
    "two.ref": "u1 open the door\nu2 feed the cat\n",
    "manifest.json": '{"audio_filepath":"a.wav","text":"open the door"}\n'
    '{"audio_filepath":"a.wav","text":"feed the cat"}\n',
    "array.json": json.dumps([{"id": 1, "text": text} for text in SENTENCES], indent=1),
    "a.trn": "open the door (u-1)\nfeed the cat (u-2)\n",
    "a.srt": "1\n00:00:01,000 --> 00:00:02,000\nopen the\ndoor\n\n"
    "2\n00:00:03,000 --> 00:00:04,000\n<i>feed the cat</i>\n",
    "a.stm": "rec 1 ann 0.0 1.5 <o,f0> open the door\nrec 1 bob 1.5 3.0 feed the cat\n",
    "a.csv": 'id,text\nu1,"open the door"\nu1,feed the cat\n',
    "a.tsv": "client_id\tpath\tsentence\nx\ta.mp3\topen the door\nx\tb.mp3\tfeed the cat\n",
}


@pytest.mark.parametrize("name", CERTAIN)
@pytest.mark.parametrize("encode", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
def test_a_certain_layout_gives_its_text_with_a_note(name, encode, write, caplog):
    path = write(name, encode(CERTAIN[name]))
    assert read_sentences(path) == SENTENCES
    assert "--text-format plain" in caplog.text
    whole = read_sentences(lmtool.TextFiles(path, format="plain"))
    assert whole == list(filter(None, CERTAIN[name].splitlines()))


@pytest.mark.parametrize(
    ("content", "flag"),
    [
        ("1 open the door\n2 feed the cat\n", ["--drop-ids"]),
        ("a.wav,open the door\nb.wav,feed the cat\n", ["--text-column", "2"]),
        ("1\nopen the door\n2\nfeed the cat\n", ["--text-format", "numbered"]),
    ],
)
def test_a_doubtful_layout_is_read_whole_and_the_note_names_the_flag(content, flag, write, run):
    path = write("corpus", content)
    assert flag[0] in run("count", path).stderr
    assert "Note" not in run("count", path, "--text-format", "plain").stderr
    settled = run("count", path, *flag)
    assert "Note" not in settled.stderr
    assert settled.stdout == run("count", stdin="\n".join(SENTENCES)).stdout


@pytest.mark.parametrize(
    "content",
    [
        "Yes, said Ann, at 3 (or so)\nNo; not 4.\n",
        "[noise] turn left (laughs)\n{breath} and right (laughs)\n",
        "well, yes\nno, never\nthe text, it is\n",
        "今天,天气很好\n我想,喝1杯茶\n",
    ],
)
def test_prose_is_left_alone(content, write, caplog):
    assert read_sentences(write("corpus.txt", content)) == content.splitlines()
    assert not caplog.text


def test_columns_are_chosen_by_flag(write, run):
    table = write("t.csv", "clip,said,heard\nu1,open the door,opera\nu2,feed the cat,fee\n")
    expected = run("count", stdin="\n".join(SENTENCES)).stdout
    assert run("count", table, "--ref-column", "said", "--id-column", "clip").stdout == expected
    headless = write("u.txt", "u1|open the door\nu2|feed the cat\n")
    assert run("count", headless, "--id-column", "1").stdout == expected
    assert "no column 'x'" in run("count", "--text-column", "x", stdin="a b", exit_code=1).stderr


def test_a_long_manifest_is_streamed_and_keeps_its_line_numbers(write):
    record = json.dumps({"audio_filepath": "x" * 1000, "text": "a b"}) + "\n"
    assert read_sentences(write("good.json", record * 2500)) == ["a b"] * 2500
    with pytest.raises(lmtool.InputError, match="line 2501"):
        read_sentences(write("bad.json", record * 2500 + "{oops\n"))


def test_split_copies_whole_lines(write, tmp_path):
    parts = [tmp_path / "a", tmp_path / "b"]
    lmtool.split_corpus(write("m.json", CERTAIN["manifest.json"]), parts, ratios=np.ones(2))
    assert "".join(part.read_text() for part in parts) == CERTAIN["manifest.json"]


def test_whatever_holds_sentences_gives_them(write):
    by_id = dict(zip(["u1", "u2"], SENTENCES, strict=True))
    paths = [write(f"{key}.txt", text) for key, text in by_id.items()]
    transcripts = lmtool.read_transcripts(write("ref", "u1 open the door\nu2 feed the cat\n"))
    texts = [by_id, by_id.values(), transcripts, iter(SENTENCES), np.array(SENTENCES), iter(paths)]
    for text in [*texts, map(str.split, SENTENCES), lmtool.TextFiles(list(map(str, paths)))]:
        assert read_sentences(text) == SENTENCES
    model = lmtool.build_model(transcripts)
    assert lmtool.perplexity(model, transcripts) == lmtool.perplexity(model, SENTENCES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (["a.txt", "b.txt.gz"], r"TextFiles\(\*paths\)"),
        ([str(Path(__file__))], r"TextFiles\(\*paths\)"),
        ("set a timer", "put a sentence in a list"),
        (["a b", None], "line 2: 'None' is a NoneType, not a sentence"),
        (["a b", float("nan")], "line 2: 'nan' is a float"),
        ([{"text": "a b"}], "is a dict, not a sentence"),
        ([[1, 2]], "is a list, not a sentence"),
        (Counter(["a b"]), "not a sentence"),
        (None, "a NoneType is not a text"),
        (type("DataFrame", (list,), {"columns": ()})(["text"]), "give the column"),
    ],
)
def test_what_does_not_is_an_error_that_says_what_to_give(text, message):
    with pytest.raises(lmtool.InputError, match=message):
        lmtool.build_model(text)


def test_json_among_other_lines_is_not_read_as_words_in_silence(write, caplog):
    read_sentences(write("pasted.txt", f"```json\n{CERTAIN['manifest.json']}```\n"))
    assert "seems to hold JSON" in caplog.text
