"""From the scores of tokens to those of sentences."""

import numpy as np

from lmtool.kernels import Doubles, Floats, Ints, Longs, kernel
from lmtool.model.protocol import MAX_LOG10_ZERO, SentenceScores
from lmtool.text.vocabulary import SENTENCE_START, UNKNOWN


def sum_by_line(
    tokens: Ints, line_start: Ints, log10_prob: Floats, unknown_is_oov: bool
) -> SentenceScores:
    sums = np.zeros((2, len(line_start) - 1))
    counts = np.zeros((4, len(line_start) - 1), np.int64)
    _sum_lines(tokens, line_start, log10_prob, unknown_is_oov, sums, counts)
    return SentenceScores(sums[0], counts[0], counts[1], sums[1], counts[2], counts[3])


@kernel
def _sum_lines(
    tokens: Ints,
    line_start: Ints,
    log10_prob: Floats,
    unknown_is_oov: bool,
    sums: Doubles,
    counts: Longs,
) -> None:
    for line in range(len(line_start) - 1):
        total, predicted = 0.0, 0
        for index in range(line_start[line], line_start[line + 1]):
            token, score = tokens[np.uint32(index)], log10_prob[np.uint32(index)]
            total += score
            predicted += token != SENTENCE_START
            is_oov = token < UNKNOWN + unknown_is_oov
            if is_oov or score <= MAX_LOG10_ZERO:
                sums[1, line] += score * is_oov
                counts[1, line] += is_oov
                counts[2, line] += score <= MAX_LOG10_ZERO
                counts[3, line] += is_oov and score <= MAX_LOG10_ZERO
        sums[0, line], counts[0, line] = total, predicted
