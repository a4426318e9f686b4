"""Sampling a corpus of millions of words from an interpolated model, many streams in step.

Usage: sampling.py MODEL WORDS OUT
"""

import sys
from pathlib import Path

import numpy as np

import lmtool
from lmtool.groups import ABSENT, group_of_items
from lmtool.kernels import Doubles, Ints
from lmtool.model.context_sums import to_probs
from lmtool.text.vocabulary import SENTENCE_END, SENTENCE_START, UNKNOWN
from lmtool.trie import find_after, suffix_links

STREAMS, STEPS = 20_000, 500


def cumulative_kept_mass(model: lmtool.BackoffModel) -> list[Doubles]:
    """Per order, running sums of what each n-gram has beyond its share of the shorter context."""
    levels = model.levels
    kept = [to_probs(levels[0].log10_prob)]
    kept[0][UNKNOWN] = 0
    kept[0] /= kept[0].sum()
    for lower, level, suffix in zip(levels, levels[1:], suffix_links(levels), strict=False):
        backoff = lower.log10_backoff[group_of_items(level.context_start)]
        own = to_probs(level.log10_prob) - to_probs(backoff + lower.log10_prob[suffix])
        kept.append(np.maximum(own, 0))
    return [np.append(0, np.cumsum(mass)) for mass in kept]


def sample_streams(
    model: lmtool.BackoffModel, cumulative: list[Doubles], random: np.random.Generator
) -> Ints:
    """Shape (STREAMS, STEPS). A token comes from the longest context that does not hand it down."""
    tokens = np.empty((STEPS, STREAMS), np.int32)
    contexts = np.full((model.order, STREAMS), ABSENT, np.int32)
    contexts[0], contexts[1] = 0, SENTENCE_START
    for word in tokens:
        word[:] = ABSENT
        for level, sums, context in list(zip(model.levels, cumulative, contexts, strict=True))[
            ::-1
        ]:
            streams = np.flatnonzero((word == ABSENT) & (context != ABSENT))
            first, stop = (level.context_start[context[streams] + end] for end in (0, 1))
            target = sums[first] + random.random(len(streams))
            is_kept = target < sums[stop]
            word[streams[is_kept]] = level.word[sums.searchsorted(target[is_kept], "right") - 1]
        word[word == ABSENT] = SENTENCE_END
        for length in range(model.order - 1, 1, -1):
            contexts[length] = find_after(model.levels[length - 1], contexts[length - 1], word)
        contexts[1] = np.where(word == SENTENCE_END, SENTENCE_START, word)
        contexts[2:, word == SENTENCE_END] = ABSENT
    return tokens.T


def main(model_path: str, words: str, output: str) -> None:
    model = lmtool.load_model(model_path)
    cumulative, random = cumulative_kept_mass(model), np.random.default_rng(0)
    spellings = np.array([f"{word} ".encode() for word in model.vocabulary], object)
    spellings[SENTENCE_END] = b"\n"
    remaining = int(words)
    with Path(output).open("wb") as file:
        while remaining > 0:
            for stream in sample_streams(model, cumulative, random):
                if remaining > 0:
                    file.write(b"".join(spellings[stream].tolist()) + b"\n")
                    remaining -= int(np.count_nonzero(stream != SENTENCE_END))


if __name__ == "__main__":
    main(*sys.argv[1:])
