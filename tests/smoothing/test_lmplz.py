"""The default model against the real lmplz's, n-gram by n-gram."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import lmtool
from tests.corpora import arpa_entries

TRAIN = Path(__file__).parents[2] / "data/train.txt"


@pytest.mark.parametrize(("order", "cutoffs"), [(2, (0, 0)), (3, (0, 0, 0)), (4, (0, 0, 1, 1))])
def test_the_same_ngrams_with_the_same_values(order, cutoffs, require, tmp_path):
    require(shutil.which("lmplz"), "lmplz")
    paths = tmp_path / "ours.arpa", tmp_path / "theirs.arpa"
    lmtool.build_file(TRAIN, order=order, cutoffs=cutoffs, arpa=paths[0])
    options = ["-o", order, "-S", "20M", "--vocab_estimate", 5000, "-T", tmp_path]
    command = ["lmplz", *options, "--text", TRAIN, "--arpa", paths[1], "--prune", *cutoffs]
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    ours, theirs = map(arpa_entries, paths)
    assert ours.keys() == theirs.keys()
    theirs["<s>",] = (-99, *theirs["<s>",][1:])  # It is never predicted; lmplz writes 0.
    worst = max(np.abs(np.subtract(ours[ngram], theirs[ngram])).max() for ngram in ours)
    assert worst < 1e-5
