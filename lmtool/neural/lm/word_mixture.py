"""A network and an n-gram model, linearly interpolated word by word.

A pretrained network gives almost no probability to some words of the domain, such as its names.
The mixture puts a floor under those, which weights on the two sentence scores cannot do.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lmtool.model.protocol import LanguageModel
from lmtool.nbest.lists import Scores
from lmtool.rescoring.features.hypotheses import Hypotheses

NGRAM_SHARE = 0.05
"""Chosen on LibriSpeech dev-clean, where 0.2 does as well."""


def mixed_log_probs(
    neural: Sequence[NDArray[np.float32]], model: LanguageModel, hypotheses: Hypotheses
) -> Scores:
    """Each row's natural-log probability, given the network's for its words and its end.

    A list keeps the network's scores if the two models split any of its texts differently.
    """
    mixed = np.full(len(neural), np.nan)
    for row, (text, words) in enumerate(zip(hypotheses.texts[:], neural, strict=True)):
        ngram = math.log(10) * np.array([score.log10_prob for score in model.score_words(text)])
        if len(ngram) == len(words):
            parts = words + math.log(1 - NGRAM_SHARE), ngram + math.log(NGRAM_SHARE)
            mixed[row] = np.logaddexp(*parts).sum()
    lists = hypotheses.lists
    is_unaligned = np.logical_or.reduceat(np.isnan(mixed), lists.first_rows)
    return np.where(is_unaligned[lists.list_of_row], sentence_totals(neural), mixed)


def sentence_totals(by_word: Sequence[NDArray[np.float32]]) -> Scores:
    return np.array([words.sum(dtype=np.float64) for words in by_word])
