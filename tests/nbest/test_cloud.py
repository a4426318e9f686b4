"""The samples follow each service's documentation."""

import json
import math
import random
from contextlib import suppress

import pytest

from lmtool import InputError, LmtoolError, read_nbest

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


def test_files_and_channels_make_the_ids(write):
    stereo = {"results": [r | {"channelTag": n} for n, r in enumerate(GOOGLE["results"][:2], 1)]}
    files = {"call.wav.json": stereo, "quiet.json": {}, "talk.json": GOOGLE}
    lists = read_nbest([write(name, json.dumps(content)) for name, content in files.items()])
    assert list(lists.ids) == ["call-1", "call-2", "quiet", "talk-1", "talk-2"]


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ({"RecognitionStatus": "Success", "DisplayText": "Hi."}, "the detailed output format"),
        ({"RecognitionStatus": "Error"}, "the status is 'Error'"),
        ({"NBest": [{"Lexical": "a", "Confidence": 93}]}, "a confidence is 93"),
        ({"results": {"transcripts": [{"transcript": "Hi."}]}}, "ShowAlternatives"),
        ({"results": {"gs://b/a.wav": {"error": {"code": 3}}}}, "this request failed"),
    ],
)
def test_a_result_that_holds_no_lists_says_why(write, record, message):
    with pytest.raises(InputError, match=message):
        read_nbest(write("talk.json", json.dumps(record)))


def damaged(value, draw):
    if draw.random() < 0.06:
        return draw.choice([None, [], {}, "", "x", -1, 0, 1e999, True, [[]], [{}]])
    if isinstance(value, dict):
        return {key: damaged(item, draw) for key, item in value.items() if draw.random() > 0.03}
    return [damaged(item, draw) for item in value] if isinstance(value, list) else value


@pytest.mark.parametrize(("format", "records", "scores"), SAMPLES)
def test_a_damaged_sample_is_read_or_refused_but_never_crashes(write, format, records, scores):
    draw, read = random.Random(0), 0
    for _ in range(60):
        path = write("talk.json", as_json(damaged(record, draw) for record in records))
        with suppress(LmtoolError):
            read += len(read_nbest(path, format=draw.choice([None, format]))) > 0
    assert 0 < read < 60
