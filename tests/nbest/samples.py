"""A small file in each format that has one file: its name, its format and its content."""

SAMPLES = {
    "nbest.txt": ("native", "u1 -1.5 turn it on\nu1 -2 turn it off\nu2 -3\n"),
    "nbest.csv": (
        "table",
        'id,score,am,text\nu1,-1.5,7,"turn it on"\nu1,-2,8,turn it off\nu2,-3,9,\n',
    ),
    "nbest.jsonl": (
        "jsonl",
        '{"id": "u1", "score": -1.5, "text": "turn it on", "am": 7}\n'
        '{"id": "u1", "score": -2, "text": "turn it off", "am": 8}\n'
        '{"id": "u2", "score": -3, "text": "", "am": 9}\n',
    ),
    "one.nbest": (
        "srilm",
        "NBestList1.0\n(-1200) <s> turn -pau- it on </s>\n(-1215.5) turn it off\n",
    ),
    "two.nbest": (
        "srilm",
        "NBestList2.0\n(-530) go ( st: 0.10 et: 0.39 g: -40 a: -210 ) "
        "g ( st: 0.10 et: 0.19 g: 0 a: -90 ) on ( st: 0.40 et: 0.69 g: -30 a: -250 ) "
        "n-2 ( st: 0.70 et: 0.71 g: 0 a: -5 )\n",
    ),
    "three.score": (
        "srilm",
        "-134.8 -6.19 3 turn it on\n-133.7 -7.17 3 turn it off\n-174.9 -2.61 0\n",
    ),
    "u1.hyp": ("pocketsphinx", "go -5230\nno -5288\n(null) -6100\n"),
    "moses.txt": (
        "moses",
        "0 ||| turn it on  ||| lm: -14.2 tm: -3.1 -2.0 ||| -5.61 ||| 0-0 1-1\n"
        "0 ||| turn it off  ||| LM= -16.5 TM= -1 -4 Sparse= 1 ||| -6.02\n",
    ),
    "beams.tsv": ("nemo", "turn it on\t-3.25\n7\t-4.5\nstop\t-0.75\n\t-6.0\n"),
    "vosk.json": (
        "vosk",
        '{"partial": ""}\n{"alternatives": [\n {"confidence": 529.3, "text": " go"},\n'
        ' {"confidence": 526.25, "text": "no", "result": []}]\n}'
        '{"alternatives": [{"confidence": 1.0, "text": ""}]}',
    ),
    "mlm.json": (
        "mlm-scoring",
        '{"u1": {"ref": "b", "hyp_10": {"score": -3, "text": "c"},\n'
        ' "hyp_2": {"score": -2, "text": " b"}, "hyp_1": {"score": -1, "text": "a"}},\n'
        ' "u2": {"ref": "d", "hyp": {"hyp_1": {"score": -4, "text": "d"}}}}',
    ),
    "hyporadise.json": (
        "hyporadise",
        '[{"input": ["off", "on", "on"], "output": "on", "am_score": [1, 2, 3]},\n'
        ' {"input1": "a", "input2": ["b"], "output": "b"}]',
    ),
}

MANIFEST = (
    '{"audio_filepath": "wav/u1.wav", "text": "turn it on"}\n'
    '{"audio_filepath": "wav/u2.wav", "text": "stop"}\n'
)
