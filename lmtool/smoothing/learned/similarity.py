"""How well a word fits among the others that stand in the same place.

"on tuesday", seen once, is likelier to come again than "on said", because "on" was also followed by
words like "tuesday". Words are alike if they have like neighbours, which a truncated singular value
decomposition of the bigram counts turns into vectors.
"""

from typing import NamedTuple

import numpy as np

from lmtool.counts.ngram_counts import OrderCounts
from lmtool.groups import group_blocks, group_of_items, items_of, sum_by_group
from lmtool.kernels import Array, Bytes, Doubles, Floats, Ints, kernel
from lmtool.parallel import run_blocks
from lmtool.smoothing.learned.scales import rounded

_DIMENSIONS = 64
_LENGTH = 127
_POWER_ITERATIONS = 4
# Added to each word's total, so that the rare words do not claim dimensions of their own.
_PRIOR_TOTAL = 6.0


class WordVectors(NamedTuple):
    """A row of signed bytes per word, all equally long: by what follows it, and what precedes."""

    as_first: Array
    as_last: Array


def word_vectors(bigrams: OrderCounts) -> WordVectors:
    """By subspace iteration from a fixed random start."""
    from scipy.sparse import csr_array

    words = len(bigrams.context_start) - 1
    strength = np.log1p(bigrams.count)
    for word in (group_of_items(bigrams.context_start), bigrams.word):
        total = sum_by_group(word, np.log1p(bigrams.count), words)
        strength /= np.sqrt(total + _PRIOR_TOTAL)[word]
    parts = strength.astype(np.float32), bigrams.word, bigrams.context_start
    matrix = csr_array(parts, shape=(words, words))
    axes = np.random.default_rng(0).standard_normal((words, _DIMENSIONS + 1), np.float32)
    for _ in range(_POWER_ITERATIONS):
        axes = _orthonormal(matrix.T @ (matrix @ axes))
    as_first = matrix @ axes
    return WordVectors(_directions(as_first), _directions(matrix.T @ as_first))


def _orthonormal(columns: Floats) -> Floats:
    """The principal axes, strongest last. A small vocabulary has too few; the others are zero."""
    power, rotation = np.linalg.eigh((columns.T @ columns).astype(np.float64))
    scale = (power > 1e-6 * power[-1]) / np.sqrt(np.maximum(power, 1e-30))
    return np.asarray(columns @ (rotation * scale).astype(np.float32))


def _directions(vectors: Floats) -> Array:
    """The strongest axis tells only how frequent a word is, and is left out."""
    vectors = vectors[:, :-1]
    length = np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)
    return np.ascontiguousarray(np.rint(vectors * (_LENGTH / length)), np.int8)


def likeness(vectors: Array, word: Ints, start: Ints) -> tuple[Bytes, Bytes]:
    """For words in groups: each one's mean cosine with the rest of its group, and each group's."""
    of_word, of_group = np.empty(len(word), np.uint8), np.empty(len(start) - 1, np.uint8)

    def compare(groups: slice) -> None:
        items = items_of(start, groups)
        own_start = start[groups.start : groups.stop + 1] - np.int32(items.start)
        cosine = np.zeros(items.stop - items.start)
        _mean_cosines(vectors, word[items], own_start, np.empty(_DIMENSIONS, np.int32), cosine)
        of_word[items] = _cosine_byte(cosine)
        of_group[groups] = _cosine_byte(mean_by_group(cosine, own_start))

    run_blocks(compare, group_blocks(start))
    return of_word, of_group


def mean_by_group(values: Array, start: Ints) -> Doubles:
    """Zero for an empty group."""
    total = sum_by_group(group_of_items(start), values, len(start) - 1)
    return np.asarray(total / np.maximum(np.diff(start), 1))


def _cosine_byte(cosine: Array) -> Bytes:
    """Few means are far below zero."""
    return rounded(64 + 190 * cosine)


@kernel
def _mean_cosines(vectors: Array, word: Ints, start: Ints, total: Ints, cosine: Array) -> None:
    """The half in the divisor draws the means of small groups towards zero."""
    for group in range(len(start) - 1):
        first, stop = start[group], start[group + 1]
        if stop - first < 2:
            continue
        for axis in range(len(total)):
            total[axis] = 0
        for item in range(first, stop):
            vector = vectors[word[item]]
            for axis in range(len(total)):
                total[axis] += vector[axis]
        for item in range(first, stop):
            vector, product = vectors[word[item]], 0
            for axis in range(len(total)):
                product += (total[axis] - vector[axis]) * vector[axis]
            cosine[item] = product / (_LENGTH**2 * (stop - first - 0.5))
