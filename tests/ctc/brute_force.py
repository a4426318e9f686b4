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


def forward_log_prob(log_probs, texts, text):
    """The forward algorithm for tokens of one letter, with any number of separators in a gap."""
    probs = np.exp(log_probs.astype(np.float64))
    probs /= probs.sum(axis=1, keepdims=True)
    letters = f" {text} " if text else " "
    columns = [texts.index(letter) for letter in letters]
    is_space, is_new = np.array(list(letters)) == " ", np.diff(columns) != 0
    in_letter, after_letter = np.zeros((2, len(letters)))
    after_letter[0] = 1
    for frame in probs:
        entering = after_letter * is_space
        entering[1:] += after_letter[:-1] + in_letter[:-1] * is_new
        after_letter = (after_letter + in_letter) * frame[[not own for own in texts]].sum()
        in_letter = (in_letter + entering) * frame[columns]
    return math.log((in_letter + after_letter)[-2:].sum())
