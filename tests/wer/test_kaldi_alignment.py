import random

import kaldialign
import pytest

from lmtool import word_errors
from lmtool.wer import kaldi_alignment


@pytest.mark.parametrize("block_columns", [3, 1024])
def test_the_split_equals_kaldis(monkeypatch, block_columns):
    monkeypatch.setattr(kaldi_alignment, "_BLOCK_COLUMNS", block_columns)
    draw = random.Random(0)
    sides = [[draw.choices("abc", k=draw.randint(0, 14)) for _ in range(1000)] for _ in range(2)]
    for alignment in word_errors(*sides, kaldi_ties=True).alignments.values():
        counts, (_, reference, hypothesis) = alignment.counts, alignment
        theirs = kaldialign.edit_distance(reference.split() or ["x"], hypothesis.split())
        if reference:
            ours = counts.substitutions, counts.deletions, counts.insertions
            assert ours == (theirs["sub"], theirs["del"], theirs["ins"])
        assert all((edit == "C") == (ref == hyp) for edit, ref, hyp in alignment.steps())
