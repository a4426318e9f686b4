import random
from contextlib import suppress

import pytest

from lmtool import InputError, LmtoolError, TextFiles, read_transcripts, word_errors
from lmtool.text.sources import read_sentences
from lmtool.transcripts.choices import FORMATS, SERVICE_FORMATS
from lmtool.transcripts.format_detection import READERS, corpus_format
from tests.transcripts.samples import SAMPLES, TEXTS


def test_every_format_has_a_reader_and_a_sample():
    assert set(FORMATS) == set(READERS) == {*SERVICE_FORMATS, *(format for format, _ in SAMPLES)}


def as_read(format):
    return [" ".join(TEXTS)] if format == "nlp" else TEXTS


@pytest.mark.parametrize(("format", "content"), SAMPLES)
def test_each_sample_is_detected_and_holds_only_its_words(write, format, content):
    fenced = f"```text\n{content.rstrip()}\n```\n"
    for saved in (content, content.replace("\n", "\r\n").encode("utf-16"), fenced):
        transcripts = read_transcripts(write("file", saved))
        assert (transcripts.format, list(transcripts.values())) == (format, as_read(format))


@pytest.mark.parametrize(("format", "content"), SAMPLES)
def test_each_sample_can_be_a_corpus(write, format, content):
    assert corpus_format(content.splitlines(), "file")[0] == format
    assert read_sentences(TextFiles(write("file", content), format=format)) == as_read(format)


@pytest.mark.parametrize(("format", "content"), SAMPLES)
def test_a_damaged_sample_is_read_or_refused_but_never_crashes(write, format, content):
    draw = random.Random(content)
    pieces = [*"\n\t ,;|\"'{}[]()<>\\.:-0", "-->", "1e999", "nan", "null", "9" * 30, "\\ud800", "é"]
    intact = write("intact", content)
    read = 0
    for _ in range(30):
        start = draw.randrange(len(content))
        damaged = content[:start] + draw.choice(pieces) + content[start + draw.choice([0, 1, 9]) :]
        path = write("damaged", damaged)
        with suppress(LmtoolError):
            assert all(text.encode() is not None for text in read_transcripts(path).values())
            read += 1
        with suppress(LmtoolError):
            read_transcripts(path, format=format, side="hypothesis")
        with suppress(LmtoolError):
            word_errors(intact, path, join=draw.random() < 0.5)
    assert read > 0


def test_the_hypothesis_side_of_logs(write):
    sides = [
        dict(read_transcripts(write("log", content), side="hypothesis"))
        for _, content in (SAMPLES[-3], SAMPLES[-1])
    ]
    assert sides == [{"u1": "", "u2": "feed"}, {"0": "open", "1": "feed"}]


def test_roll_up_captions_are_read_once(write, caplog):
    rows = [["a b"], ["a b", "c d"], ["c d"], ["c d", "e f"]]
    cues = (f"00:0{n}.000 --> 00:0{n + 1}.000\n" + "\n".join(cue) for n, cue in enumerate(rows))
    transcripts = read_transcripts(write("auto.vtt", "\n\n".join(["WEBVTT", *cues])))
    assert " ".join(transcripts.values()).split() == [*"abcdef"]
    assert "roll-up" in caplog.text


def cues(*texts):
    return "".join(f"{n}\n0:00:0{n},0 --> 0:00:0{n + 1},0\n{t}\n\n" for n, t in enumerate(texts))


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["<u>go</u> on", "go on", "go <u>on</u>", "<u>go</u> on", "go <u>on</u>"], ["go on"] * 2),
        (["<u>no</u>", "<u>no</u>", "no"], ["no"] * 3),
        (["<b>go on</b>", "<b>go on</b>"], ["go on"] * 2),
        (['<font color="red">go</font> on', '<font color="red">go on</font>'], ["go on"]),
        (["Ann Lee: go on", "Bob: stop", "now"], ["go on", "stop", "now"]),
        (["Note: go on", "stop", "(speaker 1) now"], ["Note: go on", "stop", "now"]),
    ],
)
def test_cues_hold_what_was_said_and_as_often(write, texts, expected):
    assert list(read_transcripts(write("a.srt", cues(*texts))).values()) == expected


def test_a_path_of_keys_names_the_text_and_the_id(run, write):
    record = '{"clip": {"Name": "u%d"}, "out": {"n-best": [{"said": "%s"}, {"said": "no"}]}}\n'
    path = write("out.jsonl", record % (1, "a b") + record % (2, "c"))
    texts = read_transcripts(path, column="out.n-best.0.said", id_column="clip.name")
    assert dict(texts) == {"u1": "a b", "u2": "c"}
    lists = write("lists.jsonl", '{"id": "u1", "score": -1, "best": {"said": "a b"}}')
    assert run("rescore", lists, "--hyp-column", "best.said").stdout == "u1 a b\n"


def test_a_subtitle_may_be_a_number_or_a_tag(write):
    content = "1\n00:00:00,000 --> 00:00:01,000\n2\n\n2\n00:00:01,000 --> 00:00:02,000\n<unk> a\n"
    assert list(read_transcripts(write("a.srt", content)).values()) == ["2", "<unk> a"]


@pytest.mark.parametrize(
    ("format", "content"),
    [
        ("kaldi", "u1 4 1 5 9 2\nu2 6 5 3 5 8\nu3 9 7 9 3 2\n"),
        ("kaldi", "u1 call me 555 1234 now\nu2 dial it 555 9876\n"),
        ("kaldi", "u1 it costs 3.50 or 4.25\n"),
        ("kaldi", "u1\ttext\nu2\tcorrect\nu3\tlabel\n"),
        ("kaldi", "u1\twell, yes; no\nu2\tso, no; yes\n"),
        ("kaldi", "u1\t\topen the door\nu2\t\tfeed the cat\n"),
        ("plain", "1,000 people came\n2,500 left\n"),
        ("plain", "well, yes\nno, never\noh, good\n"),
        ("plain", "text, please\nyes, sir\n"),
        ("plain", "今天3点,我们去\n明天4点,他们来\n"),
        ("plain", "1\n2\n2\n4\n"),
        ("plain", "a --> b\n"),
        ("kaldi", "1 2 dogs ran\n2 3 cats sat\n3 4 birds sang\n"),
        ("kaldi", "speaker1 open the door\nspeaker2 feed the cat\n"),
    ],
)
def test_speech_is_not_taken_for_times_or_columns(write, format, content):
    assert read_transcripts(write("file.txt", content)).format == format


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("r A s 0.0 1.0 a\nr A s 1.0 2.0 b\nr A s 2.0 x c\n", "line 3: 'x' stands where a time"),
        ("r A 0.1 0.2 a\nr A 0.3 0.2 b c\n", "line 2: the line is not one timed word"),
        ("r A 0.1 0.2 a\nr A * * <ALT_BEGIN>\n", "has no <ALT_END>"),
        ("1\n00:00:00,0 --> 00:00:01,0\na\n\n2\n00:00:01,0 --> soon\nb", "line 6: the times"),
        ('#!MLF!#\n"u1.lab"\na\n"u2.lab"\nb\n.\n', "line 2: the utterance does not end"),
        ("u1:\tref=['a', 'b\n", "line 1: the list of words is broken"),
        ('// Monday\n{"id": "u1", "text": "a"}', "line 1: the JSON is broken"),
        ('{"u1": "a", "u2": null}', "'u2' is 'null'"),
        ('{"id": "u1", "type": "MonoCut"}', "no key is known to hold the text"),
        ('{"status": "failed", "error": {"text": "too long"}}', "no key is known"),
        ('{"status": "queued"}', "no key is known"),
        ('{"results": [{"best": "open the door"}]}', "--ref-column 'results.best'"),
        ('{"id": "u1", "nbest": [{"text": "a b"}, {"text": "a c"}]}', "'nbest.0.text'"),
        ("0.0 1.0 a\n1.0 2.0 b\nc\n", "line 3: the line does not start with two times"),
        ('"ooTextFile"\n"TextGrid"\n0 1 1 "IntervalTier" "a" 0 1 2 0 1 "x"', "cut short"),
        ("<ANNOTATION_DOCUMENT>\n<TIER>\n", "line 2: the XML is broken"),
        ('{"id": "u1", "hypotheses": ["a b", "a c"]}', "not a string"),
        ('{"id": "u1", "text": "a"}\n{"id": "u2", "text": null}', "line 2: 'text' is 'null'"),
    ],
)
def test_a_fault_is_named_at_its_line(write, content, message):
    with pytest.raises(InputError, match=message):
        read_transcripts(write("file", content))
