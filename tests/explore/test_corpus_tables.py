import math

import numpy as np
from pytest import approx

import lmtool
from tests.corpora import WORKED_EXAMPLE

CLOSED = lmtool.VocabularyOptions(closed=True)


def test_counts_of_counts_by_hand():
    counts = lmtool.count_ngrams(WORKED_EXAMPLE, order=2, vocabulary=CLOSED)
    table = lmtool.good_turing_table(counts, max_count=3)
    # Seven contexts by seven words. `<s> ana` and `poems </s>` occur twice, and eight others once.
    assert [row[:3] for row in table[:3]] == [(0, 39, 8 / 39), (1, 8, 2 * 2 / 8), (2, 2, 0)]
    assert table[3].ngrams == 0
    assert math.isnan(table[3].good_turing)
    assert all(0 < row.simple_good_turing < row.occurrences for row in table[1:])


def test_no_ngram_is_unseen_when_all_possible_ones_occur():
    counts = lmtool.count_ngrams(["a", "a a a"], vocabulary=CLOSED)
    assert [lmtool.good_turing_table(counts, order=n)[0].ngrams for n in (1, 3)] == [0, 0]


def test_matrices_by_hand():
    counts = lmtool.count_ngrams(WORKED_EXAMPLE, vocabulary=CLOSED)
    matrices = lmtool.bigram_matrices(counts, ["<s>", "ana", "reads"], smoothing="laplace")
    assert matrices.counts.tolist() == [[0, 2, 0], [0, 0, 1], [0, 0, 0]]
    probs = np.array([[0, 3 / 10, 1 / 10], [0, 1 / 9, 2 / 9], [0, 1 / 9, 1 / 9]])
    assert matrices.probs == approx(probs)
    assert matrices.reconstructed_counts == approx(probs * [[3], [2], [2]])


def test_without_smoothing_the_reconstructed_counts_are_the_counts():
    matrices = lmtool.bigram_matrices(lmtool.count_ngrams(WORKED_EXAMPLE), ["poems", "</s>", "ana"])
    assert matrices.counts[0, 1] == 2
    assert matrices.reconstructed_counts == approx(matrices.counts)
