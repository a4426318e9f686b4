import pytest

from lmtool.errors import InputError
from lmtool.files.json_records import looks_like_json, read_json_records


def records_of(text):
    return read_json_records(text.split("\n"), "r.json")


@pytest.mark.parametrize(
    "text", ['{"n": 1}\n\n{"n": 2}', '[{"n": 1},\n {"n": "2"}]', '{\n "n": 1\n}{\n "n": 2.0\n}\n']
)
def test_lines_arrays_and_concatenated_objects(text):
    assert looks_like_json(text.split("\n"))
    assert [record.number("n") for record in records_of(text)] == [1, 2]


@pytest.mark.parametrize("line", ["[noise] go", "{ a / b } (u-1)", "go", ""])
def test_transcripts_are_not_json(line):
    assert not looks_like_json([line])


def test_brackets_inside_strings_do_not_count_as_depth():
    assert records_of('{"t": "\\"' + "[" * 99 + '"}')[0].text("t") == '"' + "[" * 99


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"t": "a"}\n{"t": }', "line 2: the JSON is broken at column 7"),
        ('{"t": "a"}\n\n{"t": null}', "line 3: 't' is 'null', not a string"),
        ('{"t": "a", "t": "b"}', "the key 't' twice"),
        ('{"t": "\\ud800"}', "surrogate"),
        ('{"t": ' + "9" * 5000 + "}", "limit"),
        ("[" * 1_000_000, "nested more than 50 deep"),
        ("[1]", "not an object"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_json_is_named(text, message):
    with pytest.raises(InputError, match=message):
        [record.text("t") for record in records_of(text)]
