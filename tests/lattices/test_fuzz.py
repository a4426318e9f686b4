"""Damaged files give sound lists or an InputError, and never a crash."""

import random

import numpy as np
import pytest

import lmtool
from lmtool import read_lattices
from tests.lattices.small_lattices import WORD_TABLE
from tests.lattices.test_kaldi import LATTICE, TEXT
from tests.lattices.test_pocketsphinx import NATIVE, SLF
from tests.lattices.test_slf import ON_LINKS, ON_NODES

SAMPLES = {
    "words on nodes": ("slf", ON_NODES.encode()),
    "words on links": ("slf", ON_LINKS.encode()),
    "PocketSphinx's SLF": ("slf", SLF.encode()),
    "Sphinx": ("sphinx-lattice", NATIVE.encode()),
    "text": ("kaldi-lattice", TEXT.encode() + LATTICE.kaldi_text("v", is_compact=False)),
    "binary": ("kaldi-lattice", LATTICE.kaldi_binary("u") + LATTICE.kaldi_binary("v", False, 8)),
}
PIECES = [bytes([byte]) for byte in b"\0\1\2\xff\x7f\n\t 01239-=,_.\\\"'#e"]
PIECES += [b"99999999999", b"1e999", b"\xff\xff\xff\x7f", b"\n\n", "é".encode()]


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        start, other = rng.randrange(len(data)), rng.randrange(len(data))
        piece = rng.choice([rng.choice(PIECES), rng.choice(PIECES), b"", data[other : other + 20]])
        data = data[:start] + piece + data[start + rng.choice([0, 1, len(piece), len(piece)]) :]
    return data


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_files(write, name, trials=200):
    write("words.txt", WORD_TABLE)
    (format, sample), rng, refused = SAMPLES[name], random.Random(name), 0
    models = {"lm": lmtool.build_model(["a b c", "red fox"], order=2)}
    for _ in range(trials):
        path = write("u.lat", damaged(sample, rng))
        try:
            lattices = read_lattices(path, format=format)
            lists = lattices.search(models, lattices.weights(models, {}), lmtool.WordRules())
        except lmtool.InputError as error:
            assert error.source == str(path)
            refused += 1
        else:
            assert all(np.isfinite(column).all() for column in lists.scores.values())
            if lists.word_times:
                assert len(lists.word_times(0)) == len(lists.texts[0].split())
    assert trials // 3 < refused < trials - trials // 20
