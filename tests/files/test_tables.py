import csv

import pytest

from lmtool.errors import InputError
from lmtool.files.tables import find_header, read_table, write_csv


def table_of(text):
    lines = text.split("\n")
    header = find_header(lines, ["id", "text"], {"utt_id": "id", "logprob": "score"})
    return header and read_table(lines, header, "t.csv", "text")


@pytest.mark.parametrize(
    "text",
    [
        "id\tscore\ttext\nu1\t-1.5\ta b\nu2\t-2\t",
        "id\tscore\ttext\n\tu1\t\t-1.5\ta\tb\t\nu2\t-2",
        "id\tscore\ttext\nu1\t-1,5\ta b\nid\tscore\ttext\nu2\t-2\t",
        "id score text\nu1  -1.5 a b\nu2 -2",
        "id,score,text\nu1,-1.5,a b\n\n,,\nu2,-2,",
        "id,score,text,,\nu1,\u22121.5,a b,,\nu2,-2,,,",
        'id,score,text\nu1,"-1,5",a b\nu2,-2,',
        "id;score;text\nu1;-1,500;a b\nu2;-2;",
        '"id", "score", "text"\n"u1", "-1.5", "a b" \n"u2", "-2", ""',
        '"id"\t"score"\t"text"\n"u1"\t"-1.5"\t"a b"\n"u2"\t"-2"\t""',
        "TEXT,Utt ID,Score\na b,u1,-1.5\n,u2,-2",
        "Lists of Monday,,\n\nid,score,text\nu1,-1.5,a b\nu2,-2,",
        ",id,score,text\n0,u1,-1.5,a b\n1,u2,-2,",
    ],
)
def test_every_way_to_save_a_table_reads_the_same(text):
    table = table_of(text)
    assert table.columns["id"] == ["u1", "u2"]
    assert table.columns["text"] == ["a b", ""]
    assert table.numbers("score") == [-1.5, -2]


def test_stray_quotes_in_tsv_are_text():
    table = table_of('id\ttext\nu1\t"go\nu2\t"on"\nu3\tnow"')
    assert table.columns["text"] == ['"go', '"on"', 'now"']


def test_a_quoted_field_may_hold_separators_quotes_and_a_line_end():
    table = table_of('id,text\nu1,"a, ""b""\nc"\nu2,d')
    assert table.columns["text"] == ['a, "b"\nc', "d"]
    assert table.line_numbers == [2, 4]
    assert table_of('id\ttext\nu1\t"a\tb"').columns["text"] == ["a\tb"]


def test_a_sentence_that_mentions_the_columns_is_no_header():
    assert table_of("id like to text") is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,score,text\nu1,-1,5,a", "line 2: the row has 4 fields"),
        ('id,score,text\nu1,-1,"a\nu2,-2,b"', "line 2: a quoted field"),
        ('id,score,text\nu1,-1,a\nu2,-2,"b', "line 3: a quoted field"),
        ("id,score,Score,text\nu1,1,2,a", "line 1: two columns are named 'score'"),
        ("id\tscore\ttext\nu1\t-950\ta\nu1\t-1,234\tb", "line 3: .* decimals or thousands"),
        ("id;score;text\nu1;-1.234;a\nu1;-1,5;b", "line 3: .* decimals or thousands"),
        ("id,score,text\nu1,1_0,a", "line 2: '1_0' stands where the score should be"),
        ("id,score,text\nu1,,a", "line 2: '' stands where the score should be"),
    ],
)
def test_a_doubtful_table_is_refused_at_its_line(text, message):
    with pytest.raises(InputError, match=message):
        table_of(text).numbers("score")


def test_written_text_is_never_a_formula_and_numbers_stay_numbers(tmp_path):
    path = tmp_path / "out.csv"
    write_csv(path, ["=h", "n"], [["=1+1", -2.5], [" @x", None], ["a\r-b, c", 3]])
    assert list(csv.reader(path.read_text().splitlines())) == [
        ["'=h", "n"],
        ["'=1+1", "-2.5"],
        ["' @x", ""],
        ["a -b, c", "3"],
    ]


def test_a_file_that_is_not_ascii_is_marked_as_utf8(tmp_path):
    write_csv(tmp_path / "out.csv", ["word"], [["café"]])
    assert (tmp_path / "out.csv").read_bytes() == "\ufeffword\ncafé\n".encode()
