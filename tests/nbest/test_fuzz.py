"""Damaged files give sound lists or one of our errors, and never a traceback."""

import os
import random
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import lmtool
from tests.nbest.samples import MANIFEST, SAMPLES

ROUNDS = int(os.environ.get("LMTOOL_FUZZ_ROUNDS", "100"))
SPLINTERS = [
    *'\n\t ,;"(){}[]:-²\x0b\u00a0\u2028',
    *["", "|||", "nan", "-inf", "1e999", "-1e14", "null", "true", "[]", "{}", "\\ud800", "9" * 400],
]


def damaged(text, draw):
    pieces = re.findall(r'"[^"]*"|[\w.-]+|.', text, re.DOTALL)
    for _ in range(draw.randint(1, 3)):
        start = draw.randrange(len(pieces))
        end = start + draw.choice([0, 1, 1, 1, 5, 1000])
        pieces[start:end] = [draw.choice(draw.choice([SPLINTERS, pieces]))]
    return "".join(pieces)


def gives_sound_lists(path, **options):
    """False if it is refused. Once lists are read, nothing may fail."""
    try:
        lists = lmtool.read_nbest(path, **options)
    except lmtool.LmtoolError:
        return False
    assert lists.starts[-1] == len(lists.texts)
    assert np.all(np.diff(lists.starts) > 0)
    rescoring = lmtool.rescore(lists)
    assert list(rescoring.best) == lists.ids
    assert rescoring.posteriors.sum() == pytest.approx(len(lists))
    assert b"\n" not in " ".join([*lists.texts, *lists.scores]).encode()
    return True


def assert_both_outcomes(were_read):
    """A reader that refused everything, or nothing, would pass the other checks."""
    assert 0 < sum(were_read) < len(were_read)


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_files(write, name):
    draw, (format, content) = random.Random(name), SAMPLES[name]
    manifest = write("manifest", MANIFEST)
    assert gives_sound_lists(write(name, content), manifest=manifest, format=format)
    were_read = []
    for _ in range(ROUNDS):
        path = write(name, damaged(content, draw))
        were_read += [gives_sound_lists(path, manifest=manifest, format=f) for f in (None, format)]
    assert_both_outcomes(were_read)


@pytest.mark.parametrize(
    "files",
    [
        {"text": "u-1 a b\nu-2\n", "ac_cost": "u-1 3\nu-2 4.5\n", "lm_cost": "u-1 1\nu-2 2\n"},
        {"1best_recog/text": "u a b\nv\n", "1best_recog/score": "u tensor(-1., a='b')\nv 0.0\n"},
    ],
    ids=["kaldi", "espnet"],
)
def test_damaged_folders(write, tmp_path, files):
    draw, were_read = random.Random(0), []
    for _ in range(ROUNDS):
        victim = draw.choice(list(files))
        for name, content in files.items():
            write(name, damaged(content, draw) if name == victim else content)
        were_read.append(gives_sound_lists(tmp_path))
    assert_both_outcomes(were_read)


@pytest.mark.parametrize(
    "content", [MANIFEST, "{ a / @ } (b) (u-1)\nc (u-2)\n", "id;text\nu1;a b\n", "u1 a b\nu2\n"]
)
def test_damaged_transcripts(write, content):
    draw, were_read = random.Random(0), [False] * ROUNDS
    for number in range(ROUNDS):
        with suppress(lmtool.LmtoolError):
            texts = lmtool.read_transcripts(write("ref", damaged(content, draw)))
            assert lmtool.word_errors(texts, texts, sclite=lmtool.Sclite()).total.errors == 0
            were_read[number] = True
    assert_both_outcomes(were_read)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_damaged_weights(write, tmp_path, version):
    content = (Path(__file__).parents[1] / "rescoring" / f"weights-v{version}.json").read_text()
    draw, were_read = random.Random(0), []
    for _ in range(3 * ROUNDS):
        try:
            weights = lmtool.Weights.load(write("weights", damaged(content, draw)))
        except lmtool.LmtoolError:
            were_read.append(False)
            continue
        weights.save(tmp_path / "again")
        assert lmtool.Weights.load(tmp_path / "again") == weights
        were_read.append(True)
    assert_both_outcomes(were_read)
