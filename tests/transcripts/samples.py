"""The same two utterances in each format. The services are in test_services.py."""

import json

TEXTS = ["open the door", "feed the cat"]

_SEGMENTS = [
    {"id": 0, "start": 0.0, "end": 2.0, "text": " open the door", "tokens": [1, 2]},
    {"id": 1, "start": 2.0, "end": 4.0, "text": " feed the cat", "tokens": [3]},
]

SAMPLES = [
    ("kaldi", "u1 open the door\nu2\tfeed the cat\n"),
    ("trn", "open the door (u1)\nfeed the cat (u2)\n"),
    ("plain", "open the door\nfeed the cat\n"),
    ("numbered", "1\nopen the door\n2\nfeed the cat\n\n"),
    ("table", "id,text\nu1,open the door\nu2,feed the cat\n"),
    ("table", "u1|open the door\nu2|feed the cat\n"),
    ("table", "start\tend\ttext\n0\t2000\topen the door\n2000\t4000\tfeed the cat\n"),
    ("jsonl", '{"id": "u1", "text": "open the door"}\n{"id": "u2", "text": "feed the cat"}\n'),
    (
        "jsonl",
        '{"text": "open the door", "results": [{"alternatives": [{"transcript": "a"}]}]}\n'
        '{"text": "feed the cat", "results": []}',
    ),
    ("jsonl", "".join(f'{{"sentences": [{{"text": "{text}"}}]}}\n' for text in TEXTS)),
    ("jsonl", '{"u1": "open the door", "u2": "feed the cat"}'),
    ("jsonl", '{"references": ["open the door", "feed the cat"], "predictions": ["a", "b"]}'),
    (
        "jsonl",
        '[{"audio": {"path": "a/1.wav"}, "Sentence": ["open", "the", "door"]},\n'
        ' {"audio": {"path": "a/2.wav"}, "Sentence": "feed the cat"}]',
    ),
    (
        "stm",
        ';; LABEL "O" "Overall"\nrec 1 ann 0 2 <o,f0,female> open the door\n'
        "rec 1 gap 2 2.5 <o,,unknown> ignore_time_segment_in_scoring\n"
        "rec 1 bob 2.5 4 feed the cat\n",
    ),
    (
        "ctm",
        "r1 A 0.4 0.2 the 0.9\nr1 A 0.1 0.3 open 1\nr1 A 0.6 0.4 door 1\n;; a comment\n"
        "r1 B 0.1 0.3 feed\nr1 B 0.4 0.2 the\nr1 B 0.6 0.4 cat\n",
    ),
    (
        "srt",
        "1\n00:00:00,000 --> 00:00:02,000\n{\\an8}<i>open the</i>\ndoor\n\n"
        '2\n00:00:02,000 --> 00:00:04,000 X1:40\n<font color="red">feed the cat</font>\n',
    ),
    ("srt", "1\n0:00:00.0 --> 0:00:02.0\nopen the door\n2\n0:00:02.0 --> 0:00:04.0\nfeed the cat"),
    (
        "vtt",
        "WEBVTT - a title\nKind: captions\n\nNOTE made by\nsomeone\n\n"
        "STYLE\n::cue { color: red }\n\n"
        "first cue\n00:00.000 --> 00:02.000 align:start\n"
        "<v Ann>open<00:00:01.000><c> the</c> door\n\n"
        "00:02.000 --> 00:04.000\nfeed the c&#97;t\n",
    ),
    ("whisper", json.dumps({"text": "all", "segments": _SEGMENTS, "language": "en"}, indent=1)),
    (
        "whisper",
        '{"text": "all", "chunks": [{"timestamp": [0, 2], "text": " open the door"},'
        ' {"timestamp": [2, null], "text": " feed the cat"}]}',
    ),
    (
        "whisper",
        '{"transcription": [{"offsets": {"from": 0, "to": 2000}, "text": " open the door"},'
        ' {"offsets": {"from": 2000, "to": 4000}, "text": " feed the cat"}]}',
    ),
    (
        "whisper",
        "Detected language: English\n[00:00.000 --> 00:02.000]  open the door\n"
        "[00:02.000 --> 00:04.000]  feed the cat\n",
    ),
    (
        "mlf",
        '#!MLF!#\n"*/u1.lab"\nopen\nthe\ndoor\n.\n'
        '"*/u2.rec"\n0 100 feed -20.5\n100 200 the -3\n200 300 c\\141t -9.1\n///\n0 300 no\n.\n',
    ),
    (
        "mlf",
        '#!MLF!#\n"a/u.rec"\n0 1 ow -1.5 open\n1 2 p -2\n2 3 dh -1 the\n3 4 d -1 door\n.\n'
        '"b/u.rec"\n0 1 f -1 feed\n1 2 dh -1 the\n2 3 k -1 cat\n3 4 ae -1\n.\n',
    ),
    ("whisper", "[0.00s -> 2.00s]  open the door\n[2.00s -> 4.00s]  feed the cat\n"),
    ("dialogue", "[SPEAKER_00]: open the door\n[SPEAKER_01]: feed the cat\n"),
    ("timed", "0.0 2.5 open the door\n2.5 4 feed the cat\n"),
    ("timed", "0.5\t2.5\topen the door\n\\\t100.0\t900.0\n2.5\t4.0\tfeed the cat\n"),
    ("timed", "0 16000 open the door\n16000 40000 feed the cat\n"),
    (
        "sbv",
        "0:00:00.000,0:00:02.000\n>> ANN: open the[br]door\n\n"
        "0:00:02.000,0:00:04.000\n>> BOB LEE: feed\nthe cat\n",
    ),
    (
        "nlp",
        "token|speaker|ts|endTs|punctuation|case|tags\n"
        + "".join(f"{word}|0||||LC|[]\n" for word in " ".join(TEXTS).split()),
    ),
    (
        "textgrid",
        'File type = "ooTextFile"\nObject class = "TextGrid"\n\n0\n4\n<exists>\n3\n'
        '"IntervalTier" "Bob - words" 0 4 2\n0 2 ""\n2 4 "feed the\ncat" ! 1 comment\n'
        '"TextTier" "Bob - tones" 0 4 1\n1.5 "H""*"\n'
        '"IntervalTier" "Ann - words" 0 4 1\n0 2e0 "open the door"\n',
    ),
    (
        "elan",
        '<?xml version="1.0" encoding="UTF-8"?>\n<ANNOTATION_DOCUMENT><TIME_ORDER>\n'
        + "".join(f'<TIME_SLOT TIME_SLOT_ID="t{n}" TIME_VALUE="{n}000"/>\n' for n in (0, 2, 4))
        + '</TIME_ORDER><TIER TIER_ID="ref@A">\n'
        + "".join(
            f'<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="a{n}" TIME_SLOT_REF1="t{n}" '
            f'TIME_SLOT_REF2="t{n + 2}"><ANNOTATION_VALUE>{n}</ANNOTATION_VALUE>'
            "</ALIGNABLE_ANNOTATION></ANNOTATION>\n"
            for n in (0, 2)
        )
        + '</TIER><TIER TIER_ID="text@A" PARENT_REF="ref@A">\n'
        + "".join(
            f'<ANNOTATION><REF_ANNOTATION ANNOTATION_ID="b{n}" ANNOTATION_REF="a{n}">'
            f"<ANNOTATION_VALUE>{text}</ANNOTATION_VALUE></REF_ANNOTATION></ANNOTATION>\n"
            for n, text in [(2, TEXTS[1]), (0, TEXTS[0])]
        )
        + "</TIER></ANNOTATION_DOCUMENT>\n",
    ),
    (
        "jsonl",
        '{"id": "u1", "type": "MonoCut", "supervisions": [{"start": 1, "text": "door"},'
        ' {"start": 0, "text": "open the"}]}\n'
        '{"id": "u2", "type": "MonoCut", "supervisions": [{"text": "feed the cat"}]}\n',
    ),
    (
        "icefall",
        "u1:\tref=['open', \"the\", 'door']\nu1:\thyp=[]\nu1:\ttimestamp_hyp=[]\n"
        "u2:\tref=feed the cat\nu2:\thyp=feed\n",
    ),
    ("fairseq", "feed the cat (None-10)\nopen the door (None-9)\n"),
    (
        "fairseq",
        "2021 | INFO | loading\nT-1\tfeed the cat\nH-1\t-0.5\t▁fe ed\nD-1\t-0.5\tfeed\nP-1\t-0.1\n"
        "T-0\topen the door\nH-0\t-0.2\t▁open\nD-0\t-0.2\topen\nGenerate test with beam=5\n",
    ),
]
