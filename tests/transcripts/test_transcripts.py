import gzip

import pytest

from lmtool import InputError, read_transcripts, word_errors

KALDI = "s-1 turn it on\ns-2\n"


@pytest.mark.parametrize(
    ("format", "content"),
    [
        ("kaldi", KALDI),
        ("kaldi", "\n s-1\tturn it on \r\n\r\ns-2".encode("utf-16")),
        ("kaldi", gzip.compress(KALDI.encode(), mtime=0)),
        ("trn", ";; a comment\nturn it on (s-1)\n\n(s-2) \n"),
        ("trn", "  ;; a comment\n  turn it on (s-1)\n  (s-2)\n"),
        ("table", 'id,text \t\ns-1,"turn it on" \t\ns-2, \t\n'),
        ("trn", "turn it on (s-1 -4893)\n (s-2 -451)\n"),
        ("table", "Monday\nTranscript;Speaker;ID\nturn it on;ann;s-1\n;bob;s-2\n"),
        ("table", "id,text\ns-1,turn it on\ns-2,\nTotal,\n"),
        ("jsonl", '{"id": "s-1", "text": "turn it on"}\n{"utt_id": "s-2", "text": ""}'),
        (
            "jsonl",
            '{"audio_filepath": "wav/s-1.wav", "duration": 1.2, "text": "turn it on"}\n'
            '{"audio_filepath": "C:\\\\wav\\\\s-2.wav", "text": ""}',
        ),
    ],
)
def test_every_format_is_detected(write, format, content):
    transcripts = read_transcripts(write("ref", content))
    assert (transcripts.format, dict(transcripts)) == (format, {"s-1": "turn it on", "s-2": ""})


@pytest.mark.parametrize(
    "lines",
    [
        ["a", "", "hello there"],
        ["that was good (laughs)", "so was that (laughs)"],
        ["[noise] go", "stop"],
        ["4 1 5", "9 2 6", "5 3"],
        ["id like to text", "key sentence"],
        ["well-known facts"],
        ["21 guns", "were fired", "at noon"],
    ],
)
def test_plain_lines_are_not_taken_for_another_format(write, lines):
    transcripts = read_transcripts(write("ref", "\n".join(lines) + "\n"))
    assert (transcripts.has_ids, list(transcripts.values())) == (False, lines)


def test_a_path_is_a_file_and_a_string_is_words(write, caplog):
    path = write("ref", KALDI)
    assert word_errors(path, {"s-2": "", "s-1": "turn it off"}).total.wer == 1 / 3
    assert word_errors(str(path), "a").total.words == 1
    assert "pass a pathlib.Path" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        "ID,Reference,Hypothesis\nu1,a b,a c\n",
        "id,text,ref\nu1,a c,a b\n",
        "id\thyp\ttranscript\nu1\ta c\ta b\n",
        '{"ID": "u1", "Ref": "a b", "Hyp": "a c"}',
        '{"audio_filepath": "u1.wav", "text": "a b", "pred_text": "a c"}',
    ],
)
def test_a_file_with_both_sides_gives_each_its_own_column(write, content):
    path = write("results", content)
    assert word_errors(path, path).alignments == {"u1": ("CS", "a b", "a c")}


def test_the_other_sides_column_is_read_with_a_note(write, caplog):
    assert dict(read_transcripts(write("results", "id,hyp\nu1,a\n"))) == {"u1": "a"}
    assert "'hyp' was read as the references" in caplog.text


def test_audio_files_of_one_name_pair_by_their_paths(write):
    entries = [f'{{"audio_filepath": "{name}/1.wav", "text": "{name}"}}\n' for name in "ab"]
    references, hypotheses = (
        write("ref", "".join(entries)),
        write("hyp", "".join(reversed(entries))),
    )
    assert word_errors(references, hypotheses).total.errors == 0


def test_numbers_that_count_the_lines_are_ids_even_in_spoken_digits(write):
    transcripts = read_transcripts(write("ref", "1 4 1\n2 5 9\n3 2\n"))
    assert dict(transcripts) == {"1": "4 1", "2": "5 9", "3": "2"}


def test_segments_of_one_audio_file_pair_in_order(write):
    entry = '{"audio_filepath": "talk.wav", "text": "a"}\n'
    assert not read_transcripts(write("manifest.json", entry * 2)).has_ids


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("u1 a\nu2 b\nu1 c\n", "line 3: ids are repeated: 'u1'. Keep one"),
        ("u1 -1.5 a\nu1 -2 b\n", "use `lmtool rescore"),
        ("id,score,text\nu1,-1,a\nu1,-2,b\n", "these are n-best lists"),
        ("a (u1)\nb (u2)\nc\n", "line 3: the line has no id in parentheses"),
        ('{"id": "u1", "text": "a"}\n{"text": "b"}', "line 2: an utterance has no id"),
        ('{"audio_filepath": "u1.wav"}', "line 1: an object has no 'text'"),
        ("\\data\\\nngram 1=3\n", r"this is a model \(ARPA\)"),
    ],
)
def test_bad_files_are_named(write, content, message):
    with pytest.raises(InputError, match=message):
        read_transcripts(write("ref", content))
