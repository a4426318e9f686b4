"""Timing what happens inside one Python process. Prints JSON: work -> [our seconds, KenLM's].

Usage: scoring.py MODEL.lmb KENLM_BINARY NBEST TEXT RUNS
"""

import json
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

import kenlm
import numpy as np

import lmtool
from lmtool.files.reading import read_lines


def median_seconds(runs: int, *contenders: Callable[[], Any]) -> list[float]:
    def seconds(contender: Callable[[], Any]) -> float:
        started = time.perf_counter()
        contender()
        return time.perf_counter() - started

    rounds = [list(map(seconds, contenders)) for _ in range(runs)]
    return list(map(statistics.median, zip(*rounds, strict=True)))


def compare(runs: int, ours: Callable[[], Any], theirs: Callable[[], Any]) -> list[float]:
    # This first call also warms both up. KenLM sums a sentence in single precision.
    np.testing.assert_allclose(ours(), theirs(), rtol=1e-5)
    return median_seconds(runs, ours, theirs)


def main(our_path: str, their_path: str, nbest: str, text: str, runs: str) -> None:
    ours, theirs = lmtool.load_model(our_path), kenlm.Model(their_path)
    hypotheses = list(lmtool.read_nbest(nbest).texts)
    sentences = [line for line in read_lines(text) if line.strip()]
    results = {}
    for name, batch in ("n-best hypotheses", hypotheses), ("running text", sentences):
        results[f"Score {name} in a batch"] = compare(
            int(runs),
            lambda batch=batch: ours.score_sentences(batch).log10_prob,
            lambda batch=batch: list(map(theirs.score, batch)),
        )
        results[f"Score {name}, one sentence per call"] = compare(
            int(runs),
            lambda batch=batch: list(map(ours.score, batch)),
            lambda batch=batch: list(map(theirs.score, batch)),
        )
    results["Open the binary model"] = median_seconds(
        int(runs), lambda: lmtool.load_model(our_path), lambda: kenlm.Model(their_path)
    )
    print(json.dumps(results))


if __name__ == "__main__":
    main(*sys.argv[1:])
