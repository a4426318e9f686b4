"""The samples follow each service's documentation."""

import json
import math
import random
from contextlib import suppress

import pytest

from lmtool import InputError, LmtoolError, read_nbest, read_transcripts, word_errors
from lmtool.transcripts.choices import SERVICE_FORMATS

GOOGLE = {
    "results": [
        {
            "alternatives": [
                {"transcript": "open a door", "confidence": 0.91},
                {"transcript": "open the door"},
            ],
            "languageCode": "en-us",
        },
        {"alternatives": [{"transcript": " feed the cat", "confidence": 0.8}]},
        {"alternatives": [{"words": [{"word": "open", "speakerTag": 1}]}]},
    ],
    "totalBilledTime": "4s",
}
AZURE_PHRASES = [
    [
        {"Confidence": 0.5, "Lexical": "open a door", "Display": "Open a door."},
        {"Confidence": 0.25, "Lexical": "open the door", "Display": "Open the door."},
    ],
    [{"Confidence": 1.0, "Lexical": "feed the cat", "Display": "Feed the cat."}],
]
AZURE_BATCH = {
    "source": "talk.wav",
    "recognizedPhrases": [
        {
            "recognitionStatus": "Success",
            "channel": 0,
            "offsetInTicks": ticks,
            "nBest": [{key.lower(): value for key, value in one.items()} for one in nbest],
        }
        for ticks, nbest in [(2e7, AZURE_PHRASES[1]), (7e5, AZURE_PHRASES[0])]
    ],
}
AWS = {
    "jobName": "talk",
    "results": {
        "transcripts": [{"transcript": "open a door feed the cat"}],
        "segments": [
            {"alternatives": [{"transcript": "open a door"}, {"transcript": "open the door"}]},
            {"alternatives": [{"transcript": "feed the cat", "items": [{"confidence": "0.9"}]}]},
        ],
    },
}
INTERIM = {"results": [{"alternatives": [{"transcript": "op"}], "stability": 0.1}]}
IBM_RESULTS = [result | {"final": True} for result in GOOGLE["results"][:2]]
LOG_CONFIDENCES = [math.log(0.5), math.log(0.25), 0]
SAMPLES = [
    ("google", [GOOGLE], None),
    ("google", [{"name": "7", "done": True, "response": GOOGLE}], None),
    (
        "google",
        [INTERIM, *({"results": [r | {"is_final": True}]} for r in GOOGLE["results"][:2])],
        None,
    ),
    ("google", [{"results": {"gs://b/talk.wav": {"inlineResult": {"transcript": GOOGLE}}}}], None),
    (
        "azure",
        [{"RecognitionStatus": "Success", "NBest": n} for n in AZURE_PHRASES],
        LOG_CONFIDENCES,
    ),
    ("azure", [AZURE_BATCH], LOG_CONFIDENCES),
    ("aws", [AWS], None),
    ("ibm", [{"result_index": 0, "results": IBM_RESULTS}], None),
    (
        "ibm",
        [{"status": "completed", "results": [{"results": IBM_RESULTS, "result_index": 0}]}],
        None,
    ),
]


def words(word, start, end, confidence, scale=1, written=lambda time: time):
    """`Go` and `on`, under a service's keys, for 0 to 0.5 s and 0.5 to 1.5 s."""
    rows = [("Go", 0, 0.5, 0.25), ("on", 0.5, 1 if end.lower().startswith("dur") else 1.5, 1)]
    return [
        {word: text, start: written(a * scale), end: written(b * scale), confidence: c}
        for text, a, b, c in rows
    ]


def tokens(kind, written=lambda time: time, **mark):
    listed = [
        w | {"type": kind, "alternatives": [{k: w.pop(k) for k in ("content", "confidence")}]}
        for w in words("content", "start_time", "end_time", "confidence", 1, written)
    ]
    return [*listed, {"type": "punctuation", "alternatives": [{"content": "."}], **mark}]


def best(**fields):
    return {"alternatives": [{"transcript": "Go on.", **fields}]}


PLAIN_WORDS = words("word", "start", "end", "confidence")
SPEECHMATICS = tokens("word", attaches_to="previous")
GO, ON = (w | {"type": "text"} for w in words("value", "ts", "end_ts", "confidence"))
SPACE, STOP = ({"type": "punct", "value": mark} for mark in " .")
TICKS = words("Word", "Offset", "Duration", "Confidence", 10**7)
MILLISECONDS = words("text", "offsetMilliseconds", "durationMilliseconds", "confidence", 1000)
ONE_BEST = [
    (
        "assemblyai",
        [
            {
                "id": "7",
                "status": "completed",
                "audio_url": "a.wav",
                "text": "Go on.",
                "words": words("text", "start", "end", "confidence", 1000),
            }
        ],
    ),
    (
        "aws",
        [
            {
                "results": {
                    "transcripts": [{"transcript": "Go on."}],
                    "items": tokens("pronunciation", str),
                }
            }
        ],
    ),
    ("azure", [{"RecognitionStatus": "Success", "NBest": [{"Lexical": "Go on.", "Words": TICKS}]}]),
    ("azure", [{"combinedPhrases": [], "phrases": [{"text": "Go on.", "words": MILLISECONDS}]}]),
    ("deepgram", [{"metadata": {}, "results": {"channels": [best(words=PLAIN_WORDS)]}}]),
    (
        "deepgram",
        [
            {"type": "SpeechStarted", "channel": [0, 1]},
            {"channel_index": [0, 1], "is_final": False, "channel": best()},
            {"channel_index": [0, 1], "is_final": True, "channel": best(words=PLAIN_WORDS)},
            {"type": "Metadata"},
        ],
    ),
    (
        "google",
        [
            {
                "results": [
                    best(words=words("word", "startTime", "endTime", "confidence", 1, "{}s".format))
                ]
            }
        ],
    ),
    (
        "ibm",
        [
            {"results": [best() | {"final": False}]},
            {
                "results": [
                    best(
                        timestamps=[["Go", 0, 0.5], ["on", 0.5, 1.5]],
                        word_confidence=[["Go", 0.25], ["on", 1]],
                    )
                    | {"final": True}
                ]
            },
        ],
    ),
    ("rev", [{"monologues": [{"speaker": 0, "elements": [GO, SPACE, ON, STOP]}]}]),
    (
        "speechmatics",
        [
            {
                "format": "2.9",
                "metadata": {"language_pack_info": {"word_delimiter": " "}},
                "results": SPEECHMATICS,
            }
        ],
    ),
    (
        "speechmatics",
        [
            {"message": "RecognitionStarted"},
            {"message": "AddPartialTranscript", "results": SPEECHMATICS},
            *({"message": "AddTranscript", "results": [token]} for token in SPEECHMATICS),
        ],
    ),
    (
        "vosk",
        [{"partial": "Go"}, {"text": "Go on.", "result": words("word", "start", "end", "conf")}],
    ),
]


def as_json(records):
    return "\n".join(json.dumps(record, indent=1) for record in records)


@pytest.mark.parametrize(("format", "records", "scores"), SAMPLES)
def test_each_service_is_detected_and_says_what_its_scores_are(run, write, format, records, scores):
    path = write("talk.json", as_json(records))
    lists = read_nbest(path)
    assert (lists.format, list(lists.starts)) == (format, [0, 2, 3])
    assert list(lists.texts) == ["open a door", "open the door", "feed the cat"]
    assert [list(column) for column in lists.scores.values()] == ([scores] if scores else [])
    result = run("rescore", path, "--ref", write("ref", "open the door feed the cat"), "--json")
    printed = json.loads(result.stdout)
    assert [printed[name]["errors"] for name in ("first_pass", "rescored", "oracle")] == [1, 1, 0]
    assert ("log of the service's confidence" if scores else "rank stands in") in result.stderr
    assert " ".join(read_transcripts(path).values()) == "open a door feed the cat"


def test_every_service_has_a_sample():
    assert {format for format, _ in ONE_BEST} == set(SERVICE_FORMATS)


@pytest.mark.parametrize(("format", "records"), ONE_BEST)
def test_wer_and_rescore_read_the_same_text(write, format, records):
    path = write("talk.json", as_json(records))
    texts, lists = read_transcripts(path), read_nbest(path)
    assert (texts.format, list(texts.values())) == (format, ["Go on."])
    assert (lists.format, list(lists.texts)) == (format, ["Go on."])
    assert [(*word, word.confidence) for word in texts.words["1"]] == [
        ("Go", 0, 0.5, 0.25),
        ("on.", 0.5, 1.5, 1),
    ]


def test_speechmatics_writes_chinese_without_spaces(write):
    items = [{"type": "word", "alternatives": [{"content": word}]} for word in ("你", "好")]
    record = {"metadata": {"language_pack_info": {"word_delimiter": ""}}, "results": items}
    assert read_transcripts(write("talk.json", json.dumps(record)))["1"] == "你好"


def test_an_error_among_responses_is_not_silence(write):
    good = write("a.json", json.dumps({"results": {"channels": [best()]}}))
    with pytest.raises(InputError, match=r"b\.json.*no transcript in the deepgram format"):
        read_nbest([good, write("b.json", '{"err_code": "BAD"}')])


def test_a_stream_that_was_cut_short_gets_a_note(write, caplog):
    assert read_transcripts(write("log", '{"text": "go"} {"partial": "on"}'))["1"] == "go"
    assert "ends with an interim result" in caplog.text


def test_files_and_channels_make_the_ids(write, tmp_path):
    stereo = {"results": [r | {"channelTag": n} for n, r in enumerate(GOOGLE["results"][:2], 1)]}
    files = {"call.wav.json": stereo, "quiet.json": {}, "talk.json": GOOGLE}
    lists = read_nbest([write(name, json.dumps(content)) for name, content in files.items()])
    assert list(lists.ids) == ["call-1", "call-2", "quiet", "talk-1", "talk-2"]
    references = {"call": "open a door feed the cat", "quiet": "", "talk": "open a door feed a cat"}
    assert word_errors(references, tmp_path).total.errors == 1
    assert list(read_transcripts(tmp_path / "call.wav.json")) == ["call-1", "call-2"]


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ({"status": "error", "audio_url": "a.wav", "words": None}, "the status is 'error'"),
        ({"results": [{"best": "open the door"}]}, "has no 'id'"),
        ({"RecognitionStatus": "Error"}, "the status is 'Error'"),
        ({"NBest": [{"Lexical": "a", "Confidence": 93}]}, "a confidence is 93"),
        ({"results": {"gs://b/a.wav": {"error": {"code": 3}}}}, "this request failed"),
    ],
)
def test_a_result_that_holds_no_lists_says_why(write, record, message):
    with pytest.raises(InputError, match=message):
        read_nbest(write("talk.json", json.dumps(record)))


@pytest.mark.parametrize(
    ("record", "option"),
    [
        ({"RecognitionStatus": "Success", "DisplayText": "Hi."}, "the detailed output format"),
        ({"results": {"transcripts": [{"transcript": "Hi."}]}}, "ShowAlternatives"),
    ],
)
def test_a_note_says_how_to_get_alternatives(write, caplog, record, option):
    assert list(read_nbest(write("talk.json", json.dumps(record))).texts) == ["Hi."]
    assert option in caplog.text


def damaged(value, draw):
    if draw.random() < 0.06:
        return draw.choice([None, [], {}, "", "x", -1, 0, 1e999, True, [[]], [{}]])
    if isinstance(value, dict):
        return {key: damaged(item, draw) for key, item in value.items() if draw.random() > 0.03}
    return [damaged(item, draw) for item in value] if isinstance(value, list) else value


@pytest.mark.parametrize(("format", "records"), [*(one[:2] for one in SAMPLES), *ONE_BEST])
def test_a_damaged_sample_is_read_or_refused_but_never_crashes(write, format, records):
    draw, read = random.Random(0), 0
    for _ in range(60):
        path = write("talk.json", as_json(damaged(record, draw) for record in records))
        with suppress(LmtoolError):
            read += len(read_nbest(path, format=draw.choice([None, format]))) > 0
        with suppress(LmtoolError):
            read_transcripts(path)
    assert 0 < read < 60
