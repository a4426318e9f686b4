"""CTC decoding by its definition, and emissions whose answer is plain."""

import math
from collections import defaultdict
from itertools import groupby, product

import numpy as np


def text_log_probs(probs, texts):
    """The sum over every alignment, by text. Token 0 is the blank."""
    totals, rows = defaultdict(float), probs.tolist()
    for alignment in product(range(len(texts)), repeat=len(rows)):
        written = "".join(texts[token] for token, _ in groupby(alignment))
        prob = math.prod(row[token] for row, token in zip(rows, alignment, strict=True))
        totals[" ".join(written.split())] += prob
    return {text: math.log(prob) for text, prob in totals.items()}


def occurrences(phrase, units):
    return sum(units[start : start + len(phrase)] == phrase for start in range(len(units)))


def peaks(names, frames, floor=1e-9):
    """Log-probabilities in which each frame is a token's name, or a mapping of names to odds."""
    probs = np.full((len(frames), len(names)), floor)
    for row, frame in zip(probs, frames, strict=True):
        for name, odds in ({frame: 1} if isinstance(frame, str) else frame).items():
            row[names.index(name)] = odds
    return np.log(probs / probs.sum(axis=1, keepdims=True)).astype(np.float32)
